"""What the LC-MS stages measured, and which injections need attention."""

from collections.abc import Iterator, Sequence

import polars as pl

from isopair.assays import diagnostics
from isopair.assays.diagnostics import Diagnosis, Note
from isopair.assays.lcms.calibrate.leftover import leftover_drift
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.coverage import (
    FAILED_POLARITY,
    POLARITY_NAME,
    on_coverage,
    with_silent_parts,
)
from isopair.assays.lcms.dead_stretches import dead_stretches
from isopair.assays.lcms.survey.study import SLOWER_SCANS
from isopair.assays.lcms.tables import CHANNEL
from isopair.calibrate.within_run.curve import stored_curve
from isopair.prose import listed
from isopair.signal.robust import SD_PER_MAD
from isopair.storage.tables import MEASURED

# An injection stands out if it is so many robust SDs from the rest. Its masses must also be off by
# so many ppm plus so many SDs of a strong ion, or its times by so many peak widths. Guesses.
OUTLIER_SDS = 6.0
FAR_PPM = 10
FAR_PRECISIONS = 3
FAR_WIDTHS = 3
# Its compounds stray if they scatter about its warp by over this share of a peak width. A guess.
STRAY_WIDTHS = 0.6
# A blank is suspect with over this share of a sample's landmarks, and over so many. Guesses.
FULL_BLANK_SHARE = 0.8
FULL_BLANK_LANDMARKS = 50
# No noise is so many floors high. A guess.
NOISE_FLOORS = 15
# How many changes of the mass scale the note lists. A display choice.
CHANGES_NOTED = 10

STRAYING = (
    "its compounds stray from their usual times even when aligned, as on another column, so "
    "isomers may be confused"
)
_IN_TIME = {"run": pl.UInt32, "polarity": pl.Int8, "change": pl.String, "corrected": pl.Boolean}


def diagnose(
    calibration: Calibration,
    channels: pl.DataFrame,
    landmarks: pl.LazyFrame,
    masses: pl.DataFrame,
    parsed: pl.DataFrame,
    samples: Sequence[str],
    *,
    published: bool,
) -> Diagnosis:
    """Compare each injection's drift, warp and number of landmarks with the study's.

    Takes `CHANNELS`, `LANDMARKS`, `MASSES`, `PARSED` and each run's name. Gives each run's
    `status`, `drift_ppm` and `warnings`, the value of each measured setting by polarity, and notes
    on the study as a whole.
    """
    in_time = pl.DataFrame(list(_drift_in_time(calibration, landmarks)), _IN_TIME, orient="row")
    parts = with_silent_parts(channels, parsed)
    dead = dead_stretches(channels, landmarks)
    runs = _describe_runs(
        calibration, parts.join(dead, on=CHANNEL, how="left", maintain_order="left"), in_time
    )
    notes = [*_on_data(calibration, channels, masses, published), *diagnostics.on_polarity(parsed)]
    notes += on_coverage(channels, parts, masses, samples)
    notes += _on_drift_in_time(in_time, samples)
    return Diagnosis(
        diagnostics.with_empty_runs(runs, parsed, diagnostics.TOO_FEW_SCANS),
        MEASURED.concat(_measured_settings(calibration, masses)),
        diagnostics.notes_table(notes),
    )


def _drift_in_time(
    calibration: Calibration, landmarks: pl.LazyFrame
) -> Iterator[tuple[int, int, str, bool]]:
    """Rows of `_IN_TIME`: what a channel's own ions show, and what is left against other runs."""
    for polarity, instrument in calibration.instruments.items():
        channels, uncorrected = calibration.table.filter(polarity=polarity, status="ok"), set()
        which = f"{POLARITY_NAME[polarity]} " if len(calibration.instruments) > 1 else ""
        seen = channels.select("run", "seen_rt", "seen_ppm", "steadied")
        for run, rt, ppm, steadied in seen.iter_rows():
            if curve := stored_curve(rt, ppm):
                yield run, polarity, f"{which}masses {curve.describe()}", steadied
                uncorrected |= set() if steadied else {run}
        for run, change, start, end in leftover_drift(landmarks, channels, instrument).iter_rows():
            if run not in uncorrected:
                text = f"move by {change:+.0f} ppm against other injections' between {start:.0f}"
                yield run, polarity, f"{which}masses {text} and {end:.0f} s", False


def _on_drift_in_time(in_time: pl.DataFrame, samples: Sequence[str]) -> Iterator[Note]:
    for corrected, opening in (
        (True, "Mass drift within an injection was corrected, to the scale that it began with."),
        (False, "Mass drift within an injection was not corrected: ions may be split or missed."),
    ):
        changes = in_time.filter(corrected=corrected).group_by("change", maintain_order=True)
        cases = [
            f"in {listed(samples[run] for run in runs)}, {change}"
            for change, runs in changes.agg("run").iter_rows()
        ]
        if cases:
            text = listed(cases, CHANGES_NOTED, "; ")
            yield not corrected, f"{opening} {text[0].upper()}{text[1:]}."


