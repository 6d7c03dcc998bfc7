"""ADAP's two phases of clustering: by apex time, and then by the shape of the profile."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from isopair.arrays import Floats, Ints

# Two profiles may differ by this many times the squared angle that their noise explains. A guess.
NOISE_MARGIN = 1.5


def dbscan(times: Floats, radius: Floats, min_points: int | Ints) -> list[Ints]:
    """Clusters of the sorted `times`, each point with a radius of its own. Strays are left out."""
    near = np.searchsorted(times, times + radius, "right") - np.searchsorted(times, times - radius)
    cores = np.flatnonzero(near >= min_points)
    if not len(cores):
        return []
    apart = np.diff(times[cores]) > np.maximum(radius[cores][1:], radius[cores][:-1])
    label = np.concatenate(([0], np.cumsum(apart)))
    nearest = np.searchsorted((times[cores][1:] + times[cores][:-1]) / 2, times)
    members = np.flatnonzero(abs(times - times[cores][nearest]) <= radius[cores][nearest])
    return np.split(members, np.flatnonzero(np.diff(label[nearest[members]])) + 1)


def split_at_gaps(times: Floats, most: int, longest: float = np.inf) -> list[slice]:
    """Cut sorted times at their widest gaps, until no piece is too full or too long."""
    done, pending = [], [(0, len(times))]
    while pending:
        low, high = pending.pop()
        if high - low <= 1 or (high - low <= most and times[high - 1] - times[low] <= longest):
            done += [slice(low, high)] * (high > low)
            continue
        # Among equal gaps, the one nearest the middle.
        place = np.arange(1, high - low) / (high - low)
        gaps = (np.diff(times[low:high]) + 1e-9) * (place * (1 - place)) ** 0.1
        cut = low + 1 + int(gaps.argmax())
        pending += [(cut, high), (low, cut)]
    return done


def by_shape(profiles: Floats, noise_share: Floats, angle: float) -> list[Ints]:
    """Average-linkage clusters of rows that lie within `angle` radians of each other.

    `noise_share` is the squared angle that noise alone gives each row. It widens the tolerance.
    """
    if len(profiles) < 2:
        return [np.arange(len(profiles))]
    unit = profiles / np.maximum(np.linalg.norm(profiles, axis=1), 1e-300)[:, None]
    chord = np.maximum(2 - 2 * unit @ unit.T, 0)
    distance = np.sqrt(chord / (angle**2 + NOISE_MARGIN * (noise_share[:, None] + noise_share)))
    upper = np.arange(len(unit))[:, None] < np.arange(len(unit))
    labels = fcluster(linkage(distance[upper], "average"), 1.0, "distance")
    return [np.flatnonzero(labels == label) for label in range(1, labels.max() + 1)]
