"""What the LC-MS stages measured, and which injections need attention."""

import numpy as np
import polars as pl

from isopair.assays.lcms.channels import Calibration
from isopair.readers.run import POLARITY_SIGN
from isopair.storage.tables import MEASURED, NOTES, RUNS

# An injection stands out if it is so many robust SDs from the rest.
OUTLIER_SDS = 6.0
SPARSE_POINTS = 3.0


def describe_runs(
    calibration: Calibration, channels: pl.DataFrame, parsed: pl.DataFrame
) -> pl.DataFrame:
    table = channels.select("run", "polarity", "status").join(
        calibration.table.drop("status"), on=["run", "polarity"], how="left", maintain_order="left"
    )
    table = table.with_columns(
        largest_shift=pl.col("shifts").list.eval(pl.element().abs()).list.max()
    )

    def outlying(name: str, least: pl.Expr) -> pl.Expr:
        distance = (pl.col(name) - pl.col(name).median().over("polarity")).abs()
        usual = 1.4826 * distance.median().over("polarity")
        return (distance > OUTLIER_SDS * usual) & (distance > least)

    sample = ~pl.col("blank")
    usual_landmarks = pl.col("landmarks").filter(sample).median().over("polarity")
    doubts = {
        "too few ions to measure its mass drift, which was taken from its neighbours": pl.col(
            "borrowed"
        ),
        "too few peaks to align it, so it was aligned like its neighbours": sample
        & pl.col("borrowed_right"),
        "its masses are far off the study's": outlying(
            "shift_ppm", 10 + 3 * pl.col("strong_precision_ppm")
        ),
        "its times are far off the study's": outlying("largest_shift", 3 * pl.col("peak_width_s")),
        "it has far fewer peaks than the others": sample
        & (pl.col("landmarks") < 0.2 * usual_landmarks),
        "this blank has as many peaks as a sample": ~sample
        & (pl.col("landmarks") > (0.8 * usual_landmarks).clip(50)),
    }
    sound = pl.col("status") == "ok"
    texts = [pl.when(doubt & sound).then(pl.lit(text)) for text, doubt in doubts.items()]
    runs = (
        table.with_columns(warnings=pl.concat_list(texts).list.drop_nulls())
        .group_by("run")
        .agg(
            status=pl.when(sound.any()).then(pl.lit("ok")).otherwise(pl.col("status").first()),
            drift_ppm=pl.col("shift_ppm").filter(sound).mean(),
            warnings=pl.col("warnings").explode().drop_nulls().unique(maintain_order=True),
        )
        .with_columns(pl.col("warnings").list.join("; ").replace("", None))
    )
    readable = parsed.filter(pl.col("problem").is_null()).select("run")
    runs = readable.join(runs, on="run", how="left", maintain_order="left")
    return RUNS.conform(runs.with_columns(pl.col("status").fill_null("no signal: too few scans")))


def measured_settings(calibration: Calibration, masses: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for polarity, instrument in calibration.instruments.items():
        channels, own = (
            calibration.table.filter(polarity=polarity),
            masses.filter(polarity=polarity),
        )
        values = {
            "instrument.precision_ppm": instrument.precision_ppm,
            "instrument.peak_width_s": instrument.peak_width_s,
            "instrument.floor": instrument.floor,
            "instrument.min_scans": instrument.min_scans,
            "isolock.search_ppm": channels["search_ppm"][0],
            "credential.mass_tolerance_ppm": own["tolerance_ppm"].median(),
            "align.search_s": channels["search_s"][0],
            "align.max_shift_s": channels["max_shift_s"][0],
        }
        rows += [(name, POLARITY_SIGN[polarity], value) for name, value in values.items()]
    return pl.DataFrame(rows, dict(MEASURED.columns), orient="row")


def study_notes(
    calibration: Calibration, masses: pl.DataFrame, parsed: pl.DataFrame, published: bool = False
) -> pl.DataFrame:
    instruments = calibration.instruments.values()
    notes = {
        "No mass recurs in consecutive scans: the files hold only noise.": masses.is_empty()
        and not published,
        "No isopair stands above the noise, and the published method keeps no other mass. Try "
        "`method: default`.": masses.is_empty() and published,
        "The published method's bins and slices are too narrow for this instrument's mass scatter, "
        "so it loses ions. Try `method: default`.": published
        and any(
            own.precision_ppm > masses["tolerance_ppm"].to_numpy().max(initial=0) > 0
            for own in instruments
        ),
        "The data has unit mass resolution, so drift correction and credentialing are off, and "
        "isotopologues are not marked.": not published
        and any(own.unit_resolution for own in instruments),
        "Peaks are fewer than three scans wide, so their areas are rough.": any(
            own.peak_width_s < SPARSE_POINTS * own.scan_interval_s for own in instruments
        )
        and not masses.is_empty(),
        "Some files do not state their polarity; `parse.polarity` was assumed.": np.any(
            parsed["polarity_assumed"].any()
        ),
    }
    rows = [(True, text) for text, applies in notes.items() if applies]
    return pl.DataFrame(rows, dict(NOTES.columns), orient="row")
