"""What the direct-injection stages measured, what could not apply, and what needs attention."""

import polars as pl

from isopair.assays.ftms.scale import study_scale
from isopair.assays.ftms.tables import KEY
from isopair.calibrate.drift import PIVOT_MZ
from isopair.errors import InputError
from isopair.readers.run import POLARITY_SIGN
from isopair.readers.usable import SKIP
from isopair.storage.tables import MEASURED, NOTES, RUNS

# Losses that speak of a poor injection, unlike scans outside the plug or the set times.
FAULTS = ("failed", "off in frequency", "unlike the rest", "too sparse to normalise")
MOST_LOST, FEW_PEAKS, FAR_PPM, FEW_SCANS = 0.25, 0.2, 10.0, 3
# Below this resolution at m/z 300, most peaks of an infusion are several ions.
LOW_RESOLUTION = 10_000
NAMES_LISTED = 10


def refuse_unusable(segments: pl.DataFrame, parsed: pl.DataFrame, *, skip_bad_files: bool) -> None:
    """Stop on files with a problem that the user can mend, naming them all."""
    bad = segments.filter(pl.col("fix").is_not_null()).unique("run", keep="first").sort("run")
    others = bad["run"].n_unique() < segments["run"].n_unique()
    if bad.is_empty() or (skip_bad_files and others):
        return
    first, *rest = parsed.join(bad.select("run"), on="run").sort("run")["file"]
    fix = bad["fix"][0] + others * f" To go on without such files, add {SKIP}."
    if rest:
        fix += f" The same holds for {len(rest)} more: {', '.join(rest[:NAMES_LISTED])}."
    raise InputError(first, bad["problem"][0], fix)


def describe_runs(
    segments: pl.DataFrame,
    scans: pl.LazyFrame,
    peaks: pl.LazyFrame,
    locks: pl.DataFrame,
    parsed: pl.DataFrame,
    blanks: list[int],
) -> pl.DataFrame:
    lost = scans.group_by(KEY).agg(lost=pl.col("dropped").is_in(FAULTS).sum()).collect()
    counts = peaks.group_by(KEY).agg(peaks=pl.len()).collect()
    table = segments
    for part in (lost, counts, locks):
        table = table.join(part, on=KEY, how="left", maintain_order="left")
    # A narrow window far from the pivot is better told by its drift where it lies.
    middle = pl.min_horizontal(pl.max_horizontal(PIVOT_MZ, "low"), "high")
    table = table.with_columns(
        pl.col("peaks").fill_null(0),
        sample=~pl.col("run").is_in(blanks),
        drift_ppm=pl.col("shift_ppm") + pl.col("slope_ppm") * (middle - PIVOT_MZ) / 100,
    )
    alike = ("polarity", (pl.col("low") / 10).round())
    sample, used = pl.col("sample"), pl.col("used")
    doubts = {
        "too few ions to measure its mass drift, which was taken from its neighbours": pl.col(
            "borrowed"
        ),
        "its masses are far off the study's": pl.col("drift_ppm").abs() > FAR_PPM,
        "over a quarter of its scans failed": pl.col("lost") > MOST_LOST * (used + pl.col("lost")),
        "one of its scan windows has no signal": (used == 0) & (used > 0).any().over("run"),
        "it has far fewer peaks than the others": sample
        & (used > 0)
        & (pl.col("peaks") < FEW_PEAKS * pl.col("peaks").filter(sample).median().over(alike)),
        "it shows no sample plug, unlike the others": sample
        & ~pl.col("plug")
        & (pl.col("plug").filter(sample).mean().over(alike) > 0.5),
    }
    texts = [pl.when(doubt).then(pl.lit(text)) for text, doubt in doubts.items()]
    refused = pl.col("problem").filter(pl.col("fix").is_not_null()).first()
    status = pl.when((used > 0).any()).then(pl.lit("ok")).otherwise(pl.col("problem").first())
    runs = (
        table.with_columns(warnings=pl.concat_list(texts).list.drop_nulls())
        .group_by("run")
        .agg(
            status=pl.coalesce(refused.str.split(":").list.first(), status),
            drift_ppm=pl.col("drift_ppm").mean(),
            warnings=pl.col("warnings").explode().drop_nulls().unique(maintain_order=True),
        )
        .with_columns(pl.col("warnings").list.join("; ").replace("", None))
    )
    readable = parsed.filter(pl.col("problem").is_null()).select("run")
    runs = readable.join(runs, on="run", how="left", maintain_order="left")
    return RUNS.conform(
        runs.with_columns(pl.col("status").fill_null("no signal: every scan is empty"))
    )


