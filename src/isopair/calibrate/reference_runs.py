"""Which runs a study is calibrated on, and what a run gets when it cannot be fitted itself."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.signal.robust import spread_over

# The most runs whose masses or peaks are pooled into the anchors that all are fitted to. A guess.
REFERENCE_RUNS = 24


def without_blanks(eligible: Flags, blank: Flags) -> Flags:
    """The eligible rows that are not blanks, or all of them if only blanks are eligible."""
    samples = eligible & ~blank
    return samples if samples.any() else eligible


def choose_reference_runs(candidates: pl.DataFrame, richness: str) -> list[int]:
    """The `run` of evenly spaced candidates. The first is the one that the others are fitted to.

    That one lies at the upper quartile of the column `richness`: rich, but no outlier.
    """
    spread = candidates[spread_over(len(candidates), REFERENCE_RUNS)]
    runs = spread.sort(richness, "run", descending=[True, False])["run"].to_list()
    return [runs.pop(len(runs) // 4), *runs]


@dataclass(frozen=True)
class Roles:
    """What each row of a table of fits counts for. A row that could not be fitted holds NaN."""

    position: Ints
    """Its place in the order of injection."""
    defining: Flags
    """The median of these rows is the study's scale. With none, the anchors' scale is kept."""
    lending: Flags | None
    """Rows without a fit borrow from these. With None, they stay as they are."""

    def median(self, fits: Floats) -> Floats:
        used = _known(fits) & self.defining
        return np.median(fits[used], axis=0) if used.any() else np.zeros(fits.shape[1])

    def borrow(self, fits: Floats) -> Floats:
        """Interpolate the missing rows along the run order. If no row can lend, all become 0."""
        if self.lending is None:
            return fits
        lenders = np.flatnonzero(_known(fits) & self.lending)
        if not len(lenders):
            return np.zeros_like(fits)
        lenders = lenders[np.argsort(self.position[lenders], kind="stable")]
        lent = [np.interp(self.position, self.position[lenders], v[lenders]) for v in fits.T]
        return np.where(_known(fits)[:, None], fits, np.stack(lent, axis=1))


def _known(fits: Floats) -> Flags:
    return ~np.isnan(fits.sum(axis=1))
