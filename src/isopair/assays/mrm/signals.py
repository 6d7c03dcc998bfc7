"""A feature's chromatograms in one run, on an even grid of times and smoothed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.matching import MIN_POINTS, Loader, Matcher, loader
from isopair.assays.mrm.pick.peaks import condition
from isopair.assays.mrm.tables import TRANSITIONS
from isopair.readers.run import Chromatogram
from isopair.signal.trace import weights_for
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED

# A finer grid costs time and shows nothing more of a peak.
MOST_POINTS_PER_WIDTH = 30
# A standard that is listed within so many peak widths of its analyte elutes with it.
PARTNER_WIDTHS = 0.5

Found = Sequence[Chromatogram | None]


@dataclass(frozen=True)
class Target:
    """A feature. Its channels are the quantifier, the qualifiers, and last its partner."""

    feature: int
    rows: list[int]
    """Each channel's row among the transitions; -1 where there is no partner."""
    partner: int | None
    """The labelled standard that elutes with an analyte, or the analyte of such a standard."""
    labelled: bool
    ratios: Floats
    rt: float
    width: float
    step: float
    search: float
    weights: Floats


@dataclass(frozen=True)
class Signal:
    t: Floats
    y: Floats
    """A row for each channel."""
    spans: Floats
    """The first and last time that each channel was recorded; NaN if it was not."""
    smooth: Floats
    levels: Floats
    """For each channel, the background and the variance of the noise per unit of intensity."""

    @classmethod
    def of(cls, t: Floats, y: Floats, spans: Floats, weights: Floats) -> Self:
        smooth, levels = np.empty_like(y), np.empty((len(y), 2))
        condition(y, weights, smooth, levels)
        return cls(t, y, spans, smooth, levels)


class Panel:
    """The targets of a study, and the way to their signals."""

    def __init__(self, transitions: pl.DataFrame, load: Loader) -> None:
        self.transitions = transitions
        self.targets = _targets(transitions)
        self._load, self._matcher = load, Matcher(transitions, transitions["mz_tolerance"][0])

    def found(self, run: int) -> Found:
        return self._matcher.match(self._load(run))

    def signals(self, found: Found) -> Iterator[tuple[Target, Signal]]:
        for target in self.targets:
            if (signal := signal_of(target, found)) is not None:
                yield target, signal


def open_panel(study: StudyFolder) -> Panel:
    return Panel(study.read(TRANSITIONS), loader(study.root, study.read(PARSED)))


def signal_of(target: Target, found: Found) -> Signal | None:
    quantifier = found[target.rows[0]]
    if quantifier is None:
        return None
    start, end = quantifier.rt[0], quantifier.rt[-1]
    if not np.isnan(target.rt):
        start, end = max(start, target.rt - target.search), min(end, target.rt + target.search)
    t = np.arange(np.ceil(start / target.step), np.floor(end / target.step) + 1) * target.step
    if len(t) < MIN_POINTS:
        return None
    return Signal.of(t, *resample(target, found, t), target.weights)


def resample(target: Target, found: Found, t: Floats) -> tuple[Floats, Floats]:
    """Each channel's intensities at these times, and its span."""
    y, spans = np.zeros((len(target.rows), len(t))), np.full((len(target.rows), 2), np.nan)
    for channel, row in enumerate(target.rows):
        if row >= 0 and (trace := found[row]) is not None:
            y[channel] = np.interp(t, trace.rt, trace.intensity)
            spans[channel] = trace.rt[0], trace.rt[-1]
    return y, spans


def by_feature(transitions: pl.DataFrame) -> pl.DataFrame:
    """The row of each feature's quantifier."""
    return transitions.filter(pl.col("feature").is_first_distinct())


def _targets(transitions: pl.DataFrame) -> list[Target]:
    grouped = transitions.with_row_index("row").group_by("feature", maintain_order=True)
    rows = grouped.agg("row")["row"].to_list()
    features = by_feature(transitions).with_columns(pl.col("rt").fill_null(np.nan)).to_dicts()
    partners = _partners(features)
    ratios = transitions["ratio"].to_numpy()
    targets = []
    for k, own in enumerate(features):
        partner = partners.get(k)
        step = max(own["interval"], own["width"] / MOST_POINTS_PER_WIDTH)
        targets.append(
            Target(
                k,
                [*rows[k], -1 if partner is None else rows[partner][0]],
                partner,
                own["labelled"],
                ratios[rows[k][1:]].copy(),
                own["rt"],
                own["width"],
                step,
                own["search"],
                weights_for(own["width"], step),
            )
        )
    return targets


def _partners(features: list[dict]) -> dict[int, int]:
    """A standard that several analytes name is the partner of the nearest in time, if of any."""
    pairs = []
    for k, own in enumerate(features):
        if (standard := own["standard"]) is not None:
            gap = abs(own["rt"] - features[standard]["rt"])
            pairs += [(gap, k, standard)] * bool(gap <= PARTNER_WIDTHS * own["width"])
        if k and own["target"] == features[k - 1]["target"]:
            pairs.append((-1.0, k - 1, k))
    partners: dict[int, int] = {}
    for _, analyte, standard in sorted(pairs):
        if analyte not in partners and standard not in partners:
            partners |= {analyte: standard, standard: analyte}
    return partners
