"""Dividing a cluster's recorded signal between its components, in one channel.

The study's components are fitted to the trace. Each point is then shared out in proportion to what
the fit gives each component there, so that no area hangs on an ideal shape, and a point counts
once.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Records
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import Channel
from isopair.kernels import index, kernel, unsigned
from isopair.signal.baseline import Line, Span
from isopair.signal.censored import Censored
from isopair.signal.clusters.fit import fit
from isopair.signal.clusters.model import FIRST_LEVEL, LAST_LEVEL, Leeway, in_run, new_model
from isopair.signal.clusters.profile import (
    LEFT,
    LEFT_TAIL,
    RIGHT,
    RIGHT_TAIL,
    SHAPE,
    TIME,
    extent,
    height_at,
)
from isopair.signal.clusters.shifts import find_shifts
from isopair.signal.clusters.traces import add_run, new_traces
from isopair.signal.noise import noise_at, noise_left, proportional_noise
from isopair.signal.peaks import MAX_HALF_WIDTHS, SIGNIFICANCE
from isopair.signal.trace import first_at

# The most steps of the fit. A limit for time.
ROUNDS = 6
# A trace of fewer scans is not fitted. A guess.
LEAST_SCANS = 6
# A component that the fit finds absent is given this height, in floors, so that it still has the
# faint points at its own time. A guess.
LEAST_FLOORS = 0.1
# A peak is missed if it is so many times as tall as all that was fitted, and so many floors.
# Guesses.
MISSED_TIMES = 2.0
MISSED_FLOORS = 10.0
# A component has no share where its height has halved so many times. A limit for time.
FAR_HALVINGS = 20.0


class Division(NamedTuple):
    """A cluster's components in one channel."""

    placed: Floats
    """Their times and shapes, with the columns of `clusters.profile`."""
    heights: Floats
    """In floors."""
    detected: Flags
    margin: float
    """How many times worse the trace is fitted if its peaks are given to other components."""


@kernel
def fit_run(channel: Channel, members: Records, trace: Trace) -> Division:
    """Fit a cluster's `members`, which are in order of time. With no clear peak they stay put."""
    count, one = len(members), members[0]
    components, usual = np.empty((count, SHAPE)), np.empty(count)
    narrowest, early, late = np.inf, 0.0, 0.0
    for k in range(count):
        member, component = members[k], components[k]
        component[TIME], component[LEFT], component[RIGHT] = (
            member.rt,
            member.left_half,
            member.right_half,
        )
        component[LEFT_TAIL], component[RIGHT_TAIL] = member.left_tail, member.right_tail
        usual[k] = member.usual_share
        narrowest = min(narrowest, member.left_half + member.right_half)
        early, late = min(early, member.earliest - member.rt), max(late, member.latest - member.rt)
    heights, detected = np.full(count, LEAST_FLOORS), np.zeros(count, np.bool_)
    first = first_at(
        trace.t, index(0), len(trace.t), max(one.span_start + early - narrowest, one.fence_start)
    )
    stop = first_at(
        trace.t, first, len(trace.t), min(one.span_end + late + narrowest, one.fence_end)
    )
    t, y = trace.t[first:stop], trace.y[first:stop]
    if len(t) < LEAST_SCANS or not trace.any_points:
        return Division(components, heights, detected, np.inf)
    traces, model = new_traces(index(1), len(t)), new_model(components, index(1))
    floors = channel.scan_floors[trace.first + first :]
    add_run(traces, index(0), Censored(t, y, floors), channel.floor, narrowest)
    traces.wider[0] = np.log(channel.widening)
    # The noisier the cluster was in the study, the less one run may move and reshape it.
    traces.weights[:] /= np.sqrt(members["variance"].max())
    leeway = Leeway(0.5 * (late - early), one.offset_s, 0.0, components[:0])
    margin = find_shifts(traces, model, leeway, Span(early, late), usual)[0]
    fit(traces, model, leeway, index(ROUNDS))
    placed, values = in_run(model, index(0)), model.runs[0]
    noise, sds = (
        proportional_noise(y, len(y), channel.floor),
        SIGNIFICANCE * noise_left(channel.weights),
    )
    baseline = 0.5 * (values[2 * count + FIRST_LEVEL] + values[2 * count + LAST_LEVEL])
    for k in range(count):
        level = baseline - 0.5 * values[2 * k]
        for j in range(count):
            level += values[2 * j] * height_at(placed, j, placed[k, TIME])
        heights[k] = max(values[2 * k], LEAST_FLOORS)
        detected[k] = values[2 * k] * channel.floor > sds * noise_at(level * channel.floor, noise)
    if not detected.any():
        placed, margin = components, np.inf
    if (
        _top_inside(y)
        > max(MISSED_TIMES * (baseline + heights.sum()), MISSED_FLOORS) * channel.floor
    ):
        margin = 1.0
    return Division(placed, heights, detected, margin)


@kernel
def _top_inside(y: Floats) -> float:
    """The highest level that three points in a row reach; 0 if that is at an end of the trace."""
    top, level = 1, 0.0
    for i in range(1, len(y) - 1):
        if min(y[i - 1], y[i], y[i + 1]) > level:
            top, level = i, min(y[i - 1], y[i], y[i + 1])
    return level if 1 < top < len(y) - 2 else 0.0


@kernel
def fitted_signal(division: Division, t: Floats) -> Floats:
    """Each component's fitted signal at these times, in floors, and their sum in a last row."""
    placed, count = division.placed, len(division.placed)
    signal = np.zeros((count + 1, len(t)))
    for k in range(count):
        start, end = extent(placed, k, FAR_HALVINGS)
        # No bound lies further out than this, so no point between two components' bounds is left to
        # both.
        start = min(start, placed[k, TIME] - (MAX_HALF_WIDTHS + 1) * placed[k, LEFT])
        end = max(end, placed[k, TIME] + (MAX_HALF_WIDTHS + 1) * placed[k, RIGHT])
        first = first_at(t, index(0), len(t), start)
        stop = first_at(t, first, len(t), end)
        for i in range(unsigned(first), unsigned(stop)):
            signal[k, i] = division.heights[k] * height_at(placed, k, t[i]) + 1e-30
            signal[count, i] += signal[k, i]
    return signal


@kernel
def share_out(
    t: Floats, y: Floats, own: Floats, total: Floats, ground: Line, apex: float, out: Floats
) -> None:
    """Fill `out` with the trace as it would be without the other components.

    The `ground` has its level at `apex`. A missing point stays 0, and no other becomes 0.
    """
    for i in range(len(t)):
        level = max(ground.level + ground.slope * (t[i] - apex), 0.0)
        share = own[i] / total[i] if total[i] > 0 else 1.0
        out[i] = max(level + share * (y[i] - level), 1e-6 * y[i]) if y[i] > 0 else 0.0
