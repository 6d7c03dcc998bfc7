"""The part of an ion that has a given mass."""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.chem.predict.counts import MASSES, UNSATURATION, C, H, N
from isopair.chem.predict.fragments import LEAST_LOST_RINGS, LEAST_RINGS
from isopair.kernels import kernel


def nearest_parts(ions: Ints, mass: Floats, reach: Floats) -> Ints:
    """For the counts of each ion, those of its part that is nearest `mass`, in Da.

    Zeros if no part that could be a fragment is within `reach`.
    """
    parts = np.zeros_like(ions)
    _nearest(ions, mass, reach, parts)
    return parts


@kernel
def _nearest(ions: Ints, masses: Floats, reach: Floats, parts: Ints) -> None:
    taken = np.zeros(len(MASSES), np.int64)
    for row in range(len(ions)):
        atoms, least, rings = ions[row], reach[row], 1.0
        for element in range(len(MASSES)):
            rings += atoms[element] * UNSATURATION[element]
        rest, own, element = masses[row], 1.0, 0
        while element < len(MASSES):
            for carbons in range(min(int((rest + least) / MASSES[C]), atoms[C]), 0, -1):
                hydrogens = round((rest - carbons * MASSES[C]) / MASSES[H])
                kept = own + carbons - hydrogens / 2
                if hydrogens > atoms[H] or kept < LEAST_RINGS:
                    break
                error = abs(rest - carbons * MASSES[C] - hydrogens * MASSES[H])
                if error < least and rings - kept + 1 >= LEAST_LOST_RINGS:
                    least = error
                    parts[row, C], parts[row, H] = carbons, hydrogens
                    for other in range(N, len(MASSES)):
                        parts[row, other] = taken[other]
            # The next choice of the atoms other than C and H, as an odometer counts.
            element = N
            while element < len(MASSES):
                step = 1 if taken[element] < atoms[element] else -taken[element]
                taken[element] += step
                rest, own = rest - step * MASSES[element], own + step * UNSATURATION[element]
                if step > 0:
                    break
                element += 1
