"""Peaks that share a mass by chance, and so must not be taken for one ion.

Two peaks of one mass tie the mass scales of their times together. Among thousands of peaks, many
lie a few ppm from another by chance. Unless background ions outweigh those false ties, their
differences pass for a drift.
"""

import numpy as np

from isopair.arrays import Floats, Ints

# An ion is a background if it is seen in this share of the scans. A guess.
BACKGROUND_SHARE = 0.2
# An *episode* of any other ends where it is not seen for over so many scans. A guess.
GAP_SCANS = 10
# Ions under so many tolerances apart were nearly tied. There are about as many such pairs as
# chance ties. Counted on simulated runs.
NEAR_TOLERANCES = 2
# A background outweighs so many false ties. A guess, tried on the public urine runs.
OUTWEIGHED = 4


def without_chance_ties(ion: Ints, scan: Ints, masses: Floats, tolerance: float) -> Ints:
    """The `ion` of each sighting, but each episode an ion of its own if chance ties could decide.

    `masses` has each ion's logarithm in ppm, rising. Ions are numbered from 0 with no gaps.
    """
    background = np.bincount(ion) >= BACKGROUND_SHARE * (scan.max(initial=0) + 1)
    false_ties = np.count_nonzero(np.diff(masses) < NEAR_TOLERANCES * tolerance)
    if false_ties < OUTWEIGHED * background.sum():
        return ion
    order = np.lexsort((scan, ion))
    new_episode = (np.diff(scan[order], prepend=0) > GAP_SCANS) & ~background[ion[order]]
    parted = np.empty_like(ion)
    parted[order] = np.cumsum(new_episode | (np.diff(ion[order], prepend=-1) > 0)) - 1
    return parted
