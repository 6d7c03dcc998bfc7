"""The tables that every assay shares.

In checkpoints, `run` numbers the injections in the order of their file names, and `feature` numbers
the rows of the feature table.
"""

from typing import Any

import polars as pl
from numpy.typing import NDArray

from isopair.storage.table import Table

# A folder for each parsed raw file. These outlive their rule's outputs, so no rule can name them:
# a rule that reads scans takes PARSED or PARSED_CHUNK, which lists the folders.
CHECKPOINTS = "work/parse/runs"
PROVENANCE = "results/provenance.json"
# The instrument that simulated files name, by which a study is known to be simulated.
SIMULATOR = "isopair simulator"

PARSED = Table(
    "parsed",
    2,
    {
        "run": pl.UInt32,
        "checkpoint": pl.String,  # a folder for `readers.store`, relative to the study
        "file": pl.String,
        "problem": pl.String,  # why the file could not be read; the rest is then null
        "fix": pl.String,
        "sha256": pl.String,
        "bytes": pl.Int64,
        "format": pl.String,
        "instrument": pl.String,
        "acquired": pl.String,
        "ms1_scans": pl.Int64,
        "ms2_scans": pl.Int64,
        "chromatograms": pl.Int64,
        "points": pl.Int64,
        "polarities": pl.String,  # "+", "-" or "+-"; null if the file does not say
        "polarity_assumed": pl.Boolean,
        "skipped": pl.String,
        "warnings": pl.List(pl.String),  # on how the file was read; see `readers.notes`
    },
    optional=frozenset({"polarities", "warnings"}),
    added={"warnings": None},
    path="work/parse/parsed.parquet",
)

PARSED_CHUNK = PARSED.at("work/parse/chunks/{chunk}.parquet")

# Each assay keeps FEATURES, MEASUREMENTS, RUNS, MEASURED and NOTES in places of its own, which its
# `AssaySpec` names for the common stages.

FEATURES = Table(
    "features",
    1,
    {
        "feature_id": pl.String,
        "polarity": pl.String,
        "mz": pl.Float64,
        "rt": pl.Float64,
        "rt_start": pl.Float64,
        "rt_end": pl.Float64,
        "quality": pl.Float64,
        "good": pl.Boolean,
        "name": pl.String,
        "in_blank": pl.Boolean,
        "blank_ratio": pl.Float64,
        "qc_cv": pl.Float64,
    },
    optional=frozenset({"rt", "rt_start", "rt_end", "name", "in_blank", "blank_ratio", "qc_cv"}),
    extensible=True,
    path="results/features.parquet",
)

# One or more files, each sorted by feature. An injection that could not see a feature (another
# polarity, another time range) has a null area or no row.
MEASUREMENTS = Table(
    "measurements",
    1,
    {
        "feature": pl.UInt32,
        "run": pl.UInt32,
        "area": pl.Float32,
        "height": pl.Float32,
        "rt": pl.Float32,
        "detected": pl.Boolean,
    },
    extensible=True,
)

# The `status` of an injection that was made for its MS2 scans, and counts for nothing else.
IDENTIFICATION = "identification run: it has too few MS1 scans, and gives only its MS2 spectra"

# A row for each injection that could be read. Any `status` but "ok" keeps it out of every fit.
RUNS = Table(
    "runs",
    1,
    {"run": pl.UInt32, "status": pl.String, "drift_ppm": pl.Float64, "warnings": pl.String},
    optional=frozenset({"drift_ppm", "warnings"}),
)

# The value that each null setting took.
MEASURED = Table(
    "measured",
    1,
    {"setting": pl.String, "polarity": pl.String, "value": pl.Float64},
    optional=frozenset({"polarity"}),
)

# Sentences for the report and the end of a run. `warning` marks what looks wrong.
NOTES = Table("notes", 1, {"warning": pl.Boolean, "text": pl.String})

