"""The checkpoints of the direct-injection stages.

A `segment` is a channel: the scans of one injection that share a polarity and a scan window. A tile
is the step in which peak positions are compared: the point spacing, or its like for centroid scans.
The `floor` is the noise floor, the height of the weakest recorded peaks.
"""

import polars as pl

from isopair.calibrate.true_mass import tables as true_mass
from isopair.storage import tables as common
from isopair.storage.table import Table

KEY = ["run", "segment"]
_KEY = {"run": pl.UInt32, "segment": pl.UInt16}

SEGMENTS = Table(
    "ftms_segments",
    1,
    {
        **_KEY,
        "polarity": pl.Int8,
        "low": pl.Float64,
        "high": pl.Float64,
        "problem": pl.String,  # why it could not be characterised
        "fix": pl.String,
        "form": pl.String,  # "profile", "centroid", or "other profile" without a frequency law
        "scans": pl.Int64,
        "used": pl.Int64,
        "plug": pl.Boolean,
        "floored": pl.Boolean,  # whether its noise had to be cut off, which firmware usually does
        "analyser": pl.String,
        "spacing": pl.Float64,  # the modal step between points, in frequency
        "fit_r2": pl.Float64,
        "density_cutoff": pl.Int64,
        "min_scans": pl.Int64,
        "normalisers": pl.Int64,  # the peaks behind its scan factors; 0 if there are none
        "floor": pl.Float64,
        "tile_ppm": pl.Float64,  # at m/z 300
        "width_ppm": pl.Float64,  # at half height, at m/z 300
        "exponent": pl.Float64,  # both grow with this power of m/z
        "rejoined": pl.Int64,  # peaks that the instrument had split in two
        "centroids": pl.Int64,
        "dense_centroids": pl.Int64,
    },
    optional=frozenset(
        {"problem", "fix", "form", "plug", "floored", "analyser", "spacing", "fit_r2", "floor"}
        | {"density_cutoff", "min_scans", "normalisers", "tile_ppm", "width_ppm", "exponent"}
        | {"rejoined", "centroids", "dense_centroids"}
    ),
    path="work/ftms/segments.parquet",
)

SCAN_FACTORS = Table(
    "ftms_scans",
    1,
    {
        **_KEY,
        "scan": pl.UInt32,  # among the file's MS1 scans
        "rt": pl.Float64,
        "tic": pl.Float64,
        "dropped": pl.String,  # the reason, or null for a scan that was used
        "factor": pl.Float64,  # its heights were divided by this
        "shift_ppm": pl.Float64,
    },
    optional=frozenset({"factor", "shift_ppm"}),
    path="work/ftms/scans.parquet",
)

# A sample of the points behind each frequency model, for the report.
FITS = Table(
    "ftms_fits",
    1,
    {**_KEY, "mz": pl.Float64, "frequency": pl.Float64, "fitted": pl.Float64, "step": pl.Float64},
    path="work/ftms/fits.parquet",
)

SCAN_PEAKS = Table(
    "ftms_peaks",
    1,
    {
        **_KEY,
        "polarity": pl.Int8,
        "mz": pl.Float64,
        "height": pl.Float64,
        "profile_area": pl.Float64,  # intensity x m/z
        "rsd": pl.Float64,
        "rsd_raw": pl.Float64,  # before normalisation
        "scans": pl.Int32,
        "presence": pl.Float32,  # the share of the used scans
        "signal": pl.Float32,  # height over the floor
        "mz_sd_ppm": pl.Float32,
        "frequency_sd": pl.Float32,
        "surprise": pl.Float32,  # -log10 of the chance that noise piles up so at a given place
        "high_fsd": pl.Boolean,
        "artefact": pl.Boolean,
        "scan_correlated": pl.Boolean,
    },
    path="work/ftms/{chunk}/peaks.parquet",
)

# Centroids that belong to no peak. `height` is what each adds to the mean of the normalised scans.
STRAYS = Table(
    "ftms_strays",
    1,
    {**_KEY, "mz": pl.Float64, "height": pl.Float32},
    path="work/ftms/{chunk}/strays.parquet",
)

# Stretches of high peak density. `density` counts, for each scan, the centroids of no steady peak.
REGIONS = Table(
    "ftms_regions",
    1,
    {**_KEY, "low": pl.Float64, "high": pl.Float64, "density": pl.Float64, "height": pl.Float64},
    path="work/ftms/regions.parquet",
)

# What the report and the traces read, gathered from the chunks.
GATHERED = {"segments": SEGMENTS, "scans": SCAN_FACTORS, "fits": FITS, "regions": REGIONS}
CHUNK_PARTS = {name: t.at(f"work/ftms/{{chunk}}/{name}.parquet") for name, t in GATHERED.items()}

# The mass drift of each segment, as isoLock measured it.
LOCKS = Table(
    "ftms_locks",
    1,
    {
        **_KEY,
        "shift_ppm": pl.Float64,
        "slope_ppm": pl.Float64,
        "pairs": pl.Int64,
        "scatter_ppm": pl.Float64,
        "borrowed": pl.Boolean,
    },
    path="work/ftms/locks.parquet",
)

# The study's peaks, in feature order.
CONSENSUS = Table(
    "ftms_consensus",
    1,
    {"polarity": pl.Int8, "mz": pl.Float64, "tolerance_ppm": pl.Float64, "width_ppm": pl.Float64},
    path="work/ftms/consensus.parquet",
)

# A row for each isotopologue of each ion of `ftms.formulas` that was found.
ABUNDANCES = Table(
    "ftms_abundances",
    1,
    {
        "name": pl.String,
        "formula": pl.String,
        "adduct": pl.String,
        "isotopologue": pl.String,
        "mz_expected": pl.Float64,
        "feature_id": pl.String,
        "mz": pl.Float64,
        "error_ppm": pl.Float64,
        "ratio_expected": pl.Float64,
        "ratio": pl.Float64,
        "log_error": pl.Float64,
        "injections": pl.Int64,
        "presence": pl.Float64,
    },
    path="work/ftms/abundances.parquet",
)
ISOTOPOLOGUES_TSV = "results/isotopologues.tsv"

MEASUREMENTS = common.MEASUREMENTS.at("work/ftms/{chunk}/measurements.parquet")
FEATURES = common.FEATURES.at("work/ftms/features.parquet")
RUNS = common.RUNS.at("work/ftms/runs.parquet")
MEASURED = common.MEASURED.at("work/ftms/measured.parquet")
NOTES = common.NOTES.at("work/ftms/notes.parquet")
CALIBRANTS = true_mass.CALIBRANTS.at("work/ftms/calibrants.parquet")
# On the mass scale and the user's table of formulas.
LIST_NOTES = common.NOTES.at("work/ftms/list_notes.parquet")
