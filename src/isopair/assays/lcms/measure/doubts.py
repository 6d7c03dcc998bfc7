"""What may make one area doubtful: a run's end, missing points, and the peaks that overlap it."""

from isopair.arrays import Floats, Record
from isopair.assays.lcms.measure.divide import Division
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import Channel
from isopair.kernels import kernel
from isopair.signal.baseline import Span
from isopair.signal.censored import Censored, scans_across
from isopair.signal.shape import Shape
from isopair.signal.trace import CLEAR_FLOORS
from isopair.signal.zones import ScanRange

# A peak is cut off if the run, or its cluster, ends within so many half-widths of its apex. A
# Gaussian is down to 3.5% of its height there.
CUT_HALF_WIDTHS = 2.2
# Missing points add at most this share to a peak that is well above the floor. If they would add
# as much again, its area is uncertain. A guess.
MADE_UP = 0.1
# A weak peak may lack far more, and is made whole up to an area of so many floors for one scan.
# A guess.
WEAK_FLOORS = 60.0
# An area is uncertain beyond this overlap. Fitted to planted and simulated pairs: from there on,
# over one area in six is off by more than 20%.
MOST_OVERLAP = 0.25
# It is also if the trace is fitted within this factor as well by other components. A guess.
LEAST_MARGIN = 1.5


@kernel
def note_cover(channel: Channel, feature: Record, shape: Shape, row: Record) -> bool:
    """Note whether the peak is cut off. Returns whether the channel was recording at its apex."""
    if not channel.t[0] <= shape.apex <= channel.t[-1]:
        return False
    start, end = (
        shape.apex - CUT_HALF_WIDTHS * shape.left,
        shape.apex + CUT_HALF_WIDTHS * shape.right,
    )
    row.cut_off = start < channel.t[0] or end > channel.t[-1]
    row.uncertain = start < feature.fence_start or end > feature.fence_end
    row.overlap = 0.0
    return True


@kernel
def hold_to_record(
    ion: Censored, trace: Trace, low: int, bounds: Span, floor: float, row: Record
) -> None:
    """Limit what the area makes up for missing points. `ion` starts at the trace's scan `low`."""
    (first, stop), t, recorded = scans_across(ion.t, bounds), ion.t, 0.0
    for i in range(first, stop):
        # A point that is not the trace's own is a bridge over a gap, or a weak one from beside it.
        if trace.mz[low + i] > 0 or trace.y[low + i] < CLEAR_FLOORS * ion.floors[i]:
            recorded += ion.y[i] * 0.5 * (t[min(i + 1, len(t) - 1)] - t[max(i - 1, 0)])
    interval = (t[stop - 1] - t[first]) / max(stop - first - 1, 1)
    most = max((1 + MADE_UP) * recorded, WEAK_FLOORS * floor * interval)
    if row.area > most:
        row.area, row.uncertain = most, max(row.uncertain, row.area > (1 + MADE_UP) * most)


@kernel
def note_overlap(division: Division, signal: Floats, k: int, scans: ScanRange, row: Record) -> None:
    """The share of the component's signal that lies under the others."""
    shared = own = 0.0
    for i in range(scans.first, scans.stop):
        own += signal[k, i]
        shared += signal[k, i] * (1 - signal[k, i] / max(signal[-1, i], 1e-300))
    row.overlap = shared / max(own, 1e-300)
    row.uncertain = max(row.uncertain, row.overlap > MOST_OVERLAP, division.margin < LEAST_MARGIN)
