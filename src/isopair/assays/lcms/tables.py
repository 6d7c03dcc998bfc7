"""The checkpoints of the LC-MS stages.

The two polarities are processed side by side and never mixed. `polarity` is 1 or -1 here. The
*channels* of one polarity in one injection, usually just one, share a row under the key `CHANNEL`.
"""

import polars as pl

from isopair.storage import tables as common
from isopair.storage.table import Table

CHANNEL = ["run", "polarity"]
_CHANNEL = {"run": pl.UInt32, "polarity": pl.Int8}
_CHARACTER = {
    "precision_ppm": pl.Float64,  # of weak ions, at the pivot m/z
    "precision_exponent": pl.Float64,  # precision grows as m/z to this power
    "strong_precision_ppm": pl.Float64,
    "peak_width_s": pl.Float64,
    "floor": pl.Float64,
    "scan_interval_s": pl.Float64,
    "rt_start": pl.Float64,
    "rt_end": pl.Float64,
    "mz_low": pl.Float64,
    "mz_high": pl.Float64,
}

# The `DriftCurve` of a channel whose masses move in time, and otherwise null. `steadied`: it was
# taken out of the points, so the channel's traces, landmarks and repairs are free of it.
_SEEN = {"seen_rt": pl.List(pl.Float64), "seen_ppm": pl.List(pl.Float64), "steadied": pl.Boolean}
# What a polarity's scans covered. `windows` says so in words, if there are several.
_COVER = {
    "windows": pl.String,
    **dict.fromkeys(["window_low", "window_high"], pl.Float64),  # over all its windows
    "window_stated": pl.Boolean,  # or else its limits were read from its points
    "scans_left_out": pl.Int64,  # for lack of a window
    "window_gain": pl.Float64,  # how many times taller one window reads an ion than another
    "tallest": pl.Float64,  # its tallest point, in floors
}

SURVEYS = Table(
    "surveys",
    3,
    {
        **_CHANNEL,
        "checkpoint": pl.String,
        "scans": pl.Int64,
        "points": pl.Int64,
        "traces": pl.Int64,
        "landmarks": pl.Int64,
        **_CHARACTER,
        **_SEEN,
        **_COVER,
        "dense": pl.Boolean,  # noise is so dense that ions are followed only from `floor` up
    },
    added=dict.fromkeys(["seen_rt", "seen_ppm", *_COVER]) | {"steadied": False, "dense": False},
    path="work/survey/{chunk}/surveys.parquet",
)

# Stretches of one ion over consecutive scans, in observed m/z. `streak`: the longest unbroken one.
ION_TRACES = Table(
    "ion_traces",
    1,
    {**_CHANNEL, "mz": pl.Float64, "height": pl.Float32, "streak": pl.UInt32, "points": pl.UInt32},
    path="work/survey/{chunk}/traces.parquet",
)

# The clearest peaks of each channel, in observed m/z and time.
LANDMARKS = Table(
    "landmarks",
    1,
    {**_CHANNEL, "mz": pl.Float64, "rt": pl.Float64, "height": pl.Float32, "width": pl.Float32},
    path="work/survey/{chunk}/landmarks.parquet",
)

# Points whose m/z a saturated detector displaced, by their index in the polarity.
REPAIRS = Table(
    "repairs",
    1,
    {**_CHANNEL, "point": pl.Int64, "mz": pl.Float64},
    path="work/instrument/repairs.parquet",
)
REPAIRS_CHUNK = REPAIRS.at("work/survey/{chunk}/repairs.parquet")

INSTRUMENT = Table(
    "instrument",
    1,
    {"polarity": pl.Int8, **_CHARACTER, "min_scans": pl.Int64},
    path="work/instrument/instrument.parquet",
)

# `status` is "ok" for channels that may shape the study. `position` is the place in the run order.
CHANNELS = Table(
    "lanes",
    3,
    {**SURVEYS.columns, "blank": pl.Boolean, "position": pl.Int64, "status": pl.String},
    added=SURVEYS.added,
    path="work/instrument/lanes.parquet",
)

