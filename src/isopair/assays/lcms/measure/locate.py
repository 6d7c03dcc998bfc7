"""Locate: where a feature's bounds lie in one channel.

They are the study's bounds, unless the channel has an apex of its own that stands clear of the
noise at a time that the feature allows. Then the bounds move with that apex, but not past the
valley of a neighbouring isomer. This is anovAlign's tested shift for each feature and sample
(Hubbard et al.), with the apex's significance as the test.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Record, Records
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import Options
from isopair.kernels import index, kernel
from isopair.signal.baseline import Span
from isopair.signal.peaks import Picker, pick_apexes
from isopair.signal.trace import first_at
from isopair.signal.zones import ScanRange

# Two apexes need a valley this deep between them, as a share of the lower one. A guess.
APEX_DEPTH = 0.05
# An apex suits a feature half as well if it is off by this share of the allowed times. A guess.
HALF_FIT = 0.25
# The index of no peak.
NONE = -1


class Place(NamedTuple):
    """A feature in one channel."""

    detected: bool
    """Whether the channel has an apex of its own for it."""
    shift: float
    """From the study's apex to that one; 0 if there is none."""
    apex: float
    bounds: Span
    cluster: Span
    """The bounds of the feature together with the peaks that touch it."""
    scans: ScanRange
    """The scans of the trace that lie between the bounds."""


@kernel
def locate(trace: Trace, feature: Record, options: Options, picker: Picker) -> Place:
    """The feature's place. If it is `detected`, `picker.smoothed` holds the smoothed trace."""
    t, peaks = trace.t, picker.peaks
    detected, shift, start, end = False, 0.0, feature.rt_start, feature.rt_end
    if trace.any_points and not options.fixed_bounds:
        count, _ = pick_apexes(t, trace.y, len(t), picker)
        before, apex, after = _assign(peaks, count, feature)
        if apex != NONE:
            detected, shift = True, peaks[apex].time - feature.rt
            start, end = start + shift, end + shift
            if before != NONE:
                start = max(start, t[peaks[before].right_valley])
            if after != NONE:
                end = min(end, t[peaks[after].left_valley])
    low = first_at(t, index(0), len(t), start)
    scans = ScanRange(low, first_at(t, low, len(t), end))
    cluster = Span(feature.span_start + shift, feature.span_end + shift)
    return Place(detected, shift, feature.rt + shift, Span(start, end), cluster, scans)


@kernel
def _assign(peaks: Records, count: int, feature: Record) -> tuple[int, int, int]:
    """The peaks of the neighbour before, the feature and the neighbour after; each may be `NONE`.

    They are the three in order of time whose fits have the highest sum, so that a feature does not
    take a peak that suits its neighbour better.
    """
    expected = feature.rt, feature.earliest, feature.latest
    earlier = feature.before_rt, feature.before_earliest, feature.before_latest
    later = feature.after_rt, feature.after_earliest, feature.after_latest
    best, assigned = -1.0, (NONE, NONE, NONE)
    for apex in range(NONE, count):
        fit = 0.0 if apex == NONE else _fit(peaks[apex], expected)
        if apex != NONE and fit == 0:
            continue
        before = after = NONE
        fit_before = fit_after = 0.0
        for k in range(count):
            early = _fit(peaks[k], earlier) if apex == NONE or k < apex else 0.0
            late = _fit(peaks[k], later) if k > apex else 0.0
            if early > fit_before and early >= late:
                before, fit_before = k, early
            elif late > fit_after:
                after, fit_after = k, late
        if fit + fit_before + fit_after > best:
            best, assigned = fit + fit_before + fit_after, (before, apex, after)
    return assigned


@kernel
def _fit(peak: Record, times: tuple[float, float, float]) -> float:
    """More for a peak that is tall and near the expected time; zero outside the allowed times."""
    expected, earliest, latest = times
    if not earliest <= peak.time <= latest:
        return 0.0
    off = (peak.time - expected) / (latest - earliest) / HALF_FIT
    return np.sqrt(peak.prominence) / (1 + off**2)
