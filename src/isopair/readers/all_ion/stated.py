"""All-ion scans that show in what the file says of them: energy, function or precursor."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.run import Scans

# All-ion methods interleave at most a handful of energies with the survey scan. A guess.
MOST_ENERGIES = 5
# Scans of different m/z ranges may differ by less than this, in eV, only to pass their ions well.
# A guess.
TRANSFER_EV = 10.0
# Two acquisitions survey the same masses if they share this much of the later one's range. A guess.
SHARED_RANGE = 0.5
# They have the same range if they share this much of the wider one. A guess.
SAME_RANGE = 0.75
# A function that takes turns with another has this share of its scans, and at least so many.
# Guesses: a lock mass is sampled every 10 to 60 s.
IN_TURN_SHARE = 0.4
IN_TURN_SCANS = 5
# A window that lets this much of the surveyed range through selects nothing. A guess.
WHOLE_RANGE = 0.9
# A narrower window selects, even if the survey is a SIM scan that is as narrow. A guess.
NARROWEST_MZ = 100.0
# How closely a converter's made-up m/z follows from the scan window. A guess at rounding.
MADE_UP_MZ = 0.011
# The precursor that an Exactive, which has no quadrupole, gives its all-ion scans.
EXACTIVE_MZ = 1000.0
# Where no window is stated, its middle lies this near that of the points, as a share. A guess.
NEAR_MIDDLE = 0.1


class Repeats(NamedTuple):
    lock_mass: Flags
    in_turn: Flags


def repeating_functions(scans: Scans, function: Ints, kept: Flags) -> Repeats:
    """Waters files mark lock-mass and high-energy scans as MS1, under a later function number.

    A later function is a survey in its own right if its polarity, masses or period are new.
    Otherwise it is the lock mass if its scans are few, and of high energy if they take turns.
    """
    lock_mass, in_turn = np.zeros((2, len(scans)), np.bool_)
    for number in np.unique(function[kept])[1:]:
        own = kept & (function == number)
        low, high = _range(scans, own)
        shared = np.minimum(scans.window_high, high) - np.maximum(scans.window_low, low)
        earlier = kept & (function < number) & (scans.polarity == scans.polarity[own][0])
        earlier &= ~(shared < SHARED_RANGE * (high - low)) & ~lock_mass & ~in_turn
        if not earlier.any():
            continue
        times, before = scans.rt[own], scans.rt[earlier]
        during = np.count_nonzero((times >= before[0]) & (times <= before[-1]))
        if 2 * during < len(times) and len(times) > 1:
            continue
        if not _takes_turns(times, before, function[earlier]):
            lock_mass |= own
        elif not _shared(_range(scans, earlier), (low, high)) < SAME_RANGE:
            in_turn |= own
    return Repeats(lock_mass, in_turn)


def raised_energy(scans: Scans, energy: Floats, kept: Flags) -> Flags:
    """Scans that have one of lower energy shortly before them, and another shortly after.

    An energy that steps or ramps with time belongs to the survey.
    """
    raised = np.zeros(len(scans), np.bool_)
    if not kept.any() or not np.ptp(energy[kept]):
        return raised
    between = False
    for polarity in np.unique(scans.polarity[kept]):
        own = np.flatnonzero(kept & (scans.polarity == polarity))
        here = energy[own], scans.window_low[own], scans.window_high[own]
        near, near_low, near_high = (
            sliding_window_view(np.pad(x, MOST_ENERGIES, constant_values=np.nan), len(own))
            for x in here
        )
        same_range = ~(_shared((near_low, near_high), here[1:]) < SHARED_RANGE)
        lower = (near < here[0]) & (same_range | (near <= here[0] - TRANSFER_EV))
        before, after = lower[:MOST_ENERGIES].any(0), lower[MOST_ENERGIES:].any(0)
        raised[own] = (before | np.isnan(near[0])) & (after | np.isnan(near[-1])) & (before | after)
        between |= bool((before & after).any())
    return raised & between


def unselected(ms2: Scans, ms1: Scans) -> Flags:
    """The MS2 scans for which no precursor was selected, whatever the converter made up."""
    found = (ms2.isolation_low <= 0) & np.isinf(ms2.isolation_high)
    for polarity in np.unique(ms2.polarity):
        own, surveys = ms2.polarity == polarity, ms1.polarity == polarity
        found |= own & _lets_all_through(ms2, _range(ms1, surveys, or_points=True))
        rest = own & ~found
        if _regular(ms2.rt[rest], ms1, surveys) and _made_up(ms2, rest, ms1, surveys):
            found |= rest
    return found


def lock_mass_as_ms2(ms2: Scans, function: Ints, all_ion: Flags, ms1: Scans) -> Flags:
    """ProteoWizard calls a second function MS2 if it has an energy, even the lock mass."""
    lock_mass = np.zeros(len(ms2), np.bool_)
    for number in np.unique(function[all_ion & (function > 0)]):
        own = function == number
        times, surveys = ms2.rt[own], ms1.rt[ms1.polarity == ms2.polarity[own][0]]
        during = np.count_nonzero((surveys >= times[0]) & (surveys <= times[-1]))
        lock_mass |= own & (MOST_ENERGIES * len(times) < during)
    return lock_mass


def _takes_turns(times: Floats, earlier: Floats, functions: Ints) -> bool:
    during = functions[(earlier >= times[0]) & (earlier <= times[-1])]
    most = np.unique(during, return_counts=True)[1].max(initial=0)
    return bool(len(times) >= max(IN_TURN_SCANS, IN_TURN_SHARE * most))


def _range(scans: Scans, own: Flags, *, or_points: bool = False) -> tuple[float, float]:
    """The lowest and highest m/z of these scans' windows. NaN if they have none."""
    lows, highs = scans.window_low[own], scans.window_high[own]
    if or_points and np.isnan(lows).all():
        filled = own & (scans.sizes > 0)
        lows, highs = scans.mz[scans.offsets[:-1][filled]], scans.mz[scans.offsets[1:][filled] - 1]
    return np.fmin.reduce(lows, initial=np.nan), np.fmax.reduce(highs, initial=np.nan)


