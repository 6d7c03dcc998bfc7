"""Drift and batch steps, fitted to QCs or samples and tested on injections left out of the fit."""

from dataclasses import dataclass

import numpy as np

from isopair.analysis.sequence import Sequenced, batch_medians
from isopair.analysis.smoother import Smoother
from isopair.arrays import Flags, Floats, Ints
from isopair.signal.robust import SD_PER_MAD, row_mean, row_median, row_sd

# The folds of the cross-validation. A guess.
FOLDS = 8
# A feature needs this many values, and values in this share of the injections, for a CV or a drift
# curve. One that is found less often sits at the limit of detection. Guesses.
MIN_VALUES = 3
SEEN = 2 / 3
# For a fit, a value is clipped to this many robust SDs from its batch's median, or to this log
# ratio if that is more. Guesses.
OUTLIER_SDS = 4
OUTLIER_LOG = np.log(1.5)
# A QC's value at this many times that distance is dropped. A guess.
SPIKE = 2
# A correction is applied if it takes the median CV below this share of what it was. A guess at what
# chance alone does.
HELPFUL = 0.98


def logarithm(area: Floats) -> Floats:
    return np.log(np.where(area > 0, area, np.nan))


def mostly_seen(logs: Floats) -> Flags:
    seen = np.count_nonzero(~np.isnan(logs), axis=1)
    return seen >= max(SEEN * logs.shape[1], MIN_VALUES)


def median(values: Floats) -> float:
    return float(row_median(values[None])[0])


def paired_medians(before: Floats, after: Floats) -> tuple[float, float]:
    """The medians of two figures, over the features that have both."""
    both = ~np.isnan(before + after)
    return median(before[both]), median(after[both])


def cv(logs: Floats) -> Floats:
    """Each row's coefficient of variation, of the areas that have these logarithms."""
    area = np.exp(logs)
    return np.where(mostly_seen(logs), row_sd(area) / row_mean(area), np.nan)


def batch_gap(logs: Floats, batch: Ints) -> Floats:
    """The root mean square log2 ratio of two injections from different batches."""
    centred, member = logs - row_mean(logs)[:, None], batch[:, None] == np.unique(batch)
    counts, sums = ~np.isnan(logs) @ member.astype(float), np.nan_to_num(centred) @ member
    others = counts.sum(axis=1, keepdims=True) - counts
    squares = (np.nan_to_num(centred**2) @ member * others + sums**2).sum(axis=1)
    pairs = (counts * others).sum(axis=1) / 2
    return np.sqrt(squares / np.where(mostly_seen(logs) & (pairs > 0), pairs, np.nan)) / np.log(2)


def _outlier_limit(departure: Floats) -> Floats:
    return np.fmax(OUTLIER_SDS * SD_PER_MAD * row_median(np.abs(departure)), OUTLIER_LOG)[:, None]


def without_spikes(logs: Floats, sequence: Sequenced) -> Floats:
    """A QC value far beyond its batch's is a wrong peak, and is no use to fit or to test."""
    qcs, logs = sequence.runs("qc"), logs.copy()
    departure = logs[:, qcs] - batch_medians(logs[:, qcs], sequence.batch[qcs])
    logs[:, qcs] = np.where(
        np.abs(departure) > SPIKE * _outlier_limit(departure), np.nan, logs[:, qcs]
    )
    return logs


class Fit:
    """The drift that all features share, and a prior for how each departs from it.

    `training` holds the log areas of a sample of the features. Only its columns for the `anchors`,
    the runs that are fitted to, are seen. The drift is predicted at the runs in `targets`.
    """

    def __init__(
        self, training: Floats, batch: Ints, time: Floats, anchors: Ints, targets: Ints
    ) -> None:
        self.anchors, self.batch = anchors, batch[anchors]
        self.smoother = Smoother(batch, time, anchors, targets)
        values = training[:, anchors]
        typical = np.nan_to_num(row_median((values - row_mean(values)[:, None]).T))
        self.shared = self.smoother.predict(typical[None], np.array([len(anchors)]))[0]
        place = np.zeros(len(batch), np.int64)
        place[targets] = np.arange(len(targets))
        self.shared_at_anchors = self.shared[place[anchors]]
        self.smoother.learn(*self._residuals(training[mostly_seen(values)]))

    def course(self, logs: Floats, individual: Flags, *, ratios: bool) -> Floats:
        """The log drift at the targets. Only `individual` features depart from the shared one."""
        course = np.tile(self.shared * (not ratios), (len(logs), 1))
        residuals = self._residuals(logs[individual], ratios=ratios)
        course[individual] += self.smoother.predict(*residuals)
        return course

    def _residuals(self, logs: Floats, *, ratios: bool = False) -> tuple[Floats, Ints]:
        """The anchors' values less the shared drift, clipped and with gaps filled; their count."""
        values = logs[:, self.anchors] - self.shared_at_anchors * (not ratios)
        centre = batch_medians(values, self.batch)
        departure = values - centre
        limit = _outlier_limit(departure)
        departure = np.nan_to_num(np.clip(departure, -limit, limit))
        centre = np.where(np.isnan(centre), np.nan_to_num(row_mean(values))[:, None], centre)
        return centre + departure, np.count_nonzero(~np.isnan(values), axis=1)


