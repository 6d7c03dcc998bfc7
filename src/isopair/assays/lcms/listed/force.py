"""Forced areas: the signal at a listed m/z and time, whether or not there is a peak."""

import numpy as np
import polars as pl

from isopair.arrays import Records
from isopair.assays.lcms.annotate.matches import Tolerances, with_windows
from isopair.assays.lcms.annotate.targets import TargetList
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.listed.place import Places, place_listed
from isopair.assays.lcms.measure.quantify import Measurer, measure_runs
from isopair.assays.lcms.tables import INTEGRATOR, PEAKS
from isopair.chem.masses import PPM
from isopair.prose import counted
from isopair.settings.lcms import Quantify
from isopair.storage.blocks import blocks
from isopair.storage.compounds import LISTED
from isopair.storage.tables import as_lists

# The bounds lie so many of the study's peak widths from the listed time. A Gaussian that is half a
# width off keeps 99% of its area between them.
BOUNDS_WIDTHS = 1.5
# A measurement has about so many numbers, of which only the area is kept. A limit for memory.
NUMBERS_PER_AREA = 30


def measure_listed(
    features: pl.DataFrame,
    calibration: Calibration,
    runs: int,
    targets: TargetList,
    tolerances: Tolerances,
    settings: Quantify,
    threads: int = 1,
) -> tuple[pl.DataFrame, list[tuple[bool, str]]]:
    """The `LISTED` and notes on them, from the named `FEATURES` of a study of so many `runs`.

    A compound without a feature is integrated between fixed bounds, as a peak that was redrawn in
    review is, within the m/z tolerance of the list. One that no run recorded is left out.
    """
    places = place_listed(features, calibration.instruments, targets, tolerances)
    rows = places.rows.with_row_index("row")
    wanted = rows.filter(pl.col("feature").is_null())
    peaks = _peaks(wanted, calibration, tolerances)
    measurer, area = (
        Measurer(calibration, peaks, settings),
        np.empty((len(peaks), runs), np.float32),
    )

    def measure(channel: AlignedChannel, held: pl.DataFrame) -> Records:
        return measurer.measure(channel, held, fixed_bounds=True)

    for block in blocks(runs, NUMBERS_PER_AREA * len(peaks)) if len(peaks) else ():
        measured = measure_runs(calibration, block, peaks, measure, threads)
        area[:, block] = measured["area"].to_numpy().reshape(len(peaks), len(block))
    lists = as_lists(area.ravel(), np.full(len(peaks), runs)).list.eval(pl.element().fill_nan(None))
    forced = peaks.select("row", area=lists).filter(np.isfinite(area).sum(axis=1) > 0)
    rows = rows.join(forced, on="row", how="left", maintain_order="left")
    rows = rows.filter(pl.col("feature").is_not_null() | pl.col("area").is_not_null())
    return LISTED.conform(rows), _notes(rows, targets, places)


def _peaks(wanted: pl.DataFrame, calibration: Calibration, tolerances: Tolerances) -> pl.DataFrame:
    """`PEAKS` of the study's usual width, each with its `row`."""
    ions = wanted.with_columns(feature="row", height=1.0)
    ions = with_windows(ions, calibration.instruments, tolerances)
    polarity = pl.when(polarity="+").then(1).otherwise(-1)
    widths = {sign: one.peak_width_s for sign, one in calibration.instruments.items()}
    width, rt = polarity.replace_strict(widths, return_dtype=pl.Float64), pl.col("rt")
    peaks = ions.select(
        "mz",
        "rt",
        row="feature",
        polarity=polarity,
        tolerance_ppm=pl.col("window_da") / pl.col("mz") / PPM,
        **dict.fromkeys(["rt_start", "span_start", "earliest"], rt - BOUNDS_WIDTHS * width),
        **dict.fromkeys(["rt_end", "span_end", "latest"], rt + BOUNDS_WIDTHS * width),
        **dict.fromkeys(["left_half", "right_half"], width / 2),
    )
    # Where no file states its scan range, a channel would give 0 for an m/z far beyond its points.
    ranges = calibration.table.group_by(pl.col("polarity").cast(pl.Int32)).agg(
        low=pl.when("window_stated").then("window_low").otherwise("mz_low").min(),
        high=pl.when("window_stated").then("window_high").otherwise("mz_high").max(),
    )
    peaks = peaks.join(ranges, on="polarity", maintain_order="left")
    peaks = peaks.filter(pl.col("mz").is_between("low", "high"))
    return PEAKS.conform(peaks.with_columns(crowding=0.0, integrator=INTEGRATOR))


def _notes(rows: pl.DataFrame, targets: TargetList, places: Places) -> list[tuple[bool, str]]:
    notes = []
    if forced := rows.filter(pl.col("feature").is_null())["name"].n_unique():
        notes.append(
            f"compounds.tsv has forced areas for {counted(forced, 'listed compound')} without a "
            "peak of their own. These are the signal at the listed m/z and time, and often noise."
        )
    absent = len({target.name for target in targets.targets}) - rows["name"].n_unique()
    reasons = {
        "without a listed time": places.untimed,
        "at an m/z, time or polarity that was not recorded": absent - places.untimed,
    }
    if absent:
        why = " and ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
        notes.append(f"compounds.tsv lacks {counted(absent, 'listed compound')}: {why}.")
    return [(False, text) for text in notes]
