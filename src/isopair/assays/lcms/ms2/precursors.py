"""The MS1 signal of each feature in one run, at the times of MS2 scans."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints, Records, as_records, record
from isopair.assays.lcms.channels import AlignedChannel
from isopair.assays.lcms.windows import feature_windows, held_by, spectra_of
from isopair.chem.masses import PPM
from isopair.kernels import index, kernel
from isopair.signal.clusters.profile import height_at
from isopair.signal.extract import Spectra, Window, extract
from isopair.signal.robust import pairs_within

# A trace goes on for so many peak widths past the feature's bounds. A guess.
MARGIN_WIDTHS = 1.0
# The least tail of the shapes by which features of one mass share their points. A guess.
LEAST_TAIL = 0.05
# A feature that was not seen in a run is given this height, in floors. A guess.
LEAST_FLOORS = 0.1
# The background is read from so many scans at either end of a trace. A guess.
END_SCANS = 3
# A trace is smoothed over so many peak widths to either side, and at least so many scans, which a
# parabola needs. Guesses.
SMOOTH_WIDTHS = 0.6
SMOOTH_SCANS = 2.2

# A feature's window, and the `count` scans from `first` that go to the traces from `offset` on.
_SPAN = record(
    **dict.fromkeys(["centre", "tolerance"], np.float64),
    **dict.fromkeys(["feature", "first", "count", "offset"], np.int64),
)


class Sharing(NamedTuple):
    """Feature `k` shares its points with `features[offsets[k]:offsets[k + 1]]`, itself included."""

    offsets: Ints
    features: Ints


class Traces(NamedTuple):
    """Feature `k` has the points from `first[k]` to `stop[k]`."""

    first: Ints
    stop: Ints
    reach: Floats
    """The seconds over which each feature is smoothed."""
    t: Floats
    root: Floats
    """The square root of the intensity, in which a peak's flanks are nearer to a parabola."""


def find_sharing(ions: pl.DataFrame) -> Sharing:
    """The features of one mass whose traces overlap in time."""
    order = ions["mz"].arg_sort().to_numpy()
    mz, ppm, start, end, width, polarity = (
        ions[name].to_numpy()
        for name in ("mz", "tolerance_ppm", "rt_start", "rt_end", "width", "polarity")
    )
    one, other = pairs_within(mz[order], mz * (1 - ppm * PPM), mz * (1 + ppm * PPM))
    other, margin = order[other].astype(np.int64), MARGIN_WIDTHS * width[one]
    keep = (start[other] <= end[one] + margin) & (end[other] >= start[one] - margin)
    keep &= polarity[one] == polarity[other]
    return Sharing(np.searchsorted(one[keep], np.arange(len(ions) + 1)), other[keep])


def precursor_traces(
    channels: Iterable[AlignedChannel], ions: pl.DataFrame, sharing: Sharing, wanted: Ints
) -> Traces:
    """Each `wanted` feature's share of the points at its mass, without the background.

    `ions` have the times and the `height` of this run, and `channels` are of one polarity.
    """
    tails = pl.col("left_tail", "right_tail").fill_null(0).clip(LEAST_TAIL)
    shapes = ions.select("rt", "left_half", "right_half", tails).to_numpy(order="c")
    first, stop = np.zeros((2, len(ions)), np.int64)
    reach, times = np.zeros(len(ions)), [np.empty(0)]
    levels: list[Floats] = [np.empty(0)]
    for channel in channels:
        held = ions[wanted].filter(held_by(channel, ions[wanted]))
        if held.is_empty():
            continue
        feature, width, t = held["feature"].to_numpy(), held["width"].to_numpy(), channel.aligned_rt
        start = np.searchsorted(t, held["rt_start"].to_numpy() - MARGIN_WIDTHS * width)
        count = np.searchsorted(t, held["rt_end"].to_numpy() + MARGIN_WIDTHS * width) - start
        offset = np.cumsum(count) - count
        columns = {"feature": feature, "first": start, "count": count, "offset": offset}
        spans = as_records(_SPAN, columns | feature_windows(channel, held))
        heights = np.maximum(ions["height"].to_numpy(), LEAST_FLOORS * channel.floor)
        spectra = spectra_of(channel, whole=True)
        first[feature] = offset + sum(map(len, times))
        stop[feature] = first[feature] + count
        reach[feature] = np.maximum(SMOOTH_WIDTHS * width, SMOOTH_SCANS * np.median(np.diff(t)))
        levels.append(_own_signal(spectra, t, channel.floor, spans, shapes, heights, sharing))
        times.append(t[np.arange(count.sum()) + np.repeat(start - offset, count)])
    return Traces(first, stop, reach, np.concatenate(times), np.sqrt(np.concatenate(levels)))