def _describe_runs(
    calibration: Calibration, parts: pl.DataFrame, in_time: pl.DataFrame
) -> pl.DataFrame:
    table = parts.join(
        calibration.table.drop("status"), on=CHANNEL, how="left", maintain_order="left"
    )
    outcome = pl.when("corrected").then(pl.lit("")).otherwise(pl.lit("not "))
    text = pl.format("its {}, which was {}corrected", "change", outcome)
    warnings = in_time.group_by(CHANNEL).agg(in_time=text.str.join("; "))
    table = table.join(warnings, on=CHANNEL, how="left", maintain_order="left").with_columns(
        largest_shift=pl.col("shifts").list.eval(pl.element().abs()).list.max()
    )

    def outlying(name: str, least: pl.Expr) -> pl.Expr:
        distance = (pl.col(name) - pl.col(name).median().over("polarity")).abs()
        usual = SD_PER_MAD * distance.median().over("polarity")
        return (distance > OUTLIER_SDS * usual) & (distance > least)

    sample, usable, landmarks = ~pl.col("blank"), pl.col("status") == "ok", pl.col("landmarks")
    usual = landmarks.filter(sample).median().over("polarity")
    far_masses = outlying("shift_ppm", FAR_PPM + FAR_PRECISIONS * pl.col("strong_precision_ppm"))
    far_times = outlying("largest_shift", FAR_WIDTHS * pl.col("peak_width_s"))
    full = landmarks > (FULL_BLANK_SHARE * usual).clip(FULL_BLANK_LANDMARKS)
    strays = pl.col("residual_s") > STRAY_WIDTHS * pl.col("peak_width_s").median().over("polarity")
    interval, width = pl.col("scan_interval_s"), pl.col("peak_width_s").median().over("polarity")
    slow = interval > SLOWER_SCANS * interval.filter(usable).quantile(0.25, "lower").over(
        "polarity"
    )
    slow &= diagnostics.SPARSE_SCANS * interval > width
    unaligned = sample & pl.col("borrowed_warp")
    checks: list[diagnostics.Check] = [
        (pl.col("borrowed"), diagnostics.BORROWED_DRIFT),
        (unaligned, "too few peaks to align it, so it was aligned like its neighbours"),
        (far_masses, diagnostics.FAR_MASSES),
        (pl.col("in_time").is_not_null(), pl.col("in_time")),
        (far_times, "its times are far off the study's"),
        (sample & strays, STRAYING),
        (sample & (landmarks < diagnostics.FEW_PEAKS * usual), diagnostics.FAR_FEWER_PEAKS),
        (pl.col("dead").is_not_null(), pl.col("dead")),
        (slow, "its scans are too far apart for its peaks, so its areas are rough"),
        (~sample & full, "this blank has as many peaks as a sample"),
    ]
    return diagnostics.runs_table(
        table,
        [(pl.col("failed_alone"), FAILED_POLARITY), *((usable & on, text) for on, text in checks)],
        status=diagnostics.ok_if_any(usable, otherwise=pl.col("status").first()),
        drift_ppm=pl.col("shift_ppm").filter(usable).mean(),
    )


def _measured_settings(calibration: Calibration, masses: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for polarity, instrument in calibration.instruments.items():
        channels = calibration.table.filter(polarity=polarity)
        tolerances = masses.filter(polarity=polarity)["tolerance_ppm"]
        values = {
            "instrument.precision_ppm": instrument.precision_ppm,
            "instrument.peak_width_s": instrument.peak_width_s,
            "instrument.floor": instrument.floor,
            "instrument.min_scans": instrument.min_scans,
            "isolock.search_ppm": channels["search_ppm"][0],
            "credential.mass_tolerance_ppm": tolerances.median(),
            "align.search_s": channels["search_s"][0],
            "align.max_shift_s": channels["max_shift_s"][0],
        }
        yield diagnostics.measured_table(values, polarity)


def _on_data(
    calibration: Calibration, channels: pl.DataFrame, masses: pl.DataFrame, published: bool
) -> Iterator[Note]:
    instruments, advice = calibration.instruments.values(), "Try `method: default`."
    widest = masses["tolerance_ppm"].to_numpy().max(initial=0)
    if masses.is_empty() and published:
        text = "No isopair stands above the noise, and the published method keeps no other mass."
        yield True, f"{text} {advice}"
    elif masses.is_empty() and (channels["tallest"] > NOISE_FLOORS).any():
        text = "The files hold tall points, but no mass recurs in consecutive scans. Either peaks"
        yield True, f"{text} are under three scans wide, or scans of several kinds take turns."
    elif masses.is_empty():
        yield True, "No mass recurs in consecutive scans: the files hold only noise."
    elif published and any(one.precision_ppm > widest for one in instruments):
        text = "The published method's bins and slices are too narrow for this instrument's mass"
        yield True, f"{text} scatter, so it loses ions. {advice}"
    if not published and any(one.unit_resolution for one in instruments):
        text = "The data has unit mass resolution, so drift correction and credentialing are off"
        yield True, f"{text}, and isotopologues are not marked."
    if channels["dense"].any():
        text = "Noise is so dense that weak points recur by chance. So the floor was raised above"
        yield False, f"{text} it, and peaks were sought from there up. Areas use all points."
    least = diagnostics.SPARSE_SCANS
    if len(masses) and any(one.peak_width_s < least * one.scan_interval_s for one in instruments):
        yield True, "Peaks are fewer than three scans wide, so their areas are rough."