def _shared(one: tuple[Floats | float, ...], other: tuple[Floats | float, ...]) -> Floats:
    """How much of the wider range the other has too. NaN if either is unknown."""
    both = np.minimum(one[1], other[1]) - np.maximum(one[0], other[0])
    return np.asarray(both / np.maximum(one[1] - one[0], other[1] - other[0]))


def _lets_all_through(ms2: Scans, surveyed: tuple[float, float]) -> Flags:
    """For Waters, Agilent and Bruker, ProteoWizard gives the scan window as the isolation."""
    low, high = ms2.isolation_low, ms2.isolation_high
    share = (np.minimum(high, surveyed[1]) - np.maximum(low, surveyed[0])) / np.ptp(surveyed)
    copied = np.maximum(abs(low - ms2.window_low), abs(high - ms2.window_high)) < MADE_UP_MZ
    whole = (share >= WHOLE_RANGE) | (copied & ~(share < SHARED_RANGE))
    return whole & (high - low >= NARROWEST_MZ)


def _made_up(ms2: Scans, own: Flags, ms1: Scans, surveys: Flags) -> bool:
    """Whether all these scans lack a precursor, or name one round number that is no ion's m/z."""
    named, width = ms2.precursor_mz[own], (ms2.isolation_high - ms2.isolation_low)[own]
    if not (named > 0).any():
        return bool(np.isnan(width).all())
    mz = named[0]
    if not (named == mz).all() or abs(2 * mz - round(2 * mz)) > MADE_UP_MZ:
        return False
    if (width > SHARED_RANGE * mz).any():
        return False
    stated = [mean for mean in map(np.mean, (_range(ms2, own), _range(ms1, surveys))) if mean > 0]
    if mz == EXACTIVE_MZ or any(abs(mz - middle) < MADE_UP_MZ for middle in stated):
        return True
    low, high = _range(ms1, surveys, or_points=True)
    near_middle = abs(mz - (low + high) / 2) < NEAR_MIDDLE * (high - low)
    return bool(not stated and np.isnan(width).all() and near_middle)


def _regular(times: Floats, ms1: Scans, surveys: Flags) -> bool:
    """Whether the same few scans follow nearly every survey, as data-dependent ones do not."""
    following = np.diff(np.searchsorted(times, ms1.rt[surveys]))
    if len(following) < IN_TURN_SCANS:
        return False
    usual = np.median(following)
    return bool(1 <= usual <= MOST_ENERGIES and np.mean(following == usual) >= WHOLE_RANGE)
