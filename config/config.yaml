# A null tolerance or width is measured from the data.

# The version of this file's format.
format_version: 1
# The kind of experiment: `lcms`, `gcms`, `mrm`, `ftms`, or another tool's `table`.
assay: lcms
# `published` follows the papers step by step, for re-analyses.
method: default
# The sample sheet.
samples: config/samples.tsv

# How the work is divided. Results do not depend on it.
execution:
  # The most injections that one job handles.
  chunk_size: 50

# Reading the raw files.
parse:
  # Go on without files that cannot be read; their `status` says why.
  skip_bad_files: false
  # The polarity of scans whose file does not say.
  polarity: +
  # Scans before this time are left out, such as those of a calibrant plug.
  start_s: null
  # Scans after this time are left out, such as those of the column wash.
  end_s: null

# Reading another tool's feature table.
table:
  # The table, as `--table` gave it.
  file: null
  # A second file with a row for each feature, such as W4M's variableMetadata.
  features: null
  # Of a workbook. By default, the first large one.
  worksheet: null
  # Whether the samples are its `columns` or its `rows`.
  samples_in: auto
  # Headings of numbers that are no areas, with semicolons between them.
  describing: null
  # Of its retention times. `auto` goes by the heading, the tool and their size.
  time_unit: auto
  # Of features for which it does not say.
  polarity: null
  # What its values are. `auto` is `linear`, but stops if they look like logarithms.
  scale: auto
  # `auto` reads 0 and NF as not found, and NA as not known. `absent` reads them all as an area of
  # 0, and `unknown` leaves them all out.
  gaps: auto

# Measuring new batches on the features of an earlier study.
reference:
  # The folder of the finished study whose features to keep.
  study: null

# Properties of the instrument, from which later tolerances are derived.
instrument:
  # Scan-to-scan mass scatter (one SD) of weak ions.
  precision_ppm: null
  # Typical peak width at half height.
  peak_width_s: null
  # The noise floor: the intensity of the weakest recorded points.
  floor: null
  # The consecutive scans that an ion must be in to help find features.
  min_scans: null

# Correcting mass drift between and within injections.
isolock:
  # The largest drift that is looked for; 0 turns correction off.
  search_ppm: null

# Choosing masses on the merged spectrum, and pairing isotopes.
credential:
  # Half the width of the window in which an ion is measured.
  mass_tolerance_ppm: null
  # A weak mass is kept if its count in the merged spectrum is above this quantile of noise.
  noise_quantile: 0.999
  # The isotope whose partner peak marks an ion as real, or a label's shift in Da.
  spacing: 13C

# Aligning retention times.
align:
  # The largest drift of a whole run that is looked for; 0 turns alignment off.
  search_s: null
  # How far a compound may lie from its usual time in an aligned run.
  max_shift_s: null

# Finding peaks on the pooled study.
peaks:
  # How peaks are picked in each run; `adap` uses ADAP's wavelets.
  detector: default
  # Half the m/z range of an ADAP chromatogram.
  adap_tolerance_da: null
  # Two peaks of the summed trace need a valley this deep, as a share of the lower one.
  min_valley: 0.1
  # Also part peaks that have no such valley, where their shape shows two.
  split_shoulders: true

# Integrating every feature in every injection.
quantify:
  # Subtract the background, as seen beside a peak, from its area.
  subtract_baseline: true

# isoLock under `method: published`.
published_isolock:
  # The mass difference of an isopair; autoCredential uses it too.
  spacing_da: 1.00336
  # The largest drift that is tried.
  search_ppm: 20.0
  # The step between the drifts that are tried.
  step_ppm: 1.0
  # The share of each file's points, tallest first, that is paired.
  top_share: 0.05
  # Masses are rounded to this many decimals to be paired.
  decimals: 4

# autoCredential under `method: published`.
published_credential:
  # The width of the bins that are denoised.
  bin_da: 0.0001
  # A bin is kept if its count is above this quantile of random bins.
  noise_quantile: 0.5
  # Paired masses this close become one.
  collapse_ppm: 1.0
  # A mass's slice holds the points this close to it.
  slice_ppm: 5.0

# anovAlign under `method: published`.
published_align:
  # The percentage of a slice's points, tallest first, that is kept.
  denoise_percentile: 95.0
  # The scans in a window.
  window_scans: 5
  # Neighbouring windows join above this correlation.
  min_correlation: 0.5
  # A region needs over this many times the intensity per scan outside it.
  min_signal_ratio: 2.0
  # The injection with this rank by signal is a region's reference.
  reference_rank: 3
  # A run's points are split by intensity into this many groups, each shifted separately.
  intensity_groups: 3
  # A shift is applied if its p-value is below this.
  alpha: 0.05

