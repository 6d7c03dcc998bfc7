"""For each feature, the runs that tell most about its fragments, and the ions isolated with it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.ms2.channels import Ms2Study
from isopair.signal.robust import spread_over

# A feature is fitted in the runs where it is tallest, which show its weak fragments, and in a few
# where it is not, which show the fragments that are there without it. Limits for time.
TALL_RUNS = 8
OTHER_RUNS = 4
# The scans within so many peak widths of its apex are fitted. A guess.
REACH_WIDTHS = 1.75
# The tallest so many ions that elute there may explain its fragments. A limit for memory.
MOST_NEIGHBOURS = 200
# A quadrupole passes part of an ion that lies so many Da outside its window. A guess.
LEAK_DA = 1.0


class Target(NamedTuple):
    """A feature that is to get a spectrum."""

    feature: int
    runs: list[int]
    """The tallest first."""
    precursors: Ints
    """Itself, and then the features that may have been broken with it."""
    highest_mz: float
    """Of the windows that hold it."""


def choose_runs(
    study: Ms2Study, windows: Mapping[int, Floats], wanted: pl.DataFrame
) -> pl.DataFrame:
    """The `runs` of each `feature` that is `wanted`. `windows` has each run's, a row each."""
    runs, mz = sorted(windows), wanted["mz"].to_numpy()[:, None]
    spread = pl.col("run").is_in([runs[k] for k in spread_over(len(runs), TALL_RUNS + OTHER_RUNS)])
    tall = pl.int_range(pl.len()).over("feature") < TALL_RUNS
    kept = pl.DataFrame(schema={"feature": pl.UInt32, "run": pl.UInt32, "height": pl.Float32})
    for chunk in study.cells(runs):
        parts = [kept]
        for run, cells in chunk.items():
            held = ((windows[run][:, 0] <= mz) & (mz <= windows[run][:, 1])).any(axis=1)
            cells = cells.join(wanted.filter(np.asarray(held)), on="feature", how="semi")
            parts.append(cells.select(kept.columns).drop_nulls())
        kept = pl.concat(parts).sort("feature", -pl.col("height"), "run").filter(tall | spread)
    # Of the others, evenly down to the lowest.
    from_last = (pl.len() - 1 - pl.int_range(pl.len())).over("feature")
    step = ((pl.len().over("feature") - TALL_RUNS) / OTHER_RUNS).ceil().clip(1)
    chosen = kept.filter(tall | (from_last % step == 0))
    return chosen.group_by("feature", maintain_order=True).agg(runs="run")


class Neighbours:
    """Finds the features of one polarity that elute with another in its windows."""

    def __init__(self, ions: pl.DataFrame, polarity: int, windows: Floats) -> None:
        self.windows, self.of_polarity = windows, (ions["polarity"] == polarity).to_numpy()
        self.mz, self.rt, self.width, self.height, self.start, self.end, self.monoisotopic = (
            ions[name].to_numpy()
            for name in ("mz", "rt", "width", "typical", "rt_start", "rt_end", "monoisotopic")
        )

    def target(self, feature: int, runs: list[int]) -> Target:
        mz, rt, reach = self.mz[feature], self.rt[feature], REACH_WIDTHS * self.width[feature]
        low, high = self.windows[(self.windows[:, 0] <= mz) & (mz <= self.windows[:, 1])].T
        near = np.flatnonzero((self.start <= rt + reach) & (self.end >= rt - reach))
        near = near[self.of_polarity[near] & (near != feature)]
        near = near[
            (self.mz[near] >= low.min() - LEAK_DA) & (self.mz[near] <= high.max() + LEAK_DA)
        ]
        # An isotopologue adds nothing where its monoisotopic ion is isolated too.
        lightest = self.monoisotopic[near]
        near = near[(lightest == near) | (self.mz[lightest] < low.max())]
        # Its height one width from the apex, by a bell curve with long tails.
        widths = np.maximum(abs(self.rt[near] - rt) - self.width[feature], 0) / self.width[near]
        level = self.height[near] / (1 + 2 * widths**2) ** 2
        near = near[np.argsort(-level, kind="stable")[:MOST_NEIGHBOURS]]
        return Target(feature, runs, np.append(feature, near), float(high.max()))