@dataclass(frozen=True)
class Trial:
    """A correction of some features, with the evidence for it."""

    course: Floats
    """The logarithm of what each area would be divided by."""
    at_qcs: Floats
    """The same for each QC, by a fit that did not see it."""
    before: Floats
    """Each feature's CV in the injections that test the fit; NaN if it has too few values."""
    after: Floats


class Drift:
    """The correction of one polarity, by the `method` "qc" or "samples"."""

    def __init__(self, training: Floats, sequence: Sequenced, method: str) -> None:
        self.method, self.qcs = method, sequence.runs("qc")
        batch, time = sequence.batch, sequence.time
        self.anchors = self.qcs if method == "qc" else sequence.runs("sample")
        self.batch = batch[self.anchors]
        self.groups = None
        if method == "samples":
            # Samples differ too much to show a curve, and may have been run group by group.
            time = np.full(len(time), np.nan)
            self.groups = _group_projection(sequence)
        training = self._without_groups(training)
        self.fit = Fit(training, batch, time, self.anchors, np.arange(len(batch)))
        spans_batches = len(self.qcs) >= MIN_VALUES and np.ptp(batch[self.qcs]) > 0
        self.tested_on_qcs = method == "qc" or bool(spans_batches)
        fold = np.arange(len(self.anchors)) % FOLDS
        self.folds = [
            (fold == k, Fit(training, batch, time, self.anchors[fold != k], self.anchors))
            for k in np.unique(fold)
            if method == "qc" or not spans_batches
        ]

    def trial(self, logs: Floats, *, ratios: bool = False) -> Trial:
        """In `ratios` to an internal standard, the shared drift has cancelled already."""
        individual = mostly_seen(logs[:, self.anchors])
        plain = self._without_groups(logs)
        course = self.fit.course(plain, individual, ratios=ratios)
        at_qcs: Floats = course[:, self.qcs]
        before, removed = logs[:, self.qcs], at_qcs
        if self.folds:
            before, removed = plain[:, self.anchors], self._left_out(plain, individual, ratios)
            at_qcs = removed if self.method == "qc" else at_qcs
        return Trial(course, at_qcs, cv(before), cv(before - removed))

    def _left_out(self, logs: Floats, individual: Flags, ratios: bool) -> Floats:
        """The course at each anchor, by the fit that left it out."""
        found = np.empty((len(logs), len(self.anchors)))
        for hidden, fit in self.folds:
            course = fit.course(logs, individual, ratios=ratios)
            # Each fold must bring the areas to the same level.
            found[:, hidden] = course[:, hidden] - course.mean(axis=1, keepdims=True)
        return found

    def _without_groups(self, logs: Floats) -> Floats:
        """The log areas less the differences between groups, as estimated within batches."""
        if self.groups is None:
            return logs
        estimator, design = self.groups
        values = logs[:, self.anchors]
        within = np.nan_to_num(values - batch_medians(values, self.batch))
        plain = logs.copy()
        plain[:, self.anchors] = values - within @ estimator.T @ design.T
        return plain


def _group_projection(sequence: Sequenced) -> tuple[Floats, Floats] | None:
    """The least-squares estimator of group effects within batches, and the centred design."""
    factors = sequence.groupings()
    if not factors:
        return None
    design = np.hstack([factor.indicators for factor in factors])
    batch = sequence.batch[sequence.runs("sample")]
    within = design.copy()
    for code in np.unique(batch):
        within[batch == code] -= design[batch == code].mean(axis=0)
    return np.linalg.pinv(within, rtol=1e-8), design - design.mean(axis=0)
