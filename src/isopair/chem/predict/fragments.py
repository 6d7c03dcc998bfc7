"""How well a formula explains an MS2 spectrum, as a log likelihood ratio.

A fragment is a part of its precursor. All parts that have the fragment's nominal mass share its
probability, each by how likely that division of the atoms is. So a formula with many kinds of atom
gains nothing from having many parts: it must name the right one.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.elements import ELECTRON
from isopair.chem.masses import ISOTOPE_SPACING
from isopair.chem.predict.counts import MASSES, UNSATURATION, C, H, N
from isopair.chem.predict.isotopes import student_density
from isopair.kernels import kernel
from isopair.signal.robust import pairs_within

# How many of a spectrum's tallest peaks are used. A limit for time.
MAX_PEAKS = 16
# Peaks within so many Da of the precursor are left out, as they came through its window. A guess.
PRECURSOR_MARGIN = 4.0
# A peak is an isotopologue if it is within so many Da of the step from another, and under this
# share of its height. Guesses; the step of 37Cl serves for 81Br too.
ISOTOPOLOGUE_DA = 0.002
TALLEST_ISOTOPOLOGUE = {"13C": 0.4, "37Cl": 1.1}
# Any m/z beyond all real ones.
ION_GAP = 1e5
# A peak's weight is its share of the tallest, to this power. A guess.
HEIGHT_POWER = 0.25
# A formula with more ways to choose its other atoms than this is not scored. A limit for time.
MAX_CHOICES = 20_000
# The fragments' SD is one of these, in ppm of their m/z, or of `LEAST_MZ` if that is more. Guesses
# that span Orbitraps and TOFs.
SDS_PPM = np.array([2.0, 5.0, 14.0])
LEAST_MZ = 150.0
# The share of peaks that are noise or belong to another ion. A guess.
STRAY = 0.1
# The masses of fragments of any formula spread over this width within a nominal mass, in Da. A
# guess.
ANY_RANGE = 0.1
# Atoms do not divide at random, so the binomial probability of a division is taken to this power.
# Fitted to half of MassBank's compounds.
DIVISION_POWER = 0.3
# Atoms other than C, H and N leave more readily, so a fragment keeps each so much less often.
# Fitted to half of MassBank's compounds.
KEPT = 0.4
# A radical fragment is so much rarer than one with a closed shell. A guess.
RADICAL = 0.25
# The fewest rings and double bonds of a fragment and of a loss. From theory: H3O+ has -0.5, and a
# loss of two waters has -1. Each one below 0 makes a loss so much rarer, which is a guess.
LEAST_RINGS = -0.5
LEAST_LOST_RINGS = -3.0
SEVERAL_LOSSES = 0.3
# A peak counts as explained if its likelihood ratio is above one.
EXPLAINED = 1.0


class Spectra(NamedTuple):
    """The fragments of many singly charged ions."""

    starts: Ints
    """Ion `k` has the peaks from `starts[k]` to `starts[k + 1]`."""
    mass: Floats
    """Of a peak's atoms, in Da."""
    weight: Floats
    """Rises with the peak's height, to 1 for the tallest."""


class Explained(NamedTuple):
    score: Floats
    """The peaks' weighted log likelihood ratios, as if they were independent."""
    share: Floats
    """Of the peaks' weight."""
    peaks: Ints


def atoms_mass(mz: str) -> pl.Expr:
    """Of singly charged ions, from this column and their `polarity`."""
    return pl.col(mz) + pl.when(polarity="+").then(ELECTRON).otherwise(-ELECTRON)


def tallest_fragments(peaks: pl.DataFrame, ions: int) -> Spectra:
    """From rows of `ion`, its `polarity` and `precursor`, and a peak's `mz` and `intensity`."""
    kept = (
        peaks.filter(pl.col("mz") < pl.col("precursor") - PRECURSOR_MARGIN, pl.col("intensity") > 0)
        .with_columns(pl.col("mz", "intensity").cast(pl.Float64))
        .sort("ion", "mz")
    )
    kept = (
        kept.filter(~_isotopologues(kept))
        .sort("ion", "intensity", "mz", descending=[False, True, False])
        .filter(pl.int_range(pl.len()).over("ion") < MAX_PEAKS)
    )
    weight = (pl.col("intensity") / pl.col("intensity").max().over("ion")) ** HEIGHT_POWER
    mass, weights = kept.select(atoms_mass("mz"), weight)
    starts = np.searchsorted(kept["ion"].to_numpy(), np.arange(ions + 1))
    return Spectra(starts, mass.to_numpy(writable=True), weights.to_numpy(writable=True))


def _isotopologues(peaks: pl.DataFrame) -> Flags:
    """The peaks that a wide window let in with 13C, 37Cl or 81Br. They rise in m/z by ion."""
    axis, height = (peaks["ion"] * ION_GAP + peaks["mz"]).to_numpy(), peaks["intensity"].to_numpy()
    found = np.zeros(len(peaks), bool)
    for name, most in TALLEST_ISOTOPOLOGUE.items():
        centre = axis + ISOTOPE_SPACING[name]
        light, heavy = pairs_within(axis, centre - ISOTOPOLOGUE_DA, centre + ISOTOPOLOGUE_DA)
        found[heavy[height[heavy] < most * height[light]]] = True
    return found