# Observed minus calibrated m/z: `shift_ppm` at the pivot m/z, plus `slope_ppm` per 100 m/z.
# Before that, the `DriftCurve` in `curve_rt` and `curve_ppm` is taken out of the points, if any.
DRIFT = Table(
    "drift",
    2,
    {
        **_CHANNEL,
        "shift_ppm": pl.Float64,
        "slope_ppm": pl.Float64,
        "pairs": pl.Int64,
        "scatter_ppm": pl.Float64,
        "borrowed": pl.Boolean,  # taken from neighbouring injections
        "search_ppm": pl.Float64,
        "curve_rt": pl.List(pl.Float64),
        "curve_ppm": pl.List(pl.Float64),
        "steadying": pl.Boolean,  # null if the file was surveyed without looking for such a curve
    },
    optional=frozenset({"curve_rt", "curve_ppm", "steadying"}),
    added=dict.fromkeys(["curve_rt", "curve_ppm", "steadying"]),
    path="work/isolock/drift.parquet",
)

# The masses and peaks that channels are fitted to, on the study's scales and sorted by m/z.
MASS_ANCHORS = Table(
    "mass_anchors", 1, {"polarity": pl.Int8, "mz": pl.Float64}, path="work/isolock/anchors.parquet"
)
TIME_ANCHORS = Table(
    "time_anchors",
    1,
    {"polarity": pl.Int8, "mz": pl.Float64, "rt": pl.Float64, "height": pl.Float32},
    path="work/align/anchors.parquet",
)

# The occupied bins of a histogram of corrected m/z. Chunks add up.
MERGED_SPECTRUM = Table(
    "merged_spectrum",
    1,
    {"polarity": pl.Int8, "bin": pl.Int64, "count": pl.Int64, "height": pl.Float32},
    path="work/merge/spectrum.parquet",
)

# Sorted by polarity and m/z; `mass` numbers the rows. `paired`: an isotope's mass is there too.
MASSES = Table(
    "masses",
    1,
    {
        "mass": pl.UInt32,
        "polarity": pl.Int8,
        "mz": pl.Float64,
        "tolerance_ppm": pl.Float64,
        "count": pl.Int64,
        "paired": pl.Boolean,
    },
    path="work/credential/masses.parquet",
)

# How many things are left after each step of credentialing.
FUNNEL = Table(
    "funnel", 1, {"step": pl.String, "count": pl.Int64}, path="work/credential/funnel.parquet"
)

# Observed minus aligned time, at knots of observed time.
WARPS = Table(
    "warps",
    1,
    {
        **_CHANNEL,
        "knots": pl.List(pl.Float64),
        "shifts": pl.List(pl.Float64),
        "matched": pl.Int64,
        "residual_s": pl.Float64,
        "borrowed": pl.Boolean,
        "search_s": pl.Float64,
        "max_shift_s": pl.Float64,
    },
    path="work/align/warps.parquet",
)

# All that it takes to load an injection on the study's scales of mass and time.
CALIBRATION = (common.PARSED, INSTRUMENT, CHANNELS, REPAIRS, DRIFT, WARPS)

# The points of the consensus's time grid in one tile. A guess.
TILE = 16

# The sum of the aligned traces of each mass, in the tiles of the time grid that hold signal.
# Levels are whole numbers, so that chunks add up exactly in any order.
CONSENSUS = Table(
    "consensus",
    1,
    {"mass": pl.UInt32, "tile": pl.UInt32, "levels": pl.Array(pl.Int64, TILE)},
    path="work/pool/{chunk}/consensus.parquet",
)

