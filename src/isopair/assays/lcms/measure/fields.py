"""What the kernels of measuring take and give. Times are aligned, in seconds."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Records, record
from isopair.assays.lcms.measure.columns import EVIDENCE
from isopair.assays.lcms.tables import OCCUPANCIES
from isopair.signal.extract import Spectra

# The columns of `PEAKS` that measuring needs, with the feature's window in one channel.
FEATURE = record(
    **dict.fromkeys(["centre", "tolerance", "isotope_centre"], np.float64),
    **dict.fromkeys(["rt", "earliest", "latest"], np.float64),
    **dict.fromkeys(["before_rt", "before_earliest", "before_latest"], np.float64),
    **dict.fromkeys(["after_rt", "after_earliest", "after_latest"], np.float64),
    **dict.fromkeys(["rt_start", "rt_end", "span_start", "span_end"], np.float64),
    **dict.fromkeys(["left_half", "right_half", *OCCUPANCIES], np.float64),
    **dict.fromkeys(
        ["cluster", "left_tail", "right_tail", "offset_s", "usual_share", "variance"], np.float64
    ),
    **dict.fromkeys(["fence_start", "fence_end"], np.float64),
)

# The columns of `MEASUREMENTS`, for one feature in one channel. What was not measured is NaN.
MEASUREMENT = record(
    **dict.fromkeys(["area", "height", "rt", "detected", "rt_start", "rt_end"], np.float64),
    **dict.fromkeys(["overlap", "uncertain", "cut_off"], np.float64),
    **dict.fromkeys(EVIDENCE, np.float64),
)


def unmeasured(count: int) -> Records:
    """So many `MEASUREMENT`s that are all NaN."""
    return np.full(count * len(MEASUREMENT.names or ()), np.nan).view(MEASUREMENT)


class Channel(NamedTuple):
    """One channel, as the kernels see it."""

    t: Floats
    spectra: Spectra
    isotope_spectra: Spectra
    """The same scans with cursors of their own, which follow the masses one 13C higher."""
    weights: Floats
    """The smoothing for its peaks."""
    floor: float
    scan_floors: Floats
    widening: float
    """How many times wider its peaks are than the study's."""


class Options(NamedTuple):
    subtract_baseline: bool
    fixed_bounds: bool
    """Whether to keep the features' bounds exactly. No apex is sought, so nothing is `detected`."""


class Scratch(NamedTuple):
    """Room that one feature after another uses, with a place for each scan of the channel."""

    y: Floats
    mz: Floats
    ion: Floats
    own: Floats
    """One component's share of a trace."""
    shares: Floats
    zones: Floats
    rows: Floats


def new_scratch(scans: int) -> Scratch:
    y, mz, ion, own, shares = np.zeros((5, scans))
    return Scratch(y, mz, ion, own, shares, np.zeros((scans, 3)), np.zeros((3, scans)))
