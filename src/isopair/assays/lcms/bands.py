"""Bands: the parts of a run's map of m/z and time that each have one series of scans.

Most runs are one band for each polarity. Where scan windows take turns, or change by time segment,
the m/z axis is cut at their limits. Each m/z is then read from one window at a time: from a SIM
scan rather than a full one, unless it comes too seldom, and else from the window that it lies
deepest in. A band also ends where its scans pause. What lies in no band was not recorded.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.prose import listed
from isopair.readers.run import PER_SCAN, Scans
from isopair.readers.scan_windows import Windows, find_windows
from isopair.readers.unstated_windows import NARROW_SHARE, NONE
from isopair.signal.censored import FLOOR_QUANTILE

# A series with fewer scans is no band. A guess.
MIN_SCANS = 5
# Scattered empty scans are gaps in the record, but this many in a row are a true silence. So are
# all those of a window that is narrow beside the widest, or under so many Da wide. Guesses.
SILENCE = 25
NARROW_DA = 60.0
# Scans pause if an interval is so many times longer than the so many on either side. It must also
# last so many seconds, or be filled with scans of other windows. Guesses.
PAUSE_FACTOR = 8
PAUSE_NEIGHBOURS = 3
PAUSE_S = 10.0
# A window comes too seldom if another covers the same m/z so many times as often. A guess.
SELDOM = 2.5
# A band keeps the points so many Da beyond its limits, for the windows and the 13C peaks of the
# features at its edges. From theory.
MARGIN_DA = 2.5
# A floor is taken from about so many points, and from at least so many. A limit for time; a guess.
SAMPLED_POINTS = 50_000
FEWEST_POINTS = 200


@dataclass(frozen=True)
class Band:
    members: Ints
    """The indices of its scans, in time order."""
    low: float
    high: float
    """It holds the m/z from `low` up to, but not including, `high`."""
    since: float = -np.inf
    until: float = np.inf
    """It answers for these times, as recorded. They reach halfway to the next band of its m/z."""
    floor_ratio: float = 1.0
    """Its noise floor over that of the `Layout`."""

    def holds(self, mz: Floats) -> Flags:
        return (self.low <= mz) & (mz < self.high)


class Series(NamedTuple):
    """The scans of one window between two pauses."""

    window: int
    members: Ints
    start: float
    end: float
    interval: float


class Layout:
    """The bands of the scans of one polarity."""

    def __init__(self, scans: Scans) -> None:
        self.scans = scans
        self.windows: Windows = find_windows(scans)
        self._widths = self.windows.high - self.windows.low
        self._floors: dict[int, float | None] = {}
        self._series = [one for k in range(len(self._widths)) for one in self._series_of(k)]
        self.bands = [band for strip in self._strips() for band in self._cut_in_time(strip)]

    @property
    def is_plain(self) -> bool:
        """Whether there is only one window."""
        return len(self._widths) == 1

    @property
    def has_signal(self) -> bool:
        return any(len(self.cut(self.scans, band)[0].mz) for band in self.bands)

    def floor(self) -> float:
        """The level of the weakest points of the widest window."""
        return self._floor_of(int(self._widths.argmax())) or _floor(self.scans.intensity)

    def cut(self, scans: Scans, band: Band) -> tuple[Scans, Ints | None]:
        """`take_scans` for a band. The `scans` are the layout's, perhaps with corrected m/z."""
        limits = None if self.is_plain else (band.low - MARGIN_DA, band.high + MARGIN_DA)
        return take_scans(scans, band.members, limits)

    def by_window(self) -> Scans:
        """The scans that the bands use, one window after another, so that neighbours are alike."""
        used = np.unique(np.concatenate([band.members for band in self.bands]))
        order = np.argsort(self.windows.of_scan[used], kind="stable")
        return take_scans(self.scans, used[order])[0]

    def leading(self) -> Scans:
        """One series over the whole run, with a scan for each cycle of the windows.

        It has the times of the widest window, and each band's points from its scan in that cycle.
        """
        ranked = sorted(self._series, key=lambda one: -self._widths[one.window])
        members = self._without_gaps(self._one_at_a_time(ranked))
        if self.is_plain:
            return take_scans(self.scans, members)[0]
        rt, parts = self.scans.rt, []
        for band in self.bands:
            cycles = np.maximum(np.searchsorted(rt[members], rt[band.members], "right") - 1, 0)
            cycles, first = np.unique(cycles, return_index=True)
            own = take_scans(self.scans, band.members[first], (band.low, band.high))[0]
            parts.append((np.repeat(cycles, own.sizes), own.mz, own.intensity))
        cycle, mz, intensity = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((mz, cycle))
        offsets = np.searchsorted(cycle[order], np.arange(len(members) + 1))
        return Scans.build(offsets, mz[order], intensity[order], rt[members])

    def coinciding(self) -> list[tuple[Series, Series]]:
        """The pairs of windows that take turns."""
        return [pair for pair in combinations(self._series, 2) if _coincide(*pair)]

    def scans_left_out(self) -> int:
        """Those with points whose window is too brief, or too unclear, to make a series."""
        return int(np.count_nonzero(self.scans.sizes[self.windows.of_scan == NONE]))

    def describe(self) -> str | None:
        """The windows in words, if there are several."""
        if self.is_plain:
            return None
        names = [f"{low:.0f}-{high:.0f}" for low, high in zip(*self.windows[1:3], strict=True)]
        text = f"m/z {listed(names)} {'in turn' if self.coinciding() else 'by time segment'}"
        used = {k for band in self.bands for k in np.unique(self.windows.of_scan[band.members])}
        unused = [name for k, name in enumerate(names) if k not in used]
        return text + f" ({listed(unused)} too seldom to be used)" * bool(unused)

    def _series_of(self, window: int) -> Iterator[Series]:
        rt = self.scans.rt
        for members in self._between_pauses(np.flatnonzero(self.windows.of_scan == window)):
            interval = float(np.median(np.diff(rt[members])))
            yield Series(window, members, rt[members[0]], rt[members[-1]], interval)

    def _between_pauses(self, members: Ints) -> list[Ints]:
        if len(members) < MIN_SCANS:
            return []
        steps, n = np.diff(self.scans.rt[members]), PAUSE_NEIGHBOURS
        padded = np.pad(steps, n)
        longest = np.max([padded[k : k + len(steps)] for k in range(2 * n + 1) if k != n], axis=0)
        long = (steps > PAUSE_S) | (np.diff(members) > PAUSE_FACTOR)
        parts = np.split(members, 1 + np.flatnonzero(long & (steps > PAUSE_FACTOR * longest)))
        return [part for part in parts if len(part) >= MIN_SCANS]

    def _strips(self) -> list[Band]:
        """The ranges of m/z that each have their own scans, over the whole run."""
        low, high = self.windows.low, self.windows.high
        staggered = (low[:, None] < low) & (low < high[:, None]) & (high[:, None] < high)
        cuts = np.unique([*low, *high, *((high[:, None] + low) / 2)[staggered]])
        strips: list[Band] = []
        for start, end in pairwise(cuts.tolist()):
            covering = [s for s in self._series if low[s.window] <= start and end <= high[s.window]]
            if not covering:
                continue
            members = self._one_at_a_time(self._ranked(covering, (start + end) / 2))
            if strips and strips[-1].high == start and np.array_equal(strips[-1].members, members):
                start = strips.pop().low
            strips.append(Band(members, start, end))
        return strips

    def _ranked(self, covering: list[Series], mz: float) -> list[Series]:
        low, high = self.windows.low, self.windows.high

        def rank(one: Series) -> tuple[bool, bool, float]:
            rivals, k = [s for s in covering if s is not one and _coincide(s, one)], one.window
            seldom = any(one.interval > SELDOM * s.interval for s in rivals)
            wider = any(low[k] <= low[s.window] and high[s.window] <= high[k] for s in rivals)
            return seldom, wider, -min(mz - low[k], high[k] - mz)

        return sorted(covering, key=rank) if len(covering) > 1 else covering

    def _one_at_a_time(self, ranked: list[Series]) -> Ints:
        """The scans of each series from the times that no earlier one covers."""
        rt, kept = self.scans.rt, []
        free = np.ones(len(rt), bool)
        for one in ranked:
            if len(members := one.members[free[one.members]]) < MIN_SCANS:
                continue
            kept.append(members)
            free &= (rt < one.start - one.interval / 2) | (rt > one.end + one.interval / 2)
        return np.sort(np.concatenate(kept))

    def _cut_in_time(self, strip: Band) -> Iterator[Band]:
        parts = [self._without_gaps(part) for part in self._between_pauses(strip.members)]
        parts, rt = [part for part in parts if len(part) >= MIN_SCANS], self.scans.rt
        middles = [(rt[one[-1]] + rt[other[0]]) / 2 for one, other in pairwise(parts)]
        for part, since, until in zip(parts, [-np.inf, *middles], [*middles, np.inf], strict=False):
            ratio = 1.0 if self.is_plain else self._floor_ratio(part)
            yield replace(strip, members=part, since=since, until=until, floor_ratio=ratio)

    def _without_gaps(self, members: Ints) -> Ints:
        filled = self.scans.sizes[members] > 0
        stretch = np.cumsum(filled)
        narrow = self._is_narrow(self.windows.of_scan[members])
        return members[filled | narrow | (np.bincount(stretch)[stretch] > SILENCE)]

    def _is_narrow(self, windows: Ints | int) -> Flags:
        return self._widths[windows] < max(NARROW_SHARE * self._widths.max(), NARROW_DA)

    def _floor_ratio(self, members: Ints) -> float:
        """That of the window with most of these scans.

        A narrow window may hold nothing but tall ions, so its floor is never the higher one.
        """
        window = int(np.bincount(self.windows.of_scan[members]).argmax())
        ratio = (self._floor_of(window) or self.floor()) / self.floor()
        return min(ratio, 1.0) if self._is_narrow(window) else ratio

    def _floor_of(self, window: int) -> float | None:
        if self.is_plain:
            return _floor(self.scans.intensity)
        if window not in self._floors:
            members = np.flatnonzero(self.windows.of_scan == window)
            stride = max(self.scans.sizes[members].sum() // SAMPLED_POINTS, 1)
            intensity = take_scans(self.scans, members[::stride])[0].intensity
            self._floors[window] = _floor(intensity) if len(intensity) >= FEWEST_POINTS else None
        return self._floors[window]


def _coincide(one: Series, other: Series) -> bool:
    return one.start < other.end and other.start < one.end


def _floor(intensity: Floats) -> float:
    stride = max(len(intensity) // SAMPLED_POINTS, 1)
    return float(np.quantile(intensity[::stride], FLOOR_QUANTILE))


def take_scans(
    scans: Scans, members: Ints, limits: tuple[float, float] | None = None
) -> tuple[Scans, Ints | None]:
    """These scans, cut to `limits` in m/z, and the index that each of their points had.

    The index is None, and no point is copied, if all stay in their place.
    """
    first: Ints = scans.offsets[members]
    stop: Ints = scans.offsets[members + 1]
    if limits:
        first, stop = (_first_at(scans.mz, first, stop, limit) for limit in limits)
    offsets = np.concatenate(([0], np.cumsum(stop - first)))
    columns = {name: getattr(scans, name)[members] for name in PER_SCAN}
    if offsets[-1] == len(scans.mz) and np.array_equal(first, offsets[:-1]):
        return replace(scans, offsets=offsets, **columns), None
    points = np.repeat(first - offsets[:-1], stop - first)
    points += np.arange(len(points))
    return Scans(offsets, scans.mz[points], scans.intensity[points], **columns), points


def _first_at(mz: Floats, first: Ints, stop: Ints, limit: float) -> Ints:
    """The first point of each scan that is not below `limit`: a bisection of all at once."""
    while (searching := first < stop).any():
        middle = (first + stop) // 2
        below = searching & (mz[np.minimum(middle, len(mz) - 1)] < limit)
        first, stop = np.where(below, middle + 1, first), np.where(below, stop, middle)
    return first