# Each channel's own peaks in the window of each mass, in calibrated m/z and aligned time. Heights
# are in floors. `*_half` are the seconds from the apex to half height, and `*_reach` to the bounds.
APEXES = Table(
    "apexes",
    1,
    {
        "mass": pl.UInt32,
        "run": pl.UInt32,
        "mz": pl.Float64,
        **dict.fromkeys(["rt", "height", "prominence", "noise"], pl.Float32),
        **dict.fromkeys(["left_half", "right_half", "left_reach", "right_reach"], pl.Float32),
    },
    path="work/pool/{chunk}/apexes.parquet",
)
ADAP_APEXES = APEXES.at("work/adap/{chunk}.parquet")

# The version of the integrator that new features are measured with; see `measure.quantify`.
INTEGRATOR = 3
# The `signal.zones.Occupancy` around a feature, over the study.
OCCUPANCIES = tuple(
    f"share_{name}"
    for name in ("before", "after", "flank_below", "flank_above", "top_below", "top_above")
)

# What integrator 3 knows of a feature's cluster.
_CLUSTER = {
    "cluster": pl.UInt32,  # the same for all its components in a polarity; null for a lone peak
    # The window of m/z that they share. If null, it is `tolerance_ppm` around `mz`.
    **dict.fromkeys(["mz_low", "mz_high"], pl.Float64),
    **dict.fromkeys(["left_tail", "right_tail"], pl.Float64),  # see `signal.clusters.profile`
    "close_call": pl.Boolean,  # it may be two peaks, or one with its neighbour
    "regrouped": pl.Boolean,  # the fit split its seed, or merged that with another
    "usual_share": pl.Float64,  # of the sum of the components' heights in a run
    "variance": pl.Float64,  # of the fit's residuals, over what the traces' roughness explains
    "offset_s": pl.Float64,  # the SD of a component's time in a run, beside the cluster's shift
    # The times at which a long cluster was cut, and which no run's bounds pass.
    **dict.fromkeys(["fence_start", "fence_end"], pl.Float64),
}
# What integrators 1 and 2 know instead: the times of the features before and after, at this mass.
_NEIGHBOURS = [
    f"{side}_{name}" for side in ("before", "after") for name in ("rt", "earliest", "latest")
]

# The features, sorted by polarity, m/z and time, with all that is needed to measure them.
PEAKS = Table(
    "peaks",
    3,
    {
        "polarity": pl.Int8,
        "mz": pl.Float64,
        "tolerance_ppm": pl.Float64,
        "rt": pl.Float64,
        "rt_start": pl.Float64,
        "rt_end": pl.Float64,
        "left_half": pl.Float64,  # seconds from the apex to half height
        "right_half": pl.Float64,
        # Where a run's own apex may lie.
        **dict.fromkeys(["earliest", "latest"], pl.Float64),
        # The bounds of its whole cluster, beyond which the baseline is read.
        **dict.fromkeys(["span_start", "span_end"], pl.Float64),
        "crowding": pl.Float64,  # the share of its apexes that the noise around it would explain
        "stacked_snr": pl.Float64,  # its significance in a stack of runs
        "integrator": pl.Int8,  # kept, so that later batches are measured as the first were
        **dict.fromkeys(OCCUPANCIES, pl.Float64),
        **_CLUSTER,
        **dict.fromkeys(_NEIGHBOURS, pl.Float64),
    },
    optional=frozenset({"stacked_snr", *OCCUPANCIES, *_CLUSTER, *_NEIGHBOURS}),
    extensible=True,
    added={"stacked_snr": None, "integrator": 1, **dict.fromkeys([*OCCUPANCIES, *_CLUSTER])},
    path="work/peaks/peaks.parquet",
)

# Its further columns are those of `measure.columns`.
MEASUREMENTS = common.MEASUREMENTS.at("work/quantify/{chunk}.parquet")

SCORED_FEATURES = common.FEATURES.at("work/quality/features.parquet")

RUNS = common.RUNS.at("work/diagnose/runs.parquet")
MEASURED = common.MEASURED.at("work/diagnose/measured.parquet")
DIAGNOSIS_NOTES = common.NOTES.at("work/diagnose/notes.parquet")

# What a later study needs to take this one as its reference.
REFERENCE_FOLDER = "results/frame"
