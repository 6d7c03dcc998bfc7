"""Step 1: find each injection's peaks across its scans, after Flight, Mitchell and Moseley.

`characterise.characterise_runs` runs the step. Each segment (the scans of one polarity and scan
window) goes through:

1. `scans`: leave out those that are empty, failed, outside the `plug` or of another resolution.
2. `segment`: put the scans on one axis (`frequency`, `precision`), and find their `centroids`,
   with `split_peaks` joined.
3. `peaks`: gather the centroids into peaks (`regions`), `normalise` the scans, and flag
   `artefacts`.

Section numbers in these modules are the paper's.
"""
