"""What the direct-injection stages measured, what could not apply, and what needs attention."""

from collections.abc import Iterator, Sequence

import polars as pl

from isopair.assays import diagnostics
from isopair.assays.diagnostics import Note
from isopair.assays.ftms.scale import study_scale
from isopair.assays.ftms.tables import KEY
from isopair.assays.ftms.windows import SIM_WIDTH
from isopair.calibrate.drift import PIVOT_MZ, drift_at
from isopair.errors import InputError
from isopair.readers.usable import SKIP
from isopair.storage.tables import MEASURED

# Losses that speak of a poor injection, unlike scans outside the plug or the set times.
FAULTS = ("failed", "off in frequency", "unlike the rest", "too sparse to normalise")
# An injection gets a warning if it lost over this share of its scans so, or drifted by over so many
# ppm; the study gets one for injections with fewer than so many scans. Guesses.
MOST_LOST = 0.25
FAR_PPM = 10.0
FEW_SCANS = 3
# Scan windows are compared if their starts round to the same multiple of this m/z. A guess.
WINDOW_STEP = 10
# Below this resolution at m/z 300, most peaks of an infusion are several ions. A guess.
LOW_RESOLUTION = 10_000
# The files that a refusal names. A display choice.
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
    blanks: Sequence[int],
) -> pl.DataFrame:
    lost = scans.group_by(KEY).agg(lost=pl.col("dropped").is_in(FAULTS).sum()).collect()
    counts = peaks.group_by(KEY).agg(peaks=pl.len()).collect()
    table = segments
    for part in (lost, counts, locks):
        table = table.join(part, on=KEY, how="left", maintain_order="left")
    # Drift is stated at the pivot m/z, or at the nearer end of a window that does not hold it.
    middle = pl.min_horizontal(pl.max_horizontal(PIVOT_MZ, "low"), "high")
    table = table.with_columns(
        pl.col("peaks").fill_null(0),
        sample=~pl.col("run").is_in(list(blanks)),
        drift_ppm=drift_at(middle, pl.col("shift_ppm"), pl.col("slope_ppm")),  # type: ignore[arg-type]
    )
    # A full scan may begin where one of the SIM windows beside it does.
    width = pl.col("high") - pl.col("low")
    table = table.with_columns(full=SIM_WIDTH * width >= width.min().over("run", "polarity"))
    alike = ("polarity", "full", (pl.col("low") / WINDOW_STEP).round())
    sample, used, plug = pl.col("sample"), pl.col("used"), pl.col("plug")
    failed = pl.col("lost") > MOST_LOST * (used + pl.col("lost"))
    usual = pl.col("peaks").filter(sample).median().over(alike)
    few_peaks = sample & (used > 0) & (pl.col("peaks") < diagnostics.FEW_PEAKS * usual)
    no_plug = sample & ~plug & (plug.filter(sample).mean().over(alike) > 0.5)
    checks = [
        (pl.col("borrowed"), diagnostics.BORROWED_DRIFT),
        (pl.col("drift_ppm").abs() > FAR_PPM, diagnostics.FAR_MASSES),
        (failed, "over a quarter of its scans failed"),
        ((used == 0) & (used > 0).any().over("run"), "one of its scan windows has no signal"),
        (few_peaks, diagnostics.FAR_FEWER_PEAKS),
        (no_plug, "it shows no sample plug, unlike the others"),
    ]
    problem = pl.col("problem")
    refused = problem.filter(pl.col("fix").is_not_null()).first().str.split(":").list.first()
    status = pl.coalesce(refused, diagnostics.ok_if_any(used > 0, otherwise=problem.first()))
    runs = diagnostics.runs_table(table, checks, status=status, drift_ppm=pl.mean("drift_ppm"))
    return diagnostics.with_empty_runs(runs, parsed, "no signal: every scan is empty")


def measured_settings(segments: pl.DataFrame, consensus: pl.DataFrame) -> pl.DataFrame:
    parts = []
    for used in segments.filter(pl.col("used") > 0).partition_by("polarity"):
        polarity, exponent = used["polarity"][0], study_scale(used, "tile_ppm").exponent
        at_pivot = pl.col("tolerance_ppm") * (PIVOT_MZ / pl.col("mz")) ** exponent
        tolerance = consensus.filter(polarity=polarity).select(at_pivot.median()).item()
        values = {
            "infusion.min_scans": used["min_scans"].median(),
            "correspondence.tolerance_ppm": tolerance,
        }
        parts.append(diagnostics.measured_table(values, polarity))
    return MEASURED.concat(parts)


def study_notes(
    segments: pl.DataFrame, consensus: pl.DataFrame, parsed: pl.DataFrame, *, normalised: bool
) -> pl.DataFrame:
    notes = list(_on_segments(segments, normalised))
    if consensus.is_empty():
        notes.append((True, "No peak recurs from scan to scan: the files hold only noise."))
    return diagnostics.notes_table([*notes, *diagnostics.on_polarity(parsed)])


def _on_segments(segments: pl.DataFrame, normalised: bool) -> Iterator[Note]:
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
    total = used["run"].n_unique()
    for warning, applies, text in notes:
        if count := used.filter(applies)["run"].n_unique():
            where = "every injection" if count == total else f"{count} of {total} injections"
            yield warning, f"In {where} {text}."
