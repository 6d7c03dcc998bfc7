"""What the LC-MS stages measured, and which injections need attention."""

from collections.abc import Iterator

import polars as pl

from isopair.assays import diagnostics
from isopair.assays.diagnostics import Diagnosis, Note
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.tables import CHANNEL
from isopair.signal.robust import SD_PER_MAD
from isopair.storage.tables import MEASURED

# An injection stands out if it is so many robust SDs from the rest. Its masses must also be off by
# so many ppm plus so many SDs of a strong ion, or its times by so many peak widths. Guesses.
OUTLIER_SDS = 6.0
FAR_PPM = 10
FAR_PRECISIONS = 3
FAR_WIDTHS = 3
# A blank is suspect with over this share of a sample's landmarks, and over so many. Guesses.
FULL_BLANK_SHARE = 0.8
FULL_BLANK_LANDMARKS = 50


def diagnose(
    calibration: Calibration,
    channels: pl.DataFrame,
    masses: pl.DataFrame,
    parsed: pl.DataFrame,
    *,
    published: bool,
) -> Diagnosis:
    """Compare each injection's drift, warp and number of landmarks with the study's.

    Takes `CHANNELS`, `MASSES` and `PARSED`. Gives each run's `status`, `drift_ppm` and `warnings`,
    the value of each measured setting by polarity, and notes on the study as a whole.
    """
    runs = _describe_runs(calibration, channels)
    notes = [*_on_data(calibration, masses, published), *diagnostics.on_polarity(parsed)]
    return Diagnosis(
        diagnostics.with_empty_runs(runs, parsed, diagnostics.TOO_FEW_SCANS),
        MEASURED.concat(_measured_settings(calibration, masses)),
        diagnostics.notes_table(notes),
    )


def _describe_runs(calibration: Calibration, channels: pl.DataFrame) -> pl.DataFrame:
    table = channels.select(*CHANNEL, "status").join(
        calibration.table.drop("status"), on=CHANNEL, how="left", maintain_order="left"
    )
    table = table.with_columns(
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
    unaligned = sample & pl.col("borrowed_warp")
    checks = [
        (pl.col("borrowed"), diagnostics.BORROWED_DRIFT),
        (unaligned, "too few peaks to align it, so it was aligned like its neighbours"),
        (far_masses, diagnostics.FAR_MASSES),
        (far_times, "its times are far off the study's"),
        (sample & (landmarks < diagnostics.FEW_PEAKS * usual), diagnostics.FAR_FEWER_PEAKS),
        (~sample & full, "this blank has as many peaks as a sample"),
    ]
    return diagnostics.runs_table(
        table,
        [(usable & applies, text) for applies, text in checks],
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


def _on_data(calibration: Calibration, masses: pl.DataFrame, published: bool) -> Iterator[Note]:
    instruments, advice = calibration.instruments.values(), "Try `method: default`."
    widest = masses["tolerance_ppm"].to_numpy().max(initial=0)
    if masses.is_empty() and published:
        text = "No isopair stands above the noise, and the published method keeps no other mass."
        yield True, f"{text} {advice}"
    elif masses.is_empty():
        yield True, "No mass recurs in consecutive scans: the files hold only noise."
    elif published and any(one.precision_ppm > widest for one in instruments):
        text = "The published method's bins and slices are too narrow for this instrument's mass"
        yield True, f"{text} scatter, so it loses ions. {advice}"
    if not published and any(one.unit_resolution for one in instruments):
        text = "The data has unit mass resolution, so drift correction and credentialing are off"
        yield True, f"{text}, and isotopologues are not marked."
    least = diagnostics.SPARSE_SCANS
    if len(masses) and any(one.peak_width_s < least * one.scan_interval_s for one in instruments):
        yield True, "Peaks are fewer than three scans wide, so their areas are rough."
