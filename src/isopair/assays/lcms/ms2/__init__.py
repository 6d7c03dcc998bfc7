"""MS2 spectra for features, from each way in which labs record them.

`annotate.fragments.consensus_spectra` is the stage's entry. It reads each run's `channels`, whose
`schemes` say which scans are data-independent.

- A scan of one precursor (DDA or PRM) is given to a feature by `dependent`, once `offsets` has
  measured how the listed precursors lie against the features. `unmatched` explains the rest.
- Scans of wide windows (SWATH, all-ion, MSE) go to `independent`. For each feature it takes a
  `selection` of runs and neighbours, lets `gather` read the traces of `precursors` and `lines` from
  the `windowed` scans, and lets `unmix` divide each fragment between the precursors by
  `regression`. Last, the fragments of `isotopes` are taken out. An identification run with such
  scans is first placed by its `sparse` MS1 scans.
"""
