"""Keeping a feature's bounds off the peak of a rival that its quantifier records too."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.assays.mrm.rivals import Rivals, same_peak
from isopair.assays.mrm.signals import Signal


class Claim(NamedTuple):
    """What a feature would integrate in one run."""

    bounds: Floats
    """Its apex, start and end, in seconds."""
    fwhm: float
    found: bool
    """Whether the run has a peak there."""
    signal: Signal


def kept_apart(claims: Mapping[int, Claim], rivals: Rivals) -> dict[int, Floats]:
    """Each feature's bounds. They end at the lowest point between its apex and a rival's.

    A peak does not give way to a rival that has none in this run. Rivals on one peak keep their
    bounds, and only one of them will be reported.
    """
    bounds = {feature: claim.bounds.copy() for feature, claim in claims.items()}
    for (a, b), rivalry in rivals.items():
        if not rivalry.sees or a not in claims or b not in claims:
            continue
        mine, theirs = claims[a], claims[b]
        gap = theirs.bounds[0] - mine.bounds[0]
        overlap = mine.bounds[1] < theirs.bounds[2] and theirs.bounds[1] < mine.bounds[2]
        if not overlap or same_peak(gap, mine.fwhm, theirs.fwhm) or mine.found > theirs.found:
            continue
        # With one quantifier, both must find the same valley.
        border = _valley((claims[min(a, b)] if rivalry.seen else mine).signal, mine, theirs)
        side = 2 if gap > 0 else 1
        bounds[a][side] = (min if gap > 0 else max)(bounds[a][side], border)
    return bounds


def _valley(signal: Signal, one: Claim, two: Claim) -> float:
    """At least a quarter of the way from each apex, so that a shoulder keeps some width."""
    low, high = sorted((one.bounds[0], two.bounds[0]))
    t = np.linspace(0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high, 25)
    return float(t[np.interp(t, signal.t, signal.smooth[0]).argmin()])
