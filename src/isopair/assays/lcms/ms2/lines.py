"""The m/z that may be a feature's fragments, and their traces in the MS2 scans."""

from collections.abc import Sequence

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel
from isopair.readers.run import Scans

# A line has a point in so many of the scans near the apex. A guess.
LEAST_POINTS = 2
# How many of the tallest lines are fitted. A limit for time and memory.
MOST_LINES = 300


def find_lines(points: Sequence[tuple[Floats, Floats]], ppm: float, least_da: float) -> Floats:
    """The m/z that recur among these points (m/z and intensity), in rising order."""
    mz, intensity = (np.concatenate(part).astype(np.float64) for part in zip(*points, strict=True))
    order = np.argsort(mz, kind="stable")
    mz, intensity = mz[order], intensity[order]
    tallest_first = np.argsort(-intensity, kind="stable")
    centres, totals = _gather(mz, intensity, tallest_first, np.maximum(mz * ppm * 1e-6, least_da))
    tallest = np.argsort(-totals, kind="stable")[:MOST_LINES]
    return np.sort(centres[tallest[totals[tallest] > 0]])


def line_traces(
    scans: Scans, members: Ints, scale: Floats, lines: Floats, within: Floats
) -> Floats:
    """A row for each line and a column for each of these scans. A point counts only once."""
    between = (lines[1:] + lines[:-1]) / 2
    low = np.maximum(lines - within, np.append(0.0, between))
    high = np.minimum(lines + within, np.append(between, np.inf))
    return _sums(scans.offsets, scans.mz, scans.intensity, members, scale, low, high)


@kernel
def _gather(mz: Floats, intensity: Floats, order: Ints, within: Floats) -> tuple[Floats, Floats]:
    """Each point in turn takes those near it that are still free. Gives centres and intensities."""
    taken, centres, totals = np.zeros(len(mz), np.bool_), np.zeros(len(mz)), np.zeros(len(mz))
    for seed in order:
        if taken[seed]:
            continue
        i, count, total, moment = seed, 0, 0.0, 0.0
        while i > 0 and mz[i - 1] >= mz[seed] - within[seed]:
            i -= 1
        while i < len(mz) and mz[i] <= mz[seed] + within[seed]:
            if not taken[i]:
                count, total, moment = (
                    count + 1,
                    total + intensity[i],
                    moment + intensity[i] * mz[i],
                )
            taken[i] = True
            i += 1
        if count >= LEAST_POINTS:
            centres[seed], totals[seed] = moment / total, total
    return centres, totals


@kernel
def _sums(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    members: Ints,
    scale: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    sums = np.zeros((len(low), len(members)), np.float32)
    for column, scan in enumerate(members):
        i, stop = offsets[scan], offsets[scan + 1]
        for line in range(len(low)):
            while i < stop and mz[i] < low[line] * scale[column]:
                i += 1
            while i < stop and mz[i] < high[line] * scale[column]:
                sums[line, column] += intensity[i]
                i += 1
    return sums
