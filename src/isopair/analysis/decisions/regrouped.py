"""Telling whether a decision's feature may since have been split, or merged with another.

A row knows its feature only by m/z and time, and so cannot say which of two overlapping peaks it
meant. The review app therefore stores how many peaks overlapped it. Rows of releases up to 0.2.1,
and rows written by hand, lack that number.
"""

import numpy as np
import polars as pl

from isopair.analysis.decisions.tables import MZ_DECIMALS, RT_DECIMALS, Decision
from isopair.arrays import Ints
from isopair.prose import listed

ADVICE = "Decide again in `isopair review`, and delete the row."
# A row follows a component that has moved if no other is less than so many times as far. A guess.
CLEARLY_NEAREST = 3.0
# A row for a blend lies off the apex of either peak. So an earlier release's row follows a peak
# that overlaps others only within this share of its bounds. A guess.
AT_APEX = 0.04


class Clusters:
    """The features that overlap each feature, among those of its `cluster_id`."""

    def __init__(self, features: pl.DataFrame) -> None:
        self._ids, self._mz = features["feature_id"], features["mz"]
        self._rt, self._start, self._end = (
            features[name].to_numpy() for name in ("rt", "rt_start", "rt_end")
        )
        self._cluster = features["cluster_id"].rank("dense").fill_null(0).to_numpy()
        # Where it is not known, any member of a cluster may have been.
        known = features.get_column("regrouped", default=pl.repeat(True, len(features), eager=True))
        self._by_fit = known.fill_null(True).to_numpy()

    def overlapping(self, feature: int) -> list[int]:
        """The other members of its cluster whose bounds overlap its own."""
        if not self._cluster[feature]:
            return []
        rows = np.flatnonzero(self._cluster == self._cluster[feature])
        meet = (self._start[rows] < self._end[feature]) & (self._end[rows] > self._start[feature])
        return rows[meet & (rows != feature)].tolist()

    def doubt(self, one: Decision, nearest: int | None, at_mass: Ints) -> str | None:
        """Why the row must not go to its `nearest` feature, or has none. None if it may."""
        if one.rt is None:
            return None
        if nearest is None:
            around = at_mass[(self._start[at_mass] <= one.rt) & (one.rt <= self._end[at_mass])]
            return self._regrouped(around.tolist()) if self._cluster[around].any() else None
        others = self.overlapping(nearest)
        if self._names_exactly(one, nearest):
            return None
        distance = abs(self._rt[[nearest, *others]] - one.rt)
        clear = bool((distance[1:] >= CLEARLY_NEAREST * distance[0]).all())
        if one.overlapping_peaks is None and not self._by_fit[nearest]:
            span = self._end[nearest] - self._start[nearest]
            same = clear and (not others or distance[0] <= AT_APEX * span)
        elif one.overlapping_peaks is None:
            # A cluster of one is a peak that first seemed to be several.
            alone = np.count_nonzero(self._cluster == self._cluster[nearest]) == 1
            same = not (others or (self._cluster[nearest] and alone))
        else:
            same = clear and one.overlapping_peaks == len(others)
        return None if same else self._regrouped([nearest, *others])

    def _names_exactly(self, one: Decision, feature: int) -> bool:
        """Whether it gives the m/z and time as table.tsv does, to their last digit."""
        given = ((one.mz, self._mz[feature], MZ_DECIMALS), (one.rt, self._rt[feature], RT_DECIMALS))
        return all(
            stored is not None and round(stored, digits) == round(float(value), digits)
            for stored, value, digits in given
        )

    def _regrouped(self, features: list[int]) -> str:
        rows = sorted(features, key=lambda row: self._rt[row])
        names = listed(f"{self._ids[row]} at {self._rt[row]:.1f} s" for row in rows)
        if len(rows) == 1:
            return f"is for a peak that may since have been merged or split (now {names})"
        return f"is for a peak that may since have been split (now {names})"
