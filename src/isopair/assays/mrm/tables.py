"""The checkpoints of the MRM stages, and the names of the quality scores.

Times are seconds, in the run itself unless a table says otherwise. Aligned time is that of the
reference run, and a `shift` is a run's time less the aligned time.
"""

import polars as pl

from isopair.storage import tables as common
from isopair.storage.table import Table

# Every score runs from 0 (bad) to 1 (good), and is null where the target lacks what it needs.
SHAPE_SCORES = (
    *("over_noise", "over_outside", "over_nearby", "over_wander", "over_background"),
    *("over_high_border", "over_low_border", "gaussian", "smoothness", "symmetry"),
    *("breadth", "sharpness"),
)
QUALIFIER_SCORES = (
    *("qualifier_over_noise", "qualifier_over_outside", "qualifier_over_border"),
    *("qualifier_correlation", "qualifier_apex", "ion_ratio", "worst_ion_ratio"),
)
PARTNER_SCORES = ("partner_correlation", "partner_apex", "partner_over_outside")
TIME_SCORES = ("time", "shifted_time")
SCORES = (*SHAPE_SCORES, *QUALIFIER_SCORES, *PARTNER_SCORES, *TIME_SCORES)
# These say how much the scores can be trusted, and are neither good nor bad.
CONTEXT = ("partner_strength", "points", "labelled")
# How like the target's prototype a run's peak is, and the picker's score of that prototype.
POOLED_SCORES = ("usual_ratio", "usual_shape", "usual_width", "usual_time", "prototype_score")

_KEY = {"feature": pl.UInt32, "run": pl.UInt32}
_PEAK = dict.fromkeys(("rt", "rt_start", "rt_end", "fwhm", "height"), pl.Float64)
_RATIO = dict.fromkeys(("qualifier_ratio", "ratio_error"), pl.Float32)
_SCORED = dict.fromkeys((*SCORES, *CONTEXT, "pick_score"), pl.Float32)

# A row for each transition, by feature, each feature's quantifier first.
TRANSITIONS = Table(
    "mrm_transitions",
    1,
    {
        "feature": pl.UInt32,
        "name": pl.String,
        "target": pl.UInt32,  # shared by an analyte and the standard that is listed under its name
        "labelled": pl.Boolean,
        "standard": pl.UInt32,  # the feature that its areas are divided by
        "rt": pl.Float64,
        "id": pl.String,
        "precursor_mz": pl.Float64,
        "product_mz": pl.Float64,
        "polarity": pl.Int8,
        "collision_energy": pl.Float64,
        "ratio": pl.Float64,
        "window_rt": pl.Float64,  # a time inside its scheduled window, to tell that from others
        "interval": pl.Float64,  # between the points of its chromatogram
        "width": pl.Float64,  # the study's usual FWHM
        "search": pl.Float64,  # how far from `rt` a peak is sought
        "mz_tolerance": pl.Float64,
    },
    optional=frozenset(
        {"standard", "rt", "id", "collision_energy", "ratio", "window_rt"}
        | {"interval", "width", "search", "mz_tolerance"}
    ),
    path="work/mrm/transitions.parquet",
)

CANDIDATES = Table(
    "mrm_candidates", 1, _KEY | _PEAK | _RATIO | _SCORED, path="work/mrm/candidates/{chunk}.parquet"
)

# The transitions, by row of TRANSITIONS, that a run has no chromatogram for.
MISSING = Table(
    "mrm_missing", 1, {"transition": pl.UInt32, "run": pl.UInt32}, path="work/mrm/missing.parquet"
)
MISSING_CHUNK = MISSING.at("work/mrm/missing/{chunk}.parquet")

SHIFTS = Table(
    "mrm_shifts",
    1,
    _KEY
    | {
        "reference": pl.UInt32,
        "at": pl.Float64,  # the feature's time in the reference run
        "measured": pl.Float64,
        "fitted": pl.Float64,
        "has_fit": pl.Boolean,  # if not, too few shifts agreed, and `fitted` is 0
        "refined": pl.Float64,
        "correlation": pl.Float64,  # at the refined shift
    },
    path="work/mrm/shifts.parquet",
)
SHIFTS_CHUNK = SHIFTS.at("work/mrm/align/{chunk}.parquet")

# Where each feature is taken to lie in each run.
PLACES = Table(
    "mrm_places",
    1,
    _KEY
    | {
        "expected": pl.Float64,  # the listed time, moved as the run's other peaks have moved
        "tolerance": pl.Float64,
        "shift": pl.Float64,
        "usual_time": pl.Float64,
        "support": pl.Float64,  # from 0 to 1: how surely the run has a peak there
    },
    path="work/mrm/places.parquet",
)

# A feature has `lost` its only good peak to a `rival`, or else has a peak that may be the rival's.
CONTESTS = Table(
    "mrm_contests",
    1,
    {"feature": pl.UInt32, "rival": pl.UInt32, "lost": pl.Boolean},
    path="work/mrm/contests.parquet",
)

# The peak of each feature's summed trace, in aligned time. `x` and `intensity` are its points.
PROTOTYPES = Table(
    "mrm_prototypes",
    1,
    {"feature": pl.UInt32}
    | _PEAK
    | {
        "score": pl.Float64,
        "ratios": pl.List(pl.Float64),
        "x": pl.List(pl.Float64),
        "intensity": pl.List(pl.Float64),
    },
    path="work/mrm/prototypes.parquet",
)

# Every feature in every run that recorded its quantifier, before the verdict.
SCORED = Table(
    "mrm_scored",
    1,
    _KEY
    | _PEAK
    | dict.fromkeys(("area", "baseline", "shift", "signal_to_noise"), pl.Float64)
    | _RATIO
    | _SCORED
    | dict.fromkeys(POOLED_SCORES, pl.Float32),
    path="work/mrm/quantify/{chunk}.parquet",
)

CURVES = Table(
    "mrm_curves",
    2,
    {"feature": pl.UInt32, "response": pl.String, "points": pl.Int64, "levels": pl.Int64}
    | dict.fromkeys(("slope", "intercept", "r2", "lod", "loq", "lowest", "highest"), pl.Float64)
    | {"quadratic": pl.Float64},  # the coefficient of the squared concentration; null for a line
    added={"quadratic": None},
    path="work/mrm/curves.parquet",
)

# Each peak as the second forest left it, and then with its review, ratio and concentration.
VERDICTS = common.MEASUREMENTS.at("work/mrm/verdicts.parquet")
QUANTITIES = common.MEASUREMENTS.at("work/mrm/measurements.parquet")
LIST_NOTES = common.NOTES.at("work/mrm/list_notes.parquet")
FEATURES = common.FEATURES.at("work/mrm/features.parquet")
RUNS = common.RUNS.at("work/mrm/runs.parquet")
MEASURED = common.MEASURED.at("work/mrm/measured.parquet")
NOTES = common.NOTES.at("work/mrm/notes.parquet")
