"""Step 6: rate how likely each feature is a real peak, and mark isotopologues.

`quality.score_features` runs the step. `isotopes`, `satellites` and `side_bands` relate features to
each other. `decoys` finds features in `decoy_scans`, and `false_share` counts the good ones.

A quality metric passes through up to three places, and a new one starts at the first that it needs:

1. Evidence: a number for one feature in one injection, read from its trace. The measure step
   (`../measure`) computes it, and `EVIDENCE` in `../measure/columns.py` names it.
2. `metrics`: its summary over the injections, which becomes a column of the feature table.
3. `model`: its bounded form in `model_inputs`. To have the shipped model use it, list it in
   `DEFAULT_INPUTS` and run `python -m benchmarks.quality --refit`. Users' models take the same
   inputs, or those listed in `review/training/quality.py`.
"""
