"""The checkpoints of the GC-MS stages. Times are a run's own unless a table says otherwise."""

import polars as pl

from isopair.storage import tables as common
from isopair.storage.table import Table

FLOATS = pl.List(pl.Float64)
SINGLES = pl.List(pl.Float32)

# One row: the fields of `ions.Instrument`.
INSTRUMENT = Table(
    "gcms_instrument",
    1,
    {
        "unit_mass": pl.Boolean,
        "mass_tolerance_da": pl.Float64,
        "mass_errors": FLOATS,
        "peak_width_s": pl.Float64,
        "skew_s": pl.Float64,
        "polarity": pl.Int8,
    },
    path="work/gcms_instrument/instrument.parquet",
)

# A row for each run that could be read.
COVERAGE = Table(
    "gcms_coverage",
    2,
    {
        "run": pl.UInt32,
        "scans": pl.Int64,
        "interval_s": pl.Float64,
        "rt_start": pl.Float64,
        "rt_end": pl.Float64,
        "mz_low": pl.Int64,
        "mz_high": pl.Int64,
        "unrecorded": pl.List(pl.Int64),  # whole masses that were cut out of the range
        "components": pl.Int64,
        "strength": pl.Float64,  # how well it would serve as the reference for alignment
        "sim_scans": pl.Int64,  # that were left out from between the full scans
        "masses": pl.Int64,  # how many ions have a chromatogram
    },
    added={"sim_scans": 0, "masses": None},
    path="work/gcms_deconvolve/{chunk}/coverage.parquet",
)

# What deconvolution finds in one run.
COMPONENTS = Table(
    "gcms_components",
    1,
    {
        "run": pl.UInt32,
        "component": pl.UInt32,
        "window": pl.UInt32,
        "rt": pl.Float64,
        "left_half": pl.Float64,  # seconds from the apex to half its height
        "right_half": pl.Float64,
        "tail": pl.Float64,  # and to its foot
        "snr": pl.Float64,
        "model_mz": pl.Float64,
        "first": pl.Int64,  # the scan at which `profile` starts
        "profile": SINGLES,
        "mz": FLOATS,
        "intensity": SINGLES,  # each ion's height
        "error": SINGLES,
        "purity": SINGLES,  # the component's share of each ion at its apex; 0 if that is clipped
    },
    path="work/gcms_deconvolve/{chunk}/components.parquet",
)

# Aligned time is a run's time less `shifts`, which are given at `knots` of its own time.
WARPS = Table(
    "gcms_warps",
    1,
    {
        "run": pl.UInt32,
        "knots": FLOATS,
        "shifts": FLOATS,
        "landmarks": pl.Int64,
        "search_s": pl.Float64,
        "max_shift_s": pl.Float64,
    },
    path="work/gcms_align/warps.parquet",
)

# The compounds of the study, in aligned time and in the order of the features.
ANALYTES = Table(
    "gcms_analytes",
    1,
    {
        "rt": pl.Float64,
        "left_half": pl.Float64,
        "right_half": pl.Float64,
        "tail": pl.Float64,
        "snr": pl.Float64,
        "runs": pl.Int64,  # how many distinct runs deconvolved it
        "split": pl.Boolean,  # told from a co-eluting compound only by comparing runs
        "quant_mz": pl.Float64,
        "quant_purity": pl.Float64,
        "limit": pl.Float64,  # the weakest ion that its spectrum could show, as a share of the base
        "mz": FLOATS,
        "intensity": SINGLES,  # at its usual height
    },
    path="work/gcms_align/analytes.parquet",
)

# Which component of each run is which feature.
MEMBERS = Table(
    "gcms_members",
    1,
    {"feature": pl.UInt32, "run": pl.UInt32, "component": pl.UInt32},
    path="work/gcms_align/members.parquet",
)

# The best library entry for each feature, whether or not it earned a name.
MATCHES = Table(
    "gcms_matches",
    1,
    {
        "feature": pl.UInt32,
        "match": pl.String,
        "library_id": pl.String,
        "formula": pl.String,
        "inchikey": pl.String,
        "score": pl.Float64,
        "spectral_score": pl.Float64,
        "index_error": pl.Float64,
        "named": pl.Boolean,
        "runner_up": pl.String,
        "runner_up_score": pl.Float64,
        "mz_low": pl.Int64,  # where the comparison starts
        "mz": FLOATS,
        "intensity": SINGLES,
    },
    path="work/gcms_identify/matches.parquet",
)

LADDER = Table(
    "gcms_ladder",
    1,
    {"rt": pl.Float64, "index": pl.Float64},
    path="work/gcms_identify/ladder.parquet",
)

MEASUREMENTS = common.MEASUREMENTS.at("work/gcms_quantify/{chunk}.parquet")
FEATURES = common.FEATURES.at("work/gcms_identify/features.parquet")
SPECTRA = common.SPECTRA.at("work/gcms_identify/spectra.parquet")
RUNS = common.RUNS.at("work/gcms_identify/runs.parquet")
MEASURED = common.MEASURED.at("work/gcms_identify/measured.parquet")
NOTES = common.NOTES.at("work/gcms_identify/notes.parquet")
COMPONENTS_MSP = "results/exports/components.msp"