def explain_fragments(ions: Ints, spectrum: Ints, spectra: Spectra) -> Explained:
    """For the counts of each of `ions`, and its row of `spectra`."""
    explained = Explained(np.zeros(len(ions)), np.zeros(len(ions)), np.zeros(len(ions), np.int64))
    _explain(ions, spectrum, spectra, explained)
    return explained


@kernel
def _explain(ions: Ints, spectrum: Ints, spectra: Spectra, explained: Explained) -> None:
    choices = np.empty((MAX_CHOICES, 4))
    odds = np.empty((MAX_PEAKS, len(SDS_PPM)))
    for row in range(len(ions)):
        first, stop = spectra.starts[spectrum[row]], spectra.starts[spectrum[row] + 1]
        count = _choices(ions[row], choices) if stop > first else 0
        if not count:
            continue
        weights, ways = spectra.weight[first:stop], np.empty(max(ions[row, C], 0) + 1)
        for carbons in range(len(ways)):
            ways[carbons] = _ways(ions[row, C], carbons)
        for peak in range(stop - first):
            _peak_odds(ions[row], choices[:count], ways, spectra.mass[first + peak], odds[peak])
        explained.score[row] = -np.inf
        for k in range(len(SDS_PPM)):
            score = share = 0.0
            peaks = 0
            for peak in range(stop - first):
                score += weights[peak] * np.log(odds[peak, k])
                share += weights[peak] * (odds[peak, k] > EXPLAINED)
                peaks += odds[peak, k] > EXPLAINED
            if score > explained.score[row]:
                explained.score[row], explained.peaks[row] = score, peaks
                explained.share[row] = share / weights.sum()


@kernel
def _ways(total: int, taken: int) -> float:
    return np.exp(
        DIVISION_POWER * (lgamma(total + 1) - lgamma(taken + 1) - lgamma(total - taken + 1))
    )


@kernel
def _choices(atoms: Ints, choices: Floats) -> int:
    """Each choice among the atoms other than C and H: its mass, unsaturation, ways and size."""
    choices[0, 0], choices[0, 1], choices[0, 2], choices[0, 3] = 0.0, 0.0, 1.0, 0.0
    count = 1
    for element in range(N, len(MASSES)):
        if count * (atoms[element] + 1) > len(choices):
            return 0
        for taken in range(1, atoms[element] + 1):
            ways = _ways(atoms[element], taken) * (1.0 if element == N else KEPT) ** taken
            for k in range(count):
                new = taken * count + k
                choices[new, 0] = choices[k, 0] + taken * MASSES[element]
                choices[new, 1] = choices[k, 1] + taken * UNSATURATION[element]
                choices[new, 2] = choices[k, 2] * ways
                choices[new, 3] = choices[k, 3] + taken
        count *= max(atoms[element], 0) + 1
    return count


@kernel
def _peak_odds(atoms: Ints, choices: Floats, ways: Floats, mass: float, odds: Floats) -> None:
    """The likelihood ratio of one peak, at each of `SDS_PPM`. `ways` are by carbons."""
    whole, rings = 0.0, 1.0
    for element in range(len(MASSES)):
        whole += atoms[element] * MASSES[element]
        rings += atoms[element] * UNSATURATION[element]
    part = min(max(mass / whole, 0.02), 0.98)
    per_atom = (part / (1 - part)) ** DIVISION_POWER
    unit, total = 1e-6 * max(mass, LEAST_MZ), 0.0
    odds[:] = 0.0
    for k in range(len(choices)):
        rest = mass - choices[k, 0]
        for carbons in range(min(int((rest + 0.5) / MASSES[C]), atoms[C]), -1, -1):
            hydrogens = round((rest - carbons * MASSES[C]) / MASSES[H])
            own = 1 + carbons + choices[k, 1] - hydrogens / 2
            if hydrogens > atoms[H] or own < LEAST_RINGS:
                break
            lost = rings - own + 1
            if hydrogens < 0 or lost < LEAST_LOST_RINGS:
                continue
            weight = choices[k, 2] * ways[carbons] * per_atom ** (carbons + int(choices[k, 3]))
            weight *= RADICAL if own == int(own) else 1.0
            weight *= SEVERAL_LOSSES**-lost if lost < 0 else 1.0
            # Hydrogens move easily, so their share follows that of the carbons only loosely.
            expected = atoms[H] * carbons / max(atoms[C], 1)
            weight /= (1 + (hydrogens - expected) ** 2 / (8 + atoms[H])) ** 2
            total += weight
            error = (rest - carbons * MASSES[C] - hydrogens * MASSES[H]) / unit
            for s in range(len(SDS_PPM)):
                z = error / SDS_PPM[s]
                odds[s] += weight * student_density(z) / (SDS_PPM[s] * unit)
    for s in range(len(SDS_PPM)):
        odds[s] = STRAY + (1 - STRAY) * ANY_RANGE * odds[s] / (total + 1e-300)
