"""The instrument's character over the whole study, and which injections do not fit it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.tables import INSTRUMENT
from isopair.calibrate.drift import PIVOT_MZ
from isopair.settings import lcms as settings

# Above this scatter an isotope's spacing cannot be told from any other whole mass.
UNIT_RESOLUTION_PPM = 50.0
# A study with no clear peak at all is taken to have this many scans across one.
FALLBACK_WIDTH_SCANS = 6


def precision_at(mz: Floats, precision_ppm: float, exponent: float) -> Floats:
    # The trend is measured where most ions are, so it is not followed far beyond.
    return precision_ppm * (np.clip(mz, 70, 1200) / PIVOT_MZ) ** exponent


@dataclass(frozen=True)
class Instrument:
    """One row of the instrument table."""

    polarity: int
    precision_ppm: float
    precision_exponent: float
    strong_precision_ppm: float
    peak_width_s: float
    floor: float
    scan_interval_s: float
    rt_start: float
    rt_end: float
    mz_low: float
    mz_high: float
    min_scans: int

    @property
    def unit_resolution(self) -> bool:
        return self.strong_precision_ppm > UNIT_RESOLUTION_PPM

    def precision(self, mz: Floats) -> Floats:
        return precision_at(mz, self.precision_ppm, self.precision_exponent)


def by_polarity(table: pl.DataFrame) -> dict[int, Instrument]:
    return {row["polarity"]: Instrument(**row) for row in table.to_dicts()}


def judge_channels(
    surveys: pl.DataFrame, blanks: Sequence[int], run_order: Sequence[int]
) -> pl.DataFrame:
    """The channels with their place in the run order, and a status: "ok", or what failed."""
    position = np.argsort(run_order)
    channels = surveys.sort("run", "polarity").with_columns(blank=pl.col("run").is_in(list(blanks)))
    channels = channels.with_columns(position=pl.Series(position[channels["run"].to_numpy()]))

    def usual(value: pl.Expr) -> pl.Expr:
        return value.filter(~pl.col("blank")).median().over("polarity")

    def overlap(low: str, high: str) -> pl.Expr:
        lows, highs = (pl.col(low), usual(pl.col(low))), (pl.col(high), usual(pl.col(high)))
        shared = pl.min_horizontal(highs) - pl.max_horizontal(lows)
        return shared / (pl.max_horizontal(highs) - pl.min_horizontal(lows))

    runs = pl.col("run").n_unique()
    peers = pl.len().over("polarity")
    stray = (runs >= 4) & (peers <= pl.max_horizontal(1, runs // 20))
    landmarks = pl.col("landmarks")
    silent = ~pl.col("blank") & (landmarks < 0.03 * usual(landmarks))
    # Blanks have few ions, so their mass range says little.
    other_masses = ~pl.col("blank") & (overlap("mz_low", "mz_high") < 0.25)
    other_method = (peers >= 3) & ((overlap("rt_start", "rt_end") < 0.7) | other_masses)
    status = (
        pl.when(stray)
        .then(pl.lit("another polarity than the rest of the study"))
        .when(silent)
        .then(pl.lit("no signal: almost none of the peaks that other injections have"))
        .when(other_method)
        .then(pl.lit("another method: its time or mass range is not the study's"))
        .otherwise(pl.lit("ok"))
    )
    return channels.with_columns(status=status)


def measure_instrument(channels: pl.DataFrame, chosen: settings.Instrument) -> pl.DataFrame:
    """A row for each polarity that has sound channels: medians, unless the user set the value."""
    rows = []
    for (polarity,), own in channels.filter(status="ok").group_by("polarity", maintain_order=True):
        typical = own if own["blank"].all() else own.filter(~pl.col("blank"))
        names = [name for name in INSTRUMENT.columns if name in typical.columns]
        row = typical.select(pl.col(names).median()).row(0, named=True)
        row |= {"polarity": polarity, "rt_start": own["rt_start"].min()}
        row |= {"rt_end": own["rt_end"].max()}
        row["peak_width_s"] = row["peak_width_s"] or FALLBACK_WIDTH_SCANS * row["scan_interval_s"]
        if chosen.precision_ppm is not None:
            row["precision_exponent"] = 0.0
            row["strong_precision_ppm"] = min(row["strong_precision_ppm"], chosen.precision_ppm)
        row |= {name: value for name, value in asdict(chosen).items() if value is not None}
        sparse = row["peak_width_s"] < 3.5 * row["scan_interval_s"]
        rows.append({"min_scans": 3 if sparse else 4} | row)
    return INSTRUMENT.conform(pl.DataFrame(rows)).sort("polarity") if rows else INSTRUMENT.empty()


def with_chosen_floor(channels: pl.DataFrame, chosen: settings.Instrument) -> pl.DataFrame:
    """Each channel keeps its own floor, unless the user set one for all."""
    return channels if chosen.floor is None else channels.with_columns(floor=pl.lit(chosen.floor))