# What an assay's `traces.read_traces` returns: a feature's signal in an injection, with the bounds
# that it was integrated between. `x` is seconds, aligned except in MRM, or m/z for an infusion.
# `label` is null for the trace that the area comes from, and names any other ion or transition.
# On request, LC-MS also gives the components of a cluster, each labelled with its `feature_id`.
TRACES = Table(
    "traces",
    1,
    {
        "feature": pl.UInt32,
        "run": pl.UInt32,
        "label": pl.String,
        "x": pl.List(pl.Float64),
        "intensity": pl.List(pl.Float32),
        "start": pl.Float64,
        "end": pl.Float64,
    },
    optional=frozenset({"label"}),
    extensible=True,
)

# At most one spectrum for a feature: its consensus MS2 (`level` 2), or a GC component's deconvolved
# spectrum (`level` 1). `scans` is how many went into it. Peaks are in rising m/z.
SPECTRA = Table(
    "spectra",
    1,
    {
        "feature": pl.UInt32,
        "level": pl.Int8,
        "mz": pl.List(pl.Float64),
        "intensity": pl.List(pl.Float32),
        "scans": pl.Int64,
    },
    optional=frozenset({"scans"}),
    extensible=True,
    path="results/spectra.parquet",
)

# Per-feature verdicts of the blanks stage, in feature order.
FLAGS = Table(
    "flags",
    1,
    {"in_blank": pl.Boolean, "blank_ratio": pl.Float64, "qc_cv": pl.Float64},
    path="work/blanks/flags.parquet",
)

AREAS = Table(
    "areas",
    1,
    {
        "feature_id": pl.String,
        "sample": pl.String,
        "area": pl.Float64,
        "height": pl.Float64,
        "rt": pl.Float64,
        "detected": pl.Boolean,
        "area_corrected": pl.Float64,
    },
    optional=frozenset({"area_corrected"}),
    extensible=True,
    path="results/areas.parquet",
)

SAMPLES = Table(
    "samples",
    1,
    {
        "sample": pl.String,
        "file": pl.String,
        "type": pl.String,
        "batch": pl.String,
        "order": pl.Int64,
        "status": pl.String,
        "drift_ppm": pl.Float64,
        "warnings": pl.String,
        "acquired": pl.String,
        "polarities": pl.String,
        "run": pl.UInt32,
    },
    optional=frozenset({"polarities"}),
    extensible=True,
    path="results/samples.parquet",
)

NEIGHBOURS = pl.List(pl.Struct({"feature": pl.UInt32, "area": pl.Float64, "height": pl.Float64}))

# Peaks that were integrated again between bounds drawn in review. `alone` marks bounds that were
# drawn for this injection, and not for the whole feature. An assay may add any other column of its
# measurements that new bounds change. `neighbours` lists the other components of a cluster: each
# one's `feature`, the `area` that it would add if it gave up its share, and the `height` then.
REMEASURED = Table(
    "remeasured",
    2,
    {"feature": pl.UInt32, "run": pl.UInt32, "alone": pl.Boolean}
    | dict.fromkeys(("area", "height", "rt", "rt_start", "rt_end"), pl.Float64)
    | {"neighbours": NEIGHBOURS},
    optional=frozenset({"neighbours"}),
    added={"neighbours": None},
    extensible=True,
    path="work/remeasure/{chunk}.parquet",
)
REVIEWED_FEATURES = FEATURES.at("work/review/features.parquet")
REVIEWED_MEASUREMENTS = MEASUREMENTS.at("work/review/measurements.parquet")

REVIEW_NOTES = NOTES.at("work/review/notes.parquet")
CORRECTION_NOTES = NOTES.at("work/correct/notes.parquet")
STATS_NOTES = NOTES.at("work/stats/notes.parquet")
EXPORT_NOTES = NOTES.at("work/exports/notes.parquet")


def feature_ids(count: int) -> pl.Series:
    return "F" + pl.int_range(1, count + 1, eager=True).cast(pl.String).str.zfill(6)


def as_lists(values: NDArray[Any], sizes: NDArray[Any]) -> pl.Series:
    """A list column that holds consecutive runs of `values`."""
    if not len(sizes):
        return pl.Series(dtype=pl.List(pl.Series(values).dtype))
    pieces = pl.DataFrame({"first": sizes.cumsum() - sizes, "size": sizes})
    return pieces.select(
        pl.lit(pl.Series(values)).implode().list.slice("first", "size")
    ).to_series()
