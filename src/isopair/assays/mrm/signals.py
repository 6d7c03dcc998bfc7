"""A feature's chromatograms in one run, on an even grid of times and smoothed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.assays.mrm.pick.peaks import BACKGROUND, GRAIN, condition
from isopair.assays.mrm.tables import TRANSITIONS
from isopair.assays.mrm.targets import Target, targets_of
from isopair.assays.mrm.transitions.matching import (
    MIN_POINTS,
    Chromatograms,
    Matcher,
    chromatogram_reader,
    usable_runs,
)
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED


class Signal(NamedTuple):
    """The times `t`, in seconds, and in the other arrays a row for each of a target's traces."""

    t: Floats
    y: Floats
    spans: Floats
    """The first and last time that each trace was recorded; NaN if it was not."""
    smooth: Floats
    levels: Floats
    """The `BACKGROUND`, and the `GRAIN`: the variance of the noise per unit of intensity."""

    @classmethod
    def of(cls, t: Floats, y: Floats, spans: Floats, weights: Floats) -> "Signal":
        smooth, levels = np.empty_like(y), np.empty((len(y), 2))
        condition(y, weights, smooth, levels)
        return cls(t, y, spans, smooth, levels)

    def baseline(self) -> tuple[Floats, Floats]:
        """Each trace's background, and the SD of its noise there."""
        background, grain = self.levels[:, BACKGROUND], self.levels[:, GRAIN]
        return background, np.sqrt(grain * np.maximum(background, grain))


class Batch:
    """A study's targets and its usable runs, whose chromatograms are read on demand."""

    def __init__(self, study: StudyFolder) -> None:
        self.transitions, parsed = study.read(TRANSITIONS), study.read(PARSED)
        self.targets, self.runs = targets_of(self.transitions), usable_runs(parsed)
        self._read = chromatogram_reader(study.root, parsed)
        self._matcher = Matcher(self.transitions, self.transitions["mz_tolerance"][0])

    def chromatograms(self, run: int) -> Chromatograms:
        return self._matcher.match(self._read(run))

    def signals(self, run: int) -> Iterator[tuple[Target, Signal]]:
        return signals_of(self.targets, self.chromatograms(run))


def signals_of(
    targets: Sequence[Target], chromatograms: Chromatograms
) -> Iterator[tuple[Target, Signal]]:
    """The targets that one run recorded."""
    for target in targets:
        if (signal := signal_of(target, chromatograms)) is not None:
            yield target, signal


def signal_of(target: Target, chromatograms: Chromatograms) -> Signal | None:
    """The traces where the peak is sought. None if too little of the quantifier was recorded."""
    quantifier = chromatograms[target.rows[0]]
    if quantifier is None:
        return None
    start, end = quantifier.rt[0], quantifier.rt[-1]
    if not np.isnan(target.rt):
        start, end = max(start, target.rt - target.search), min(end, target.rt + target.search)
    t = np.arange(np.ceil(start / target.step), np.floor(end / target.step) + 1) * target.step
    if len(t) < MIN_POINTS:
        return None
    return Signal.of(t, *resample(target, chromatograms, t), target.weights)


def resample(target: Target, chromatograms: Chromatograms, t: Floats) -> tuple[Floats, Floats]:
    """Each trace's intensities at these times, and its span."""
    y, spans = np.zeros((len(target.rows), len(t))), np.full((len(target.rows), 2), np.nan)
    for k, row in enumerate(target.rows):
        if row >= 0 and (trace := chromatograms[row]) is not None:
            y[k] = np.interp(t, trace.rt, trace.intensity)
            spans[k] = trace.rt[0], trace.rt[-1]
    return y, spans