# Finding the components of each GC-MS run.
deconvolve:
  # Whether masses are rounded to whole numbers.
  unit_mass: null
  # Half the m/z range of a chromatogram at high resolution.
  mass_tolerance_da: null
  # Typical peak width at half height.
  peak_width_s: null
  # The least signal-to-noise ratio of an ion's peak.
  min_snr: 5.0
  # The fewest ions in a component's spectrum.
  min_ions: 3

# Matching GC-MS components across runs.
analytes:
  # The largest drift of a whole run that is looked for; 0 turns alignment off.
  search_s: null
  # How far a compound may lie from its usual time in an aligned run.
  max_shift_s: null
  # The lowest cosine similarity between the spectra of one compound in two runs.
  min_similarity: 0.7

# Naming GC-MS components.
gcms:
  # A library of EI spectra, in MSP or MGF format.
  library: null
  # A match below this score gets no name.
  min_score: 750.0
  # A table of alkanes or FAMEs for retention indices: `carbons` or `index`, and `minutes`.
  ladder: null
  # The sample that is a ladder. Null: one with alkane, FAME or ladder in its name.
  ladder_sample: null
  # Carbons of that ladder's first compound, if it shows no molecular ions.
  ladder_first_carbon: null
  # How far a retention index may be from the library's before the score falls steeply.
  index_tolerance: null

# Characterising peaks across the scans of one direct injection.
infusion:
  # Scans before this time are left out. Giving either time turns off the search for the sample plug
  # of a flow injection.
  start_s: null
  # Scans after this time are left out.
  end_s: null
  # Where a file mixes resolutions, use its highest instead of refusing it.
  highest_resolution_only: false
  # The quantile of point density that sets the noise cut-off; 0 turns it off.
  density_quantile: 0.99
  # The scans that a peak needs; by default a tenth of them, within 3 to 25.
  min_scans: null
  # The peaks that scans are scaled by: `all` common ones, the `intense` ones, or the intense ones
  # that do not rise or fall with time (`two_pass`); `none` leaves scans as they are.
  normalisation: two_pass

# Matching peaks across injections.
correspondence:
  # The largest mass drift that is looked for; 0 turns correction off.
  search_ppm: 30.0
  # How far a peak may lie from its feature, at m/z 300.
  tolerance_ppm: null

# Isotopologues of direct-injection peaks.
ftms:
  # A table of `formula` and, if wanted, `name` and `adduct`. Their peaks are named, and their
  # isotopologues checked against natural abundance.
  formulas: null
  # How far a peak may lie from the m/z of a formula.
  formula_ppm: 3.0
  # The isotope whose partner peak marks an ion as real, or a label's shift in Da.
  spacing: 13C

# Finding each target's peak.
mrm:
  # The transition list. Without one, each chromatogram in the files is a target.
  transitions: null
  # The unit of listed times whose heading gives none.
  rt_unit: null
  # How far, in m/z, a chromatogram's masses may be from the listed ones.
  mz_tolerance: 0.5
  # Typical peak width at half height, which sets the smoothing.
  peak_width_s: null
  # How far from its listed time a peak is sought.
  search_s: null
  # Peaks that are scored for each target in each run.
  candidates: 5
  # What ranks the candidates: a random forest, or the mean of their scores.
  picker: forest
  # Your trained forest for ranking candidates, in place of the one supplied.
  pick_model: null

# Deciding which MRM peaks are reported.
accept:
  # Your trained forest for this decision, in place of the one supplied.
  model: null
  # The least `confidence` of a reported peak.
  threshold: 0.5
  # Draw every chromatogram with its bounds and verdict.
  pdf: true

# Turning MRM areas into concentrations.
calibration:
  # The sheet's column that gives the concentration of each standard.
  column: concentration
  # The weights of the fitted curve.
  weighting: 1/x2
  # The curve's shape. A quadratic suits a response that begins to saturate.
  curve: linear

# Telling real peaks from noise.
quality:
  # The least `quality` of a `good` feature.
  threshold: 0.5
  # An LC-MS quality model from `isopair train`, in place of the default.
  model: null

