# The settings of Hubbard, Connelly, Kambhampati, Evans and Baxter.
format_version: 1
assay: lcms
method: published

published_isolock:
  spacing_da: 1.00336
  search_ppm: 20

published_credential:
  bin_da: 0.0001
  collapse_ppm: 1
  slice_ppm: 5

published_align:
  window_scans: 5
  reference_rank: 3
  intensity_groups: 3
  alpha: 0.05

correct:
  drift: none
