"""The true mass scale of a study, from its own ions.

Formulas are sparse on the m/z axis, so the errors of a study's ions against all likely formulas
pile up at the instrument's error, and nowhere else.

- `references` has the m/z that ions are likely to have.
- `search` follows that pile-up along m/z, and finds its best rival.
- `fit` refines it to a `curve` of m/z, height and time, which `differences` carry to high m/z.
- `calibration.calibrate` runs these for one polarity, and judges them on ions that were left out.
- `features.calibrate_features` does so for a table of features, with notes and calibrants.
"""
