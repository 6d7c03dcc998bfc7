"""What features share from one injection to the next, which no drift curve can follow.

After the drift, a log area is the injection's level, plus technical patterns, plus biology, plus
noise. The QCs show the technical patterns, since they have no biology. How much of each an
injection holds must be read from its own areas, and there biology would pass for it: a raised lipid
class lifts a median, and so lowers every other feature. So the patterns in which the samples vary
are learnt too, and are given no say. The sheet's groups are never looked at.
"""

import numpy as np

from isopair.analysis.drift import FOLDS, SEEN, median, mostly_seen
from isopair.analysis.patterns import LEAST_VARIANCE, centred, find_patterns
from isopair.analysis.sequence import Sequenced
from isopair.arrays import Floats, Ints
from isopair.signal.robust import row_mean, row_median

# The fewest QCs, samples and features that patterns are learnt from. Guesses.
MIN_QCS = 8
MIN_SAMPLES = 6
MIN_FEATURES = 20
# A standard is corrected as a sample is if its level is within the first log ratio of the pool's,
# and its median feature within the second: a reference material is, a mixture is not. Guesses.
ALIKE_LEVEL = np.log(1.5)
ALIKE_LOG = np.log(2)
# A value that is so many of its feature's SDs from the pool's has no say at all. A guess.
WILD_SDS = 4
# A pattern of the samples is kept out of the level if it holds well over this share of their
# variance. Weaker ones cannot bend a mean over all features much. A guess, tried on the SERRF
# study, where a third of it and three times it change the precision by 1%.
WEAK_SHARE = 0.01
# Before the samples are seen, a pattern is expected to move the mean of all features by this share
# of what it moves a typical one: what a change in a quarter of them does. From theory.
EXPECTED_LEAK = 0.5
# For the technical patterns, a value is clipped to so many SDs from what the others predict,
# in so many rounds (Huber). Guesses.
PATTERN_SDS = 2.5
ROUNDS = 3
# A feature's variance in few samples is steadied by the median one's, as if of so many. A guess.
STEADYING_SAMPLES = 4


def against(residual: Floats, sequence: Sequenced) -> str | None:
    """Why no covariance can be learnt; None if it can."""
    qcs = sequence.runs("qc")
    if len(qcs) < MIN_QCS:
        return f"there are fewer than {MIN_QCS} QCs"
    if mostly_seen(residual[:, qcs]).sum() < MIN_FEATURES:
        return f"fewer than {MIN_FEATURES} good features are in most QCs"
    if len(_samples(residual, sequence)[0]) < MIN_SAMPLES:
        return f"there are fewer than {MIN_SAMPLES} samples"
    return None


def _samples(residual: Floats, sequence: Sequenced) -> tuple[Ints, Ints]:
    """The runs that show the biology, and all that are corrected."""
    samples, standards = sequence.runs("sample"), sequence.runs("standard")
    values = (residual - row_mean(residual[:, sequence.runs("qc")])[:, None])[:, standards].T
    level = row_median(values)
    alike = (np.abs(level) < ALIKE_LEVEL) & (row_median(np.abs(values.T - level).T) < ALIKE_LOG)
    alike &= (~np.isnan(values)).mean(axis=1) >= SEEN
    others = np.concatenate([samples, standards[alike]])
    return samples if len(samples) >= MIN_SAMPLES else others, others


