"""Batch steps and drift curves for many features at once, each as flexible as its data allow.

Log areas are a step for each batch, plus a smooth curve within it, plus noise. Steps and curves are
Gaussian processes, so in their eigenbasis a fit only shrinks each coordinate. Each feature averages
over a grid of step and curve sizes, weighted by its own likelihood and by a prior that is learnt
from all features (empirical Bayes). A feature with no drift is thus left nearly alone, and a few
QCs cannot be overfitted.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats, Ints

# The variances that a step or a curve may have, as multiples of the noise's. A guessed grid.
SIZES = np.array([0, 0.25, 1, 4, 16, 64, 256, 2048])
# Powers to which a curve's eigenvalues are raised: 1 gives a smooth curve, and 0.5 one that can
# follow a kink. Guesses.
ROUGHNESS = (1.0, 0.5)
# How fast a curve's correlation falls with time: to a half across a third of a batch. A guess.
DECAY = 2.5
# The most eigenvectors of a batch's curve, and the rounds of expectation maximisation that learn
# the prior. Limits for time.
MOST_COMPONENTS = 40
PRIOR_ROUNDS = 30


@dataclass(frozen=True)
class Piece:
    """Orthonormal components over some anchors, and their values at some runs."""

    anchors: Ints
    at_anchors: Floats
    runs: Ints
    at_runs: Floats
    variances: Floats


class Smoother:
    """Fits values at the `anchors`, and predicts them at the `targets`. Both index the runs."""

    def __init__(self, batch: Ints, time: Floats, anchors: Ints, targets: Ints) -> None:
        self.targets = len(targets)
        steps = _steps(batch[anchors], batch[targets])
        self.pieces = [steps]
        for code in np.unique(batch[anchors]):
            in_batch = np.flatnonzero(batch[anchors] == code)
            runs = np.flatnonzero((batch[targets] == code) & ~np.isnan(time[targets]))
            if np.ptp(time[anchors[in_batch]]) > 0:
                self.pieces.append(
                    _curve(in_batch, time[anchors[in_batch]], runs, time[targets[runs]])
                )
        self.kept = _kept_shares(steps, self.pieces[1:])
        self.prior = np.full(len(self.kept), 1 / len(self.kept))

    def learn(self, values: Floats, counts: Ints) -> None:
        """Set the prior to the mixture that best explains these features."""
        likelihood = self._likelihood(values, self._coordinates(values), counts)
        # A pseudo-count of one feature, spread evenly, keeps every size's prior above zero.
        for _ in range(PRIOR_ROUNDS):
            members = self.prior * (1 / (likelihood @ self.prior) @ likelihood)
            self.prior = (members + 1 / len(members)) / (len(values) + 1)

    def predict(self, values: Floats, counts: Ints) -> Floats:
        """Departures from each row's mean. `counts` says how many of its values were measured."""
        coordinates = self._coordinates(values)
        weights = self._likelihood(values, coordinates, counts) * self.prior
        coordinates *= weights @ self.kept / weights.sum(axis=1, keepdims=True)
        predicted, first = np.zeros((len(values), self.targets)), 0
        for piece in self.pieces:
            last = first + len(piece.variances)
            predicted[:, piece.runs] += coordinates[:, first:last] @ piece.at_runs.T
            first = last
        return predicted

    def _coordinates(self, values: Floats) -> Floats:
        return np.hstack([values[:, piece.anchors] @ piece.at_anchors for piece in self.pieces])

    def _likelihood(self, values: Floats, coordinates: Floats, counts: Ints) -> Floats:
        """The likelihood of each pair of sizes, with the noise's variance integrated out."""
        total = values.var(axis=1, keepdims=True) * values.shape[1]
        noise = np.maximum(total - coordinates**2 @ self.kept.T, 1e-12)
        logs = (np.log1p(-self.kept).sum(axis=1) - (counts[:, None] - 1) * np.log(noise)) / 2
        return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -50))


def _steps(anchors: Ints, targets: Ints) -> Piece:
    """The components of the steps between batches, from the batch of each anchor and target."""
    codes = np.unique(anchors)
    member, target = anchors[:, None] == codes, targets[:, None] == codes
    shares = member.mean(axis=0)
    left, sizes, right = np.linalg.svd(member - shares, full_matrices=False)
    rank = len(codes) - 1
    # A batch without anchors stays at the mean.
    at_runs = (target - shares) * target.any(axis=1, keepdims=True) @ right[:rank].T / sizes[:rank]
    everywhere = np.arange(len(anchors)), np.arange(len(targets))
    return Piece(everywhere[0], left[:, :rank], everywhere[1], at_runs, sizes[:rank] ** 2)


def _curve(anchors: Ints, times: Floats, runs: Ints, run_times: Floats) -> Piece:
    """A line plus a Matérn process, followed for one interval beyond the anchors, then held."""
    anchor_places, run_places = (
        2 * (t - times.min()) / np.ptp(times) - 1 for t in (times, run_times)
    )
    limit = 1 + 2 / (len(times) - 1)
    run_places = np.clip(run_places, -limit, limit)

    def covariance(places: Floats) -> Floats:
        distance = DECAY * np.abs(places[:, None] - anchor_places)
        matrix = places[:, None] * anchor_places + (1 + distance) * np.exp(-distance)
        return matrix - matrix.mean(axis=1, keepdims=True)

    among = covariance(anchor_places)
    variances, vectors = np.linalg.eigh(among - among.mean(axis=0))
    kept = np.flatnonzero(variances > 1e-8 * variances[-1])[-MOST_COMPONENTS:]
    at_runs = (covariance(run_places) - among.mean(axis=0)) @ vectors[:, kept] / variances[kept]
    return Piece(anchors, vectors[:, kept], runs, at_runs, variances[kept])


def _kept_shares(steps: Piece, curves: list[Piece]) -> Floats:
    """How much of each coordinate (column) is signal, for each pair of sizes (row)."""
    spectra = [
        np.concatenate(
            [[], *(len(c.anchors) * (c.variances / len(c.anchors)) ** power for c in curves)]
        )
        for power in ROUGHNESS
    ]
    shapes = [0 * spectra[0]]
    if curves:
        shapes += [size * spectrum for spectrum in spectra for size in SIZES[1:]]
    heights = SIZES if len(steps.variances) else SIZES[:1]
    signal = np.array([[*(h * steps.variances), *shape] for h in heights for shape in shapes])
    return signal / (1 + signal)