def measured_settings(segments: pl.DataFrame, consensus: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (polarity,), own in segments.filter(pl.col("used") > 0).group_by(
        "polarity", maintain_order=True
    ):
        features = consensus.filter(polarity=polarity)
        at_pivot = (
            pl.col("tolerance_ppm")
            * (PIVOT_MZ / pl.col("mz")) ** study_scale(own, "tile_ppm").exponent
        )
        values = {
            "infusion.min_scans": own["min_scans"].median(),
            "correspondence.tolerance_ppm": features.select(at_pivot.median()).item(),
        }
        rows += [(name, POLARITY_SIGN[polarity], value) for name, value in values.items()]
    return pl.DataFrame(rows, dict(MEASURED.columns), orient="row")


def study_notes(
    segments: pl.DataFrame, consensus: pl.DataFrame, parsed: pl.DataFrame, *, normalised: bool
) -> pl.DataFrame:
    used, form = segments.filter(pl.col("used") > 0), pl.col("form")
    skipped = "the frequency model, the check of resolution and the density filter could not apply"
    # Whether it warns, the segments that it is true of, and what it says of their injections.
    notes = [
        (False, form == "centroid", f"the scans are centroids, so {skipped}, nor the parabola fit; "
         "mass scatter stands in for frequency SD"),
        (True, form == "other profile", "the points are not spaced as an Orbitrap or FT-ICR "
         f"spaces them, so {skipped}"),
        (False, pl.col("floored"), "the profile kept its noise, which was measured and cut off"),
        (True, pl.col("rejoined") > 0, "many peaks are split in two, as an overfilled or poorly "
         "tuned analyser splits them; the halves were joined"),
        (False, pl.col("plug"), "the sample passes as a plug, and only its scans were used"),
        (False, pl.len().over("run", "polarity") > 1, "each scan window was characterised by "
         "itself, and each m/z taken from the window in which it lies most centrally"),
        (False, pl.col("polarity").n_unique().over("run") > 1, "the polarity switches, and each "
         "was characterised by itself"),
        (False, (pl.col("normalisers") == 0) & (pl.col("used") > 1) & normalised, "too few peaks "
         "are common to the scans, so scan normalisation could not apply"),
        (True, pl.col("used") < FEW_SCANS, "fewer than three scans were usable, so noise was told "
         "from ions mostly by height, and RSD and frequency SD mean little"),
        (True, pl.col("width_ppm") > 1e6 / LOW_RESOLUTION, "the resolution is too low for "
         "infusion: most peaks will be several ions"),
        (True, (pl.col("dense_centroids") == 0), "the density filter removed every point; lower "
         "`infusion.density_quantile`"),
    ]  # fmt: skip
    total, rows = used["run"].n_unique(), []
    for warning, applies, text in notes:
        if count := used.filter(applies)["run"].n_unique():
            where = "every injection" if count == total else f"{count} of {total} injections"
            rows.append((warning, f"In {where} {text}."))
    if consensus.is_empty():
        rows.append((True, "No peak recurs from scan to scan: the files hold only noise."))
    if parsed["polarity_assumed"].any():
        rows.append((True, "Some files do not state their polarity; `parse.polarity` was assumed."))
    return pl.DataFrame(rows, dict(NOTES.columns), orient="row")
