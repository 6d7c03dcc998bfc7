"""Which MS2 scans are data-independent, and what each one isolated.

Files do not say so. It is read from the windows: their widths, whether the method comes back to
them, and whether they lie side by side.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.readers.run import Scans

# The least tolerance of a precursor, in Da. Files often give it with two decimals, or as the
# instrument first estimated it. A guess.
PRECURSOR_DA = 0.01
# Where the file states no window, ions within so many Da of a precursor pass the quadrupole with
# it. A guess at a usual window.
ISOLATION_DA = 0.6
# A window is fixed by the method if it comes back so often, mostly within so many seconds. Guesses.
# In DDA, dynamic exclusion keeps a background ion away for longer.
WINDOW_VISITS = 10
LONGEST_CYCLE_S = 6.0
# A fixed window of over the first width, in Da, is not aimed at one ion; nor is any window of over
# the second. Guesses. DDA methods go up to about 10 Da.
WIDE_FIXED_DA = 5.0
WIDE_DA = 15.0
# Narrower fixed windows are data-independent if there are so many, and this share of them reach to
# within so many Da of the next. Guesses.
TILES = 5
TILED_SHARE = 0.8
TILE_GAP_DA = 0.2
# Fixed windows of no stated width are the targets of PRM if over this share of their centres are
# the m/z of a feature, or over the second share if they are evenly spaced. Guesses.
TARGET_SHARE = 0.2
EVEN_TARGET_SHARE = 0.5
# They are evenly spaced if `TILED_SHARE` of their gaps are this near the median gap. A guess.
EVEN = 0.02
# A window that was scanned for less than this share of the run is scheduled, as in PRM. A guess.
WHOLE_RUN = 0.7
# The steps, in Da, to which people round the targets of PRM.
ROUNDINGS = (1.0, 0.1)


class Scheme(NamedTuple):
    """The arrays have a value for each scan."""

    low: Floats
    high: Floats
    """The m/z that it isolated. NaN for a scan that has lost its precursor."""
    independent: Flags
    targeted: bool
    """Whether the other scans come back to a list of precursors, as in PRM."""
    guessed: bool
    """Whether data-independent windows were taken to reach halfway to their neighbours."""


def find_scheme(scans: Scans, members: Flags, masses: Floats) -> Scheme:
    """Of the `members` of a run's MS2 scans, which have one polarity and its features' `masses`."""
    centre, rt = scans.precursor_mz[members], scans.rt[members]
    low, high = scans.isolation_low[members], scans.isolation_high[members]
    stated = high > low
    low = np.where(stated, low, centre - ISOLATION_DA)
    high = np.where(stated, high, centre + ISOLATION_DA)
    independent, narrow = high - low > WIDE_DA, high - low <= WIDE_DA
    fixed = narrow & _recurring(low, rt)
    # DDA comes back to a few background ions too.
    fixed &= 2 * fixed.sum() > narrow.sum()
    if (known := fixed & stated).any():
        independent |= known & (_tiled(low[known], high[known]) | (high - low > WIDE_FIXED_DA))
    unknown = fixed & ~stated
    guessed = bool(unknown.any()) and _are_windows(centre[unknown], rt[unknown], masses)
    if guessed:
        low[unknown], high[unknown] = _halfway(centre[unknown])
        independent |= unknown
    return Scheme(low, high, independent, bool((fixed & ~independent).any()), guessed)


def precursor_tolerances(listed: Floats) -> Floats:
    """In Da, for each listed precursor. It is wider for one that looks rounded."""
    rounded = [abs(listed - step * np.round(listed / step)) < 1e-4 for step in ROUNDINGS]
    return PRECURSOR_DA + np.select(rounded, [step / 2 for step in ROUNDINGS], 0.0)


def _recurring(low: Floats, rt: Floats) -> Flags:
    """Whether each scan's window is scanned in cycle after cycle."""
    _, window, visits = np.unique(low.round(4), return_inverse=True, return_counts=True)
    order = np.argsort(window, kind="stable")
    soon = (np.diff(window[order]) == 0) & (np.diff(rt[order]) <= LONGEST_CYCLE_S)
    returns = np.bincount(window[order][1:], soon, len(visits))
    return ((visits >= WINDOW_VISITS) & (2 * returns > visits))[window]


def _tiled(low: Floats, high: Floats) -> bool:
    low, first = np.unique(low, return_index=True)
    touching = (low[1:] <= high[first][:-1] + TILE_GAP_DA) & (np.diff(low) > TILE_GAP_DA)
    return len(low) >= TILES and bool(touching.mean() >= TILED_SHARE)


def _are_windows(centre: Floats, rt: Floats, masses: Floats) -> bool:
    """Whether fixed precursors are the centres of wide windows, and not the targets of PRM."""
    centres = np.unique(centre)
    if np.median([np.ptp(rt[centre == one]) for one in centres]) < WHOLE_RUN * np.ptp(rt):
        return False
    gaps = np.diff(centres)
    even = len(gaps) > 1 and np.mean(abs(gaps / np.median(gaps) - 1) < EVEN) >= TILED_SHARE
    # Evenly spaced windows have round centres, which would match any feature of that nominal mass.
    within = PRECURSOR_DA if even or len(centres) == 1 else precursor_tolerances(centres)
    matched = np.searchsorted(masses, centres + within) > np.searchsorted(masses, centres - within)
    return bool(matched.mean() <= (EVEN_TARGET_SHARE if even else TARGET_SHARE))


def _halfway(centre: Floats) -> tuple[Floats, Floats]:
    """Windows that reach halfway to the next. A single one lets all ions through."""
    centres, window = np.unique(centre, return_inverse=True)
    if len(centres) == 1:
        return np.zeros(len(centre)), np.full(len(centre), np.inf)
    inner = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate(([2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]))
    return edges[window], edges[window + 1]