class Covariance:
    """The correction of one polarity, learnt from some features' log areas less their drift.

    `residual` has all runs, and `left_out` the QCs less a drift that was fitted without each.
    `rows` are these features' rows in the study, in rising order.
    """

    def __init__(self, residual: Floats, left_out: Floats, rows: Ints, sequence: Sequenced) -> None:
        qcs, seen = sequence.runs("qc"), mostly_seen(left_out)
        samples, others = _samples(residual, sequence)
        self.rows, self.runs = rows[seen], np.concatenate([others, qcs])
        self.width = residual.shape[1]
        residual = residual[seen] - row_mean(residual[seen][:, qcs])[:, None]
        left_out = left_out[seen] - row_mean(left_out[seen])[:, None]

        level = Level(residual[:, samples])
        self.level, self.qc_level = level.of(residual[:, self.runs]), level.of(left_out)
        biology = Biology(residual[:, samples] - self.level[: len(samples)])
        residual, left_out = residual[:, self.runs] - self.level, left_out - self.qc_level
        self.fit = Technical(left_out, biology, level.tamed(residual))
        fold = np.arange(len(qcs)) % FOLDS
        tamed = level.tamed(left_out)
        self.folds = [
            (fold == k, Technical(left_out[:, fold != k], biology, tamed[:, fold == k]))
            for k in range(FOLDS)
        ]

    @property
    def factors(self) -> int:
        """The level, and the technical patterns."""
        return 1 + self.fit.weights.shape[1]

    def shared(self, left_out: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """What to take from these features' log areas: in all runs, and in each QC if left out.

        A feature that too few QCs show loses only the level.
        """
        values = np.where(mostly_seen(left_out)[:, None], left_out - self.qc_level, np.nan)
        places = np.minimum(np.searchsorted(self.rows, rows), len(self.rows) - 1)
        places[self.rows[places] != rows] = -1
        course, at_qcs = np.zeros((len(rows), self.width)), np.empty(left_out.shape)
        course[:, self.runs] = self.level + self.fit.of(values, places)
        for hidden, fit in self.folds:
            at_qcs[:, hidden] = self.qc_level[hidden] + fit.of(values[:, ~hidden], places)
        return course, at_qcs


class Level:
    """An injection's mean log ratio to the pool, less what the samples' patterns add to it."""

    def __init__(self, samples: Floats) -> None:
        spread = samples - row_median((samples - row_median(samples)[:, None]).T)
        self.offset = np.nan_to_num(row_median(spread))[:, None]
        variance = np.nan_to_num(row_mean(spread**2), nan=np.inf) + LEAST_VARIANCE
        self.limit = WILD_SDS * np.sqrt(variance)[:, None]
        # A feature that varies much has less say, and a steady one no more than the typical one.
        weights = 1 / np.maximum(variance, median(variance))
        self.weights = weights / weights.sum()

        mean, rest = self._split(samples)
        rest, scale = centred(rest), np.sqrt(self.weights)[:, None]
        patterns = find_patterns(rest).loadings * scale
        # A ridge regression of the mean on the patterns. Few samples cannot tell a pattern's part
        # in the mean from chance, and it is then left in.
        ridge = WEAK_SHARE * ((rest * scale) ** 2).mean(axis=1).sum() + LEAST_VARIANCE
        ridge += mean.var() / len(mean) / EXPECTED_LEAK**2
        directions = np.linalg.svd(patterns, full_matrices=False)[0] * scale
        scores = directions.T @ rest
        among = scores @ scores.T / len(mean) + ridge * np.eye(len(scores))
        self.leak = directions @ np.linalg.solve(among, scores @ mean / len(mean))

    def of(self, residual: Floats) -> Floats:
        mean, rest = self._split(residual)
        return mean - self.leak @ rest

    def tamed(self, values: Floats) -> Floats:
        """Of values less their injection's level, those that are not wild."""
        return np.where(np.abs(values) < self.limit, values, np.nan)

    def _split(self, residual: Floats) -> tuple[Floats, Floats]:
        """Each injection's mean, and the rest. Gaps and wild values count as typical."""
        rough = np.nan_to_num(row_median((residual - self.offset).T))
        values = self.tamed(residual - rough)
        values = np.where(np.isnan(values), self.offset, values)
        shift = self.weights @ values
        return rough + shift, values - shift


class Biology:
    """How the samples vary, which includes their technical patterns."""

    def __init__(self, samples: Floats) -> None:
        self.offset = np.nan_to_num(row_mean(samples))[:, None]
        _, self.loadings, own = find_patterns(centred(samples))
        count = np.count_nonzero(~np.isnan(samples), axis=1)
        steadying = STEADYING_SAMPLES * median(own)
        self.own = (count * own + steadying) / (count + STEADYING_SAMPLES)


class Technical:
    """The QCs' patterns, and the best linear prediction of how much of each the `targets` hold."""

    def __init__(self, qcs: Floats, biology: Biology, targets: Floats) -> None:
        self.weights, technical, own = find_patterns(centred(qcs))
        sd = np.sqrt(np.maximum(own, biology.own))[:, None]
        technical, offset = technical / sd, biology.offset / sd
        parts = technical, biology.loadings / sd, offset
        basis = np.linalg.qr(np.hstack(parts))[0]
        in_qcs, in_samples, apart = (basis.T @ part @ part.T @ basis for part in parts)
        # The samples vary at least as the QCs do, though few of them may not show it.
        excess, vectors = np.linalg.eigh(in_samples - in_qcs)
        together = in_qcs + vectors * np.maximum(excess, 0) @ vectors.T + apart
        # The inverse covariance of the scaled features is the identity less `explained @ basis.T`.
        explained = basis @ np.linalg.solve(together + np.eye(len(together)), together)
        diagonal = 1 - (explained * basis).sum(axis=1, keepdims=True)

        def surprise(values: Floats) -> Floats:
            """Each value less what the other features predict of it."""
            return (values - explained @ (basis.T @ values)) / diagonal

        measured, limit = targets / sd, PATTERN_SDS / np.sqrt(diagonal)
        cleaned = np.where(np.isnan(measured), offset, measured)
        for _ in range(ROUNDS):
            # Half steps, since two features that predict each other would swap an outlier.
            predicted = cleaned - surprise(cleaned)
            departure = np.nan_to_num(np.clip(measured - predicted, -limit, limit))
            cleaned = (cleaned + predicted + departure) / 2
        self.say = surprise(technical) * diagonal
        self.scores, self.surprise = self.say.T @ cleaned, surprise(cleaned)

    def of(self, qcs: Floats, places: Ints) -> Floats:
        """The patterns' part in features with these QC values. `places`: their rows here, or -1."""
        loadings = centred(qcs) @ self.weights
        found, fitted = loadings @ self.scores, places >= 0
        # A feature has no say in its own correction, which would shrink its effects with its noise.
        own = (loadings[fitted] * self.say[places[fitted]]).sum(axis=1, keepdims=True)
        found[fitted] -= own * self.surprise[places[fitted]]
        return found
