"""The data-independent scans of one channel, and those of them that hold a feature."""

from dataclasses import replace

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.ms2.channels import Ms2Channel
from isopair.signal.robust import spread_over

# The floor is this quantile of so many points, taken evenly from the run. Guesses.
FLOOR_QUANTILE = 0.02
FLOOR_POINTS = 2000
# The scatter of m/z is measured on the tallest quarter of the base peaks of so many scans. A guess.
SCATTER_SCANS = 400
# An ion is passed whole if it lies so many Da inside a window. A guess.
EDGE_DA = 0.5
# Collision energies are one if they lie within so many eV. A guess: in SWATH the energy often rises
# a little from each window to the next.
SAME_EV = 4.0
# The fewest scans that show a peak. A guess.
LEAST_SCANS = 4
# The most scans of one series that are fitted. A limit for time.
MOST_SCANS = 24


class Windowed:
    def __init__(self, channel: Ms2Channel) -> None:
        # Fragments are compared with their own run's MS1 scans, however few, on the same scales.
        channel = replace(channel, calibration=channel.surveyed)
        self.channel, scheme = channel, channel.scheme
        self.rows = np.flatnonzero(scheme.independent)
        """The members of the channel that are data-independent."""
        self.time, self.low, self.high = (
            values[self.rows] for values in (channel.time, scheme.low, scheme.high)
        )
        self.scans = channel.members[self.rows]
        self.energy = np.nan_to_num(abs(channel.scans.collision_energy[self.scans]))

    def windows(self) -> Floats:
        """A row for each, with its lowest and highest m/z."""
        return np.unique(np.column_stack([self.low, self.high]).round(1), axis=0)

    def floor(self) -> float:
        """The intensity of the weakest points."""
        scans = self.channel.scans
        filled = self.scans[scans.sizes[self.scans] > 0]
        if not len(filled):
            return 1.0
        sizes = scans.sizes[filled]
        ends, picked = np.cumsum(sizes), spread_over(sizes.sum(), FLOOR_POINTS)
        scan = np.searchsorted(ends, picked, "right")
        points = scans.offsets[filled[scan] + 1] - (ends[scan] - picked)
        return float(np.quantile(scans.intensity[points], FLOOR_QUANTILE))

    def base_peak_steps(self) -> Floats:
        """In Da, from tall base peaks to the nearest point in their window's next scan."""
        order, found = np.lexsort((self.time, self.energy, self.low)), []
        for k in spread_over(len(order) - 1, SCATTER_SCANS):
            (mz, y), (later, _) = (
                self.channel.scans.points(self.scans[i]) for i in order[k : k + 2]
            )
            if len(mz) and len(later):
                found.append((y.max(), abs(later - mz[y.argmax()]).min()))
        return np.array([step for _, step in sorted(found)[3 * len(found) // 4 :]])

    def around(self, mz: float, apex: float, reach: float) -> Ints:
        """The scans within `reach` seconds that hold an m/z, and if possible not at an edge."""
        near = np.arange(*np.searchsorted(self.time, (apex - reach, apex + reach)))
        inside = np.minimum(mz - self.low[near], self.high[near] - mz)
        return near[inside >= max(min(EDGE_DA, inside.max(initial=0.0) - EDGE_DA / 2), 0.0)]

    def series(self, scans: Ints) -> list[Ints]:
        """These scans by energy and by window, since each window has a background of its own.

        Windows stay together if they move from cycle to cycle. A long series is thinned.
        """
        energy = energy_groups(self.energy[scans])
        _, window = np.unique(self.low[scans], return_inverse=True)
        kind: Ints = energy * len(scans) + window
        if len(scans) < LEAST_SCANS * len(np.unique(kind)):
            kind = energy
        parts = (scans[kind == one] for one in np.unique(kind))
        return [p[spread_over(len(p), MOST_SCANS)] if len(p) > MOST_SCANS else p for p in parts]


def energy_groups(energy: Floats) -> Ints:
    """A number for each scan, which those of one collision energy share."""
    levels, level = np.unique(energy, return_inverse=True)
    return np.cumsum(np.diff(levels, prepend=levels[:1]) > SAME_EV, dtype=np.int64)[level]