# Grouping the adducts, multimers and in-source losses of each compound.
compounds:
  # Your table of ions (`adduct`, `weight`), in place of resources/adducts.tsv.
  adducts: null
  # Two ions are linked if they are this likely to be of one compound.
  min_probability: 0.7

# The consensus MS2 spectrum of each feature.
fragments:
  # How many of a feature's best scans are averaged.
  max_scans: 10
  # A fragment must be in this share of the scans, weighted by intensity.
  min_share: 0.5

# Names from your list of compounds and a spectral library, and candidate names.
names:
  # Your list of compounds: `name`, `mz` or `formula`, and perhaps `rt_min` and `ion`.
  known: null
  # MS2 spectra: an MSP or MGF file, MassBank records, or the name of a set that `isopair library`
  # has installed.
  library: null
  # More candidate names: any table with `name` and `formula`, or the name of a set that `isopair
  # library` has installed.
  tables: null
  # How far an m/z may be from the listed one. Null: 10, or more if the data need it.
  tolerance_ppm: null
  # How far a time may be from the listed one. Null: 3 peak widths, at least 10 s.
  tolerance_s: null
  # How far a fragment may be from the library's. Null: 0.01, or more if the data need it.
  fragment_tolerance_da: null
  # The least entropy similarity of a match.
  min_similarity: 0.7
  # The library was measured with this method, so its times must agree too.
  library_times: false
  # Search the library for related compounds of the features that match nothing.
  analogues: true

# Flagging what the blanks hold too.
blanks:
  # A feature is `in_blank` unless the samples hold this many times more.
  min_ratio: 3.0

# Which QCs count, and what a `reliable` feature must meet.
qc:
  # The highest CV in the QCs, after correction, as a fraction.
  max_cv: 0.3
  # The highest D-ratio: the SD in the QCs over the SD in the samples.
  max_d_ratio: 0.5
  # The least share of the QCs that show the feature; without QCs, of one group's samples.
  min_detection_rate: 0.7
  # The least correlation with the concentration in a dilution series.
  min_dilution_r: 0.7
  # Also tell diluted and conditioning QCs by their areas, where the sheet is silent.
  recognise: true

# Normalising, and correcting drift and batches. Raw areas always stay.
correct:
  # `covariance` also removes what the QCs show that features share from one injection to the next,
  # including each injection's overall level.
  method: drift
  # What drift and batch steps are fitted to: `qc`, `samples` (steps only) or `none`. `auto` takes
  # the QCs if there are enough.
  drift: auto
  # `median`, `pqn` (probabilistic quotient), `standard`, `column` or `none`. `auto` means
  # `standard` or `column` if that setting is given; else `median` for FT-MS and `none` for the
  # other assays.
  normalise: auto
  # Internal standards to divide by: feature names or ids, separated by `;`.
  standard: null
  # Divide every feature by the `median` of those standards, or each by the one that is `best` for
  # it in the QCs, if any helps.
  match: median
  # Analytes and their own internal standards, as in `Leucine = Leucine-d3; PC * = PC-d7`.
  pairs: null
  # The sheet's column to divide by, such as a weight.
  column: null

# Tests of each feature, and ordinations of the samples.
stats:
  # The model, such as `genotype * treatment + age` or `time + (1|subject)`. Null: the sheet's
  # `group`.
  formula: null
  # Levels that effects are measured from, separated by `;`. Null: a level named like a control, or
  # else the first by name.
  reference: null
  # The scale that areas are tested on.
  transform: log2
  # Test the features of `table.tsv`, only those of them that are `reliable` or `named`, or `all`.
  features: table
  # The permutations of each PERMANOVA and of the PLS-DA.
  permutations: 999
  # Give `p` and `q` from moderated variances, which find more in small groups.
  moderate: false
  # In MRM, `auto` tests a target's concentration, else its ratio to its standard, else its area.
  response: auto
  # The components of the PLS-DA; 0 for none.
  plsda_components: 2
  # Your sets of compounds to test for enrichment: a table or GMT.
  sets: null
  # Let candidate names and predicted formulas put compounds into those sets.
  set_candidates: true

# The workbook, the files for other tools, and the figures for a paper.
exports:
  # The areas that other tools are given.
  areas: raw
  # The sheet's column of classes. Null: the first category in `stats.formula`, or `group`, or the
  # first column of categories.
  group: null
  # The format of the figures in `results/paper/`, beside PNG; or `none` for no figures.
  figures: pdf
  # Tables of areas are not exported beyond this many features x samples.
  max_values: 10000000