@kernel
def _own_signal(
    spectra: Spectra,
    t: Floats,
    floor: float,
    spans: Records,
    shapes: Floats,
    heights: Floats,
    sharing: Sharing,
) -> Floats:
    signal = np.zeros(spans["count"].sum())
    y, found, own, total = np.empty(len(t)), np.empty(len(t)), np.empty(len(t)), np.empty(len(t))
    for span in spans:
        n, feature = span["count"], span.feature
        if n < END_SCANS:
            continue
        extract(spectra, span.first, n, Window(span.centre, span.tolerance), y, found)
        for i in range(n):
            own[i] = heights[feature] * height_at(shapes, feature, t[span.first + i])
            total[i] = 1e-30
            for other in sharing.features[sharing.offsets[feature] : sharing.offsets[feature + 1]]:
                total[i] += heights[other] * height_at(shapes, other, t[span.first + i])
        before = after = 0.0
        for i in range(END_SCANS):
            before, after = before + y[i] - total[i], after + y[n - 1 - i] - total[n - 1 - i]
        background = max(min(before, after) / END_SCANS, 0.0)
        for i in range(n):
            level = y[i]
            if level == 0:
                # The point was lost, or lay under the floor, where fragments may still be seen.
                beside = np.sqrt(y[i - 1] * y[i + 1]) if 0 < i < n - 1 else 0.0
                level = beside if beside > 2 * floor else min(total[i] + background, floor)
            signal[span.offset + i] = max(level - background, 0.0) * own[i] / total[i]
    return signal


@kernel
def signal_at(traces: Traces, features: Ints, times: Floats) -> Floats:
    """A row for each feature, by local parabolas with Tukey's weights. It is 0 beyond its trace."""
    signal = np.zeros((len(features), len(times)), np.float32)
    for row in range(len(features)):
        feature = features[row]
        first, stop, reach = traces.first[feature], traces.stop[feature], traces.reach[feature]
        start = index(first)
        for column, time in enumerate(times):
            if stop == first or not traces.t[first] <= time <= traces.t[stop - 1]:
                continue
            while traces.t[start] <= time - reach:
                start += 1
            # The sums of the normal equations.
            s0 = s1 = s2 = s3 = s4 = y0 = y1 = y2 = 0.0
            for i in range(start, stop):
                d = (traces.t[i] - time) / reach
                if d >= 1:
                    break
                w, y = (1 - d * d) ** 2, traces.root[i]
                s0, s1, s2 = s0 + w, s1 + w * d, s2 + w * d**2
                s3, s4 = s3 + w * d**3, s4 + w * d**4
                y0, y1, y2 = y0 + w * y, y1 + w * y * d, y2 + w * y * d**2
            a, b, c = s2 * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - s2 * s2
            determinant = a * s0 + b * s1 + c * s2
            if determinant > 1e-6 * s0**3:
                signal[row, column] = max((a * y0 + b * y1 + c * y2) / determinant, 0.0) ** 2
            elif s0 > 0:
                signal[row, column] = (y0 / s0) ** 2
    return signal
