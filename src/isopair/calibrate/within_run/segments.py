"""A series as a few straight lines, with steps between them (binary segmentation)."""

from itertools import pairwise

import numpy as np

from isopair.arrays import Floats, Ints

# What a cut, and a slope in a segment, must gain in chi-square: 6 and 5 SDs, since every place is
# tried. Guesses.
CUT_GAIN = 36.0
SLOPE_GAIN = 25.0


def fit_segments(x: Floats, y: Floats, weights: Floats, cuts: Ints) -> tuple[Floats, Floats]:
    """The x and the fitted y of the first and last point of each segment.

    `x` rises, and `weights` are inverse variances. `cuts` are the points that are likely to begin a
    segment; they are kept only if they pay, and others are sought.
    """
    u = x - x.mean()
    terms = weights * np.stack([np.ones_like(u), u, y, u * u, u * y, y * y])
    sums = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
    edges = _prune(sums, _split(sums, sorted({0, len(x), *cuts.tolist()})))
    _, centre, level, slope = _lines(sums, edges[:-1], edges[1:])
    ends = np.stack([edges[:-1], edges[1:] - 1])
    return x[ends].T.ravel(), (level + slope * (u[ends] - centre)).T.ravel()


def _lines(sums: Floats, first: Ints, stop: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """The cost of each span, and its line: mean x, mean y and slope."""
    w, x, y, xx, xy, yy = sums[:, stop] - sums[:, first]
    xx, xy, yy = xx - x * x / w, xy - x * y / w, yy - y * y / w
    slope = np.divide(xy, xx, out=np.zeros_like(xy), where=(stop - first > 2) & (xx > 0))
    gain = slope * xy - SLOPE_GAIN
    return yy - np.maximum(gain, 0), x / w, y / w, np.where(gain > 0, slope, 0)


def _gain(sums: Floats, first: Ints, cut: Ints, stop: Ints) -> Floats:
    whole, left, right = (
        _lines(sums, *span)[0] for span in ((first, stop), (first, cut), (cut, stop))
    )
    return whole - left - right


def _split(sums: Floats, edges: list[int]) -> Ints:
    """Cut each segment at its best place for as long as that pays."""
    waiting = list(pairwise(edges))
    while waiting:
        first, stop = waiting.pop()
        places = np.arange(first + 1, stop)
        gains = _gain(sums, np.array([first]), places, np.array([stop]))
        if gains.max(initial=0) > CUT_GAIN:
            edges.append(cut := int(places[gains.argmax()]))
            waiting += [(first, cut), (cut, stop)]
    return np.sort(edges)


def _prune(sums: Floats, edges: Ints) -> Ints:
    """Drop the cuts that later ones made needless, the weakest first."""
    while len(edges) > 2:
        gains = _gain(sums, edges[:-2], edges[1:-1], edges[2:])
        if gains.min() > CUT_GAIN:
            break
        edges = np.delete(edges, gains.argmin() + 1)
    return edges
