"""The instrument's character over the whole study, from which later tolerances derive."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.calibrate.precision.clear_of_chance import UNIT_RESOLUTION_PPM
from isopair.calibrate.scale import Scale

# The trend of precision is measured where most ions are, and not followed beyond these m/z.
# A guess.
TREND_RANGE = (70, 1200)
# Drift is sought over so many SDs, and at least so many ppm, since an instrument's calibration can
# be tens of ppm off whatever its precision. Guesses.
SEARCH_SDS = 15
MIN_SEARCH_PPM = 50.0


def precision_at(mz: Floats, precision_ppm: float, exponent: float) -> Floats:
    return Scale(precision_ppm, exponent).at(np.clip(mz, *TREND_RANGE))


def drift_search(strong_precision_ppm: float, setting: float | None = None) -> float:
    """The largest mass drift that is looked for, in ppm. At unit resolution that is 0."""
    if setting is not None:
        return setting
    if strong_precision_ppm > UNIT_RESOLUTION_PPM:
        return 0.0
    return max(MIN_SEARCH_PPM, SEARCH_SDS * strong_precision_ppm)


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
