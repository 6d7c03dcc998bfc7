"""Schemes of scans that cannot be used, by name.

Scans of the first kinds are left out, with a warning, and the rest of the run is used. The other
schemes leave no part of a run that is sound, and its file is refused.
"""

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.readers import advice
from isopair.readers.faults import Unreadable
from isopair.readers.run import ION_TRAP_SURVEYS, Scans

BEYOND_MS2 = "MS3 and higher scans"
LINKED = "precursor-ion or neutral-loss scans"
MULTIPLEXED = "multiplexed (MSX) MS2 scans"
TRIGGERED = "data-dependent zoom or SIM scans"
KINDS = (BEYOND_MS2, LINKED, MULTIPLEXED, TRIGGERED, ION_TRAP_SURVEYS)

# Two settings take turns if the run goes from one to the other this often. A guess.
FEWEST_TURNS = 4
# So many scans of one kind at one time are the steps of a further dimension. A guess: a mobility
# or SONAR cycle has 200 or more.
SCANS_AT_ONCE = 30
SPLIT = "Split it into one file for each {}, and make a study of each."


def imaging() -> Unreadable:
    return Unreadable(
        "it is an image, with a spectrum for each pixel, which is not supported",
        "Leave the file out, and use software for imaging.",
    )


def without_times() -> Unreadable:
    return Unreadable(
        "its scans have no retention times, as in imaging or on a MALDI plate, which are not "
        "supported",
        f"If it is a run in time, the converter lost them. {advice.RECONVERT}",
    )


def scanning_quadrupole() -> Unreadable:
    return Unreadable(
        "the run was recorded with a scanning quadrupole (SONAR), which is not supported",
        "Leave the file out. All-ion scans and fixed isolation windows are supported.",
    )


def check_surveys(scans: Scans, kept: Flags, faims: Floats, setup: Ints, setups: list[str]) -> None:
    """Refuse MS1 scans that see the same ions in different ways, or many at a time."""
    if len(voltages := np.unique(faims[np.isfinite(faims)])) > 1:
        raise Unreadable(
            f"the run alternates between {len(voltages)} FAIMS voltages, "
            "and ion mobility is not supported",
            SPLIT.format("voltage"),
        )
    for polarity in np.unique(scans.polarity):
        own = kept & (scans.polarity == polarity)
        if np.count_nonzero(np.diff(setup[own])) >= FEWEST_TURNS:
            names = " and ".join(setups[k] or "unnamed" for k in np.unique(setup[own]))
            raise Unreadable(
                f"its MS1 scans take turns between ion sources or analysers ({names}), "
                "which is not supported",
                SPLIT.format("of them"),
            )
        _, at_once = np.unique(scans.rt[own & ~_narrow(scans)], return_counts=True)
        if len(at_once) > 1 and np.median(at_once) >= SCANS_AT_ONCE:
            raise advice.ion_mobility(
                cause=f"it has {np.median(at_once):.0f} MS1 scans at each time, as with ion "
                "mobility or a scanning quadrupole"
            )


def _narrow(scans: Scans) -> Flags:
    """Scans of a part of the run's m/z range, many of which may be recorded at once."""
    width = np.nan_to_num(scans.window_high - scans.window_low)
    reach = np.fmax.reduce(scans.window_high) - np.fmin.reduce(scans.window_low)
    return (width > 0) & (2 * width < reach)
