"""The same ions in neighbouring scans: which fall, and which appear."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.run import Scans
from isopair.signal.centroid import centroid_scans

# How many of a scan's ions are followed, tallest first. A limit for speed.
IONS_FOLLOWED = 100
# An ion this many times the weakest point is not lost from a scan by chance. A guess.
CLEAR_OF_FLOOR = 4.0
# How far an ion's m/z moves between scans: at high resolution, in ppm and at least so much, and at
# unit resolution. Guesses.
FINE_PPM = 30
FINE_MZ = 0.005
COARSE_MZ = 0.3
# Quadrupoles store m/z in multiples of this.
COARSE_STEP = 0.05
# An ion has fallen if it is left with this share, and has appeared if it had at most this. Guesses.
FALLEN = 0.6
ABSENT = 0.25
# A change counts if it is true of this share of the signal, and is seen this often. Guesses.
CHANGED_SHARE = 0.15
CHANGES_SEEN = 6
# Fragmentation leaves a trace of this share of the signal, where another polarity or source leaves
# none. A guess.
SURVIVING_SHARE = 0.1
# Light ions that gain this much were let through better, and are not fragments. A guess.
RETUNED = 1.5
# Ions have fared differently if the quartiles of their changes are this far apart. A guess.
SELECTIVE = 2.0
# Scans are compared if they share this much of the wider one's m/z range; where no ions appear,
# this much. Guesses.
COMPARABLE_RANGE = 0.4
SAME_RANGE = 0.75


class Change(Enum):
    NONE = auto()
    FRAGMENTED = auto()
    WEAKENED = auto()
    OTHER_IONS = auto()


class Peaks(NamedTuple):
    mz: Floats
    height: Floats
    tall: Ints
    floor: float


class Followed(NamedTuple):
    """Ions that are in two scans of one kind, and what share of each the other kind has."""

    mz: Floats
    weight: Floats
    ratio: Floats


class Ions:
    """Compares the scans of one run, which are given by their index."""

    def __init__(self, scans: Scans, *, centroided: bool) -> None:
        self._scans, self._centroided = scans, centroided
        self._peaks: dict[int, Peaks] = {}
        self._coarse = False

    def choose_tolerance(self, scans: Ints, period: int) -> None:
        """Unit resolution if m/z was stored coarsely, or only that finds ions again a cycle on."""
        found = []
        for self._coarse in (False, True):
            pairs = zip(scans, scans[period:], strict=False)
            found.append(sum(np.count_nonzero(self._against(*pair)[2]) for pair in pairs))
        steps = np.concatenate([self._of(scan).mz for scan in scans]) / COARSE_STEP
        self._coarse = bool(found[1] > 2 * found[0] or np.allclose(steps, steps.round(), 0, 0.01))

    def step(self, scan: int, following: int) -> tuple[float, float]:
        """How much lighter the ions become from one scan to the next, and how much weaker.

        Each is from -1 to 1. The first compares the ions that rise with those that fall.
        """
        shares, masses = [], []
        for mz, height, other in self._against(scan, following), self._against(following, scan):
            weight = np.sqrt(height) * (other < FALLEN * height)
            total = weight.sum()
            shares.append(total and total / np.sqrt(height).sum())
            masses.append(total and weight @ mz / total)
        fallen, risen = shares
        return np.sign(masses[0] - masses[1]) * np.sqrt(fallen * risen), fallen - risen

    def change(self, surveys: Ints, others: Ints) -> Change:
        """How one kind of scan differs from another.

        Each row of `surveys` and of `others` is a scan, and that of its kind in the next cycle.
        """
        spans = self._span(surveys), self._span(others)
        low, high = max(span[0] for span in spans), min(span[1] for span in spans)
        widest = max(span[1] - span[0] for span in spans)
        if not high - low > COMPARABLE_RANGE * widest:
            return Change.NONE
        own, new = (
            self._follow(*kinds, low, high) for kinds in ((surveys, others), (others, surveys))
        )
        fallen, appeared = own.ratio < FALLEN, new.ratio < ABSENT
        if not _counts(own.weight, fallen):
            return Change.NONE
        # SIM of several ions has few points, and an ion is there in full or not at all.
        vanish = np.mean(own.ratio[fallen] > 0) < SURVIVING_SHARE
        if vanish and 2 * self._scans.sizes[others].sum() < self._scans.sizes[surveys].sum():
            return Change.NONE
        survives = own.weight[own.ratio > 0].sum() >= SURVIVING_SHARE * own.weight.sum()
        if _counts(new.weight, appeared):
            fragment_mz = np.average(new.mz[appeared], weights=new.weight[appeared])
            lighter = fragment_mz < np.average(own.mz[fallen], weights=own.weight[fallen])
            light = own.ratio[own.mz < fragment_mz]
            retuned = len(light) and np.median(light) > RETUNED
            return Change.FRAGMENTED if lighter and survives and not retuned else Change.OTHER_IONS
        if high - low < SAME_RANGE * widest:
            return Change.NONE
        # A blank may have no fragment in range. Its ions still differ in how easily they break.
        least, most = np.quantile(own.ratio, (0.25, 0.75))
        breaks = survives and SELECTIVE * least < most < RETUNED and least > 0
        breaks = breaks and not _counts(new.weight, new.ratio < FALLEN)
        return Change.FRAGMENTED if breaks else Change.WEAKENED

    def _follow(self, pairs: Ints, others: Ints, low: float, high: float) -> Followed:
        parts = []
        for (first, second), (one, other) in zip(pairs, others, strict=True):
            mz, height, again = self._against(first, second)
            between, beyond, nearer = (one, other, again) if one > first else (other, one, height)
            # On a peak, no scan is lower than both of those around it.
            level = np.minimum(height, again)
            clear = (level >= CLEAR_OF_FLOOR * self._of(between).floor) & (mz >= low) & (mz <= high)
            mz, level, nearer = mz[clear], level[clear], nearer[clear]
            # An ion that flickers may be low once, but seldom in both cycles.
            once, twice = (self._heights(self._of(scan), mz) for scan in (between, beyond))
            parts.append((mz, np.sqrt(level), np.maximum(once / level, twice / nearer)))
        return Followed(*map(np.concatenate, zip(*parts, strict=True)))

    def _span(self, scans: Ints) -> tuple[float, float]:
        low, high = self._scans.window_low[scans], self._scans.window_high[scans]
        if (high > low).all():
            return low.min(), high.max()
        points = map(self._scans.points, scans.ravel().tolist())
        ends = [mz[[0, -1]] for mz, _ in points if len(mz)]
        return (np.min(ends), np.max(ends)) if ends else (np.nan, np.nan)

    def _against(self, scan: int, other: int) -> tuple[Floats, Floats, Floats]:
        """The m/z and heights of a scan's tall ions, and their heights in another."""
        peaks = self._of(scan)
        mz = peaks.mz[peaks.tall]
        return mz, peaks.height[peaks.tall], self._heights(self._of(other), mz)

    def _heights(self, peaks: Peaks, mz: Floats) -> Floats:
        if not len(peaks.mz):
            return np.zeros(len(mz))
        tolerance = COARSE_MZ if self._coarse else np.maximum(FINE_PPM * 1e-6 * mz, FINE_MZ)
        sides = (np.searchsorted(peaks.mz, mz) - [[1], [0]]).clip(0, len(peaks.mz) - 1)
        return (peaks.height[sides] * (abs(peaks.mz[sides] - mz) <= tolerance)).max(0)

    def _of(self, scan: int) -> Peaks:
        if scan not in self._peaks:
            mz, height = self._scans.points(scan)
            if self._scans.profile[scan] and not self._centroided:
                whole = np.array([0, len(mz)]), mz, height, np.ones(1, np.bool_)
                _, mz, height = centroid_scans(*whole)  # type: ignore[assignment]
            floor = float(height.min(initial=np.inf))
            tall = np.flatnonzero(height >= CLEAR_OF_FLOOR * floor)
            if len(tall) > IONS_FOLLOWED:
                tall = tall[np.argpartition(height[tall], -IONS_FOLLOWED)[-IONS_FOLLOWED:]]
            self._peaks[scan] = Peaks(mz, height, tall, floor)
        return self._peaks[scan]


def _counts(weight: Floats, changed: Flags) -> bool:
    share = weight[changed].sum() >= CHANGED_SHARE * weight.sum()
    return bool(share and np.count_nonzero(changed) >= CHANGES_SEEN)
