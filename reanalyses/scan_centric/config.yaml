# The settings of Flight, Mitchell and Moseley.
format_version: 1
assay: ftms
method: published

infusion:
  # The lipid files go on with MS2 and precursor scans after 7.5 minutes.
  end_s: 450
  density_quantile: 0.99
  normalisation: two_pass

ftms:
  formula_ppm: 2

correct:
  drift: none
  normalise: median
