"""A test for a feature that no sample of some level holds.

The model alone fails here. It cannot use a level without values; and if zeros or gaps are filled
in, that level has no scatter and lies a made-up step below the rest. Near the limit of detection,
where chance puts a small group under the limit, it then finds changes that are not there.

So the model's p is raised to the chance of what was seen: that the finds miss those levels
(Fisher's exact test), times the share of features with as many gaps that are as strong where found.
A feature far above the others' limit keeps the model's p.

A rejected target has a measured signal instead, which needs no such floor. It gets the least of up
to three p values, times their number (Bonferroni): of the model on that signal; of the model on the
other levels; and the larger of Fisher's and the model's for which samples hold it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, stdtr

from isopair.analysis.factors import Factor
from isopair.analysis.linear import Model, Results
from isopair.arrays import Flags, Floats, Ints

# A level lacks a feature only if it was sought in so many of its samples: one gap is no pattern.
LEAST_SOUGHT = 2


@dataclass(frozen=True)
class Gaps:
    """For features by samples."""

    absent: Flags
    """Where the feature was sought and not found. Other gaps say nothing of its amount."""
    filled: Floats
    """The values, with a low one wherever the feature is absent."""
    measured: bool
    """Whether those low values were measured, and not made up."""

    @property
    def found(self) -> Flags:
        return ~self.absent & ~np.isnan(self.filled)


class Absences:
    """Of one term that is a category, gathered block by block."""

    def __init__(self, model: Model, term: int, subjects: Factor | None, features: int) -> None:
        """`subjects` count as one sample each, and must lie within the levels."""
        self.model, self.term = model, term
        self.factor = model.factors[model.formula.terms[term][0]]
        self.units = subjects.indicators if subjects else None
        self.levels = np.full(features, None, object)
        """Those that each feature lacks, in words."""
        self._weakest, self._exact = np.full((2, features), np.nan)
        self._gaps, self._needed = np.zeros((2, features), int)

    def test(self, rows: Ints, gaps: Gaps, others: Floats) -> tuple[Ints, Results]:
        """The rows that lack a level, with their `p` before `floor`, `effect` and `contrast`.

        `others` is the model's p for the values as they are.
        """
        found, members = gaps.found, self.factor.indicators
        self._weakest[rows] = np.fmin.reduce(np.where(found, gaps.filled, np.nan), axis=1)
        self._gaps[rows] = gaps.absent.sum(axis=1)
        absences = gaps.absent @ members
        lacking = (found @ members == 0) & (absences >= LEAST_SOUGHT)
        some = lacking.any(axis=1) & found.any(axis=1)
        rows, found, lacking = rows[some], found[some], lacking[some]
        gaps = replace(gaps, absent=gaps.absent[some], filled=gaps.filled[some])
        self.levels[rows] = ["; ".join(np.array(self.factor.levels)[these]) for these in lacking]
        self._needed[rows] = (absences[some] * lacking).sum(axis=1)
        filled = self.model.fit(gaps.filled)
        results = {name: filled[name][:, self.term] for name in ("p", "effect", "contrast", "r2")}
        exact = self._fisher(found, gaps.absent, lacking)
        if gaps.measured:
            holding = self.model.fit(np.where(found | gaps.absent, found, np.nan))["p"]
            each = np.array([results["p"], others[some], np.maximum(exact, holding[:, self.term])])
            results["p"] = np.minimum(np.fmin.reduce(each) * (~np.isnan(each)).sum(axis=0), 1)
        else:
            self._exact[rows] = exact
            # One find has no scatter either.
            results["p"] = np.maximum(results["p"], exact * (found.sum(axis=1) < 2))
        return rows, results

    def floor(self, tested: Flags) -> Floats:
        """The least p of each feature, judged among the `tested` ones; 0 for most."""
        floors, lacks = np.zeros(len(tested)), ~np.isnan(self._exact)
        for needed in np.unique(self._needed[lacks]):
            rows = np.flatnonzero(lacks & (self._needed == needed))
            # Features that lack a level may do so truly, and say nothing of the limit.
            peers = tested & ~lacks & (self._gaps >= needed) & ~np.isnan(self._weakest)
            floors[rows] = self._exact[rows] * _as_high(self._weakest[rows], self._weakest[peers])
        return floors

    def _fisher(self, found: Flags, absent: Flags, lacking: Flags) -> Floats:
        """The chance that all finds miss these levels, times the ways to choose so many levels."""
        sought, members = found | absent, self.factor.indicators
        if self.units is not None:
            sought, found = sought @ self.units > 0, found @ self.units > 0
            members = (self.units.T @ members > 0).astype(float)
        by_level, finds = sought @ members, found.sum(axis=1)
        ways = _log_choose((by_level > 0).sum(axis=1), lacking.sum(axis=1))
        elsewhere = _log_choose((by_level * ~lacking).sum(axis=1), finds)
        return np.minimum(np.exp(ways + elsewhere - _log_choose(sought.sum(axis=1), finds)), 1)


def _as_high(values: Floats, peers: Floats) -> Floats:
    """The share of peers that reach each value; past the last, the tail of a t distribution."""
    if (count := len(peers)) < 2:
        return np.zeros(len(values))
    spread = peers.std(ddof=1) * np.sqrt(1 + 1 / count)
    tail = stdtr(count - 1, (peers.mean() - values) / spread) if spread else 0
    return np.maximum(1 - np.searchsorted(np.sort(peers), values) / count, tail)


def _log_choose(n: Floats, k: Floats) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
