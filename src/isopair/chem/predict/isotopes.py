"""How well a formula explains an ion's isotopologues, as a log likelihood ratio.

The formula's fine structure is computed to M+4. Each line joins the nearest measured peak that the
instrument could have blended it with. Peaks must then have the height and the mass of their lines,
and a line without a peak must be too faint to be found. The resolving power is not known, so
several are tried. The ratio is against an ion of no formula in particular.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.chem.isotope_links import CARBON_RATIO
from isopair.chem.masses import ISOTOPE_SPACING
from isopair.chem.predict.counts import BR, CL, C, H, K, N, O, S
from isopair.kernels import kernel

# Each rare isotope's element, and its abundance over that of the commonest. From NIST.
RARE = {
    "13C": (C, CARBON_RATIO),
    "15N": (N, 0.003653),
    "2H": (H, 0.000115),
    "33S": (S, 0.007896),
    "34S": (S, 0.044742),
    "18O": (O, 0.002055),
    "37Cl": (CL, 0.319958),
    "81Br": (BR, 0.972776),
    "41K": (K, 0.072168),
}
# The lines that can be tall enough to matter, by their rare isotopes.
LINES = (
    *((name,) for name in RARE),
    *(("13C", name) for name in ("13C", "15N", "34S", "37Cl", "81Br", "41K")),
    *(("13C", "13C", "13C"), ("37Cl", "37Cl"), ("81Br", "81Br"), ("37Cl", "81Br")),
    *(("34S", "37Cl"), ("34S", "81Br")),
)
ELEMENT = np.array([element for element, _ in RARE.values()])
ABUNDANCE = np.array([abundance for _, abundance in RARE.values()])
# How many of each rare isotope a line has, and its mass above the monoisotopic ion.
ATOMS = np.array([[line.count(name) for name in RARE] for line in LINES])
STEPS = ATOMS @ np.array([ISOTOPE_SPACING[name] for name in RARE])
# Peaks further up than this, in Da, are not compared.
MAX_STEP = 4.5
# Lines blend within one of these distances in Da: 15N is parted from 13C; only 34S is parted from
# two 13C; nothing is parted. From the isotopes' masses.
BLENDS = np.array([0.004, 0.008, 0.03])
# The share of faint peaks that are something else, or are spoiled by it. A guess.
STRAY = 0.1
# How far the natural logarithm of the ratio, and the step in Da, vary between ions of any formula:
# for an M+1 peak, and for those above. Guesses.
RATIO_RANGE = (1.0, 2.5)
STEP_RANGE = (0.002, 0.012)
# The share of patterns that saturation, space charge or a neighbour has bent as a whole, and how
# many times as far those scatter. Guesses.
BENT = 0.1
BENT_SCATTER = 3.5
# A line under this ratio is easily hidden by a taller one, and found so much less often. Guesses.
MINOR_RATIO = 0.035
MINOR_FOUND = 0.6
# Peaks other than the 13C one are less well known, and their ratios scatter so much more. A guess.
OTHER_SD = 0.15

# The kinds of pattern, the least ratios of the M+2 peaks that tell the last two, and how many of
# each are taken as seen before a study. One 34S gives 0.045, and one 37Cl 0.32. Guesses.
PLAIN, SULFUR, HALOGEN = range(3)
TELLING_RATIOS = (0.025, 0.2)
USUAL_KINDS = np.array([16.0, 3.0, 1.0])

# The heights of a peak, in noise floors, at which `Errors` are tabulated.
SIGNALS = 2.0 ** np.arange(0, 14, 2)


class Patterns(NamedTuple):
    """The measured isotopologues of many ions."""

    starts: Ints
    """Ion `k` has the peaks from `starts[k]` to `starts[k + 1]`."""
    step: Floats
    """A peak's mass above the monoisotopic ion in Da, which is that in m/z times the charge."""
    ratio: Floats
    signal: Floats
    """Each ion's height in noise floors; 0 if its isotopologues were not sought."""
    mass: Floats
    """Each ion's, in Da."""

    @property
    def ion_of_peak(self) -> Ints:
        return np.repeat(np.arange(len(self.signal)), np.diff(self.starts))


@dataclass(frozen=True)
class Errors:
    """How an instrument measures an isotopologue at each of `SIGNALS`. The defaults are guesses."""

    bias: Floats = field(default_factory=lambda: np.zeros(len(SIGNALS)))
    ratio_sd: Floats = field(default_factory=lambda: np.hypot(0.1, 0.7 / np.sqrt(SIGNALS)))
    """These two are of the natural logarithm of measured over true ratio."""
    step_ppm: Floats = field(default_factory=lambda: np.hypot(2.0, 10 / np.sqrt(SIGNALS)))
    """The SD of the step, in ppm of the ion's mass."""
    found: Floats = field(default_factory=lambda: 0.9 / (1 + (16 / SIGNALS) ** 2))
    """The probability that it becomes a feature."""

    @property
    def table(self) -> Floats:
        return np.array([self.bias, self.ratio_sd, self.step_ppm, self.found])


def isotope_scores(ions: Ints, pattern: Ints, patterns: Patterns, errors: Errors) -> Floats:
    """For the counts of each of `ions`, and its row of `patterns`."""
    scores = np.zeros(len(ions))
    _score(ions, pattern, patterns, errors.table, scores)
    return scores


def kinds_of(patterns: Patterns) -> Ints:
    """Whether each pattern is `PLAIN`, or has the M+2 peak of `SULFUR` or of a `HALOGEN`."""
    at_two = abs(patterns.step - ISOTOPE_SPACING["37Cl"]) < BLENDS[0]
    of_peak = at_two * np.searchsorted(TELLING_RATIOS, patterns.ratio)
    kinds = np.full(len(patterns.signal), PLAIN)
    np.maximum.at(kinds, patterns.ion_of_peak, of_peak)
    return kinds


def pattern_rarity(patterns: Patterns) -> Floats:
    """The share of the ions with isotopologues that have each one's telling M+2 peak; else 1.

    A formula pays for its sulfur or halogen in plausibility, and so must an ion of no formula.
    """
    kinds, seen = kinds_of(patterns), np.diff(patterns.starts) > 0
    counts = np.bincount(kinds[seen], minlength=len(USUAL_KINDS)) + USUAL_KINDS
    return np.where(kinds == PLAIN, 1.0, counts[kinds] / counts.sum())


def line_ratios(ions: Ints) -> Floats:
    """The height of each of `LINES` over the monoisotopic one, for the counts of each ion."""
    ratios = np.empty((len(ions), len(LINES)))
    _all_lines(ions, ratios)
    return ratios


@kernel
def _all_lines(ions: Ints, ratios: Floats) -> None:
    for row in range(len(ions)):
        _lines(ions[row], ratios[row])


@kernel
def _lines(atoms: Ints, ratios: Floats) -> None:
    """By the binomial distribution of each rare isotope."""
    for line in range(len(STEPS)):
        ratio = 1.0
        for rare in range(len(ELEMENT)):
            for k in range(ATOMS[line, rare]):
                ratio *= max(atoms[ELEMENT[rare]] - k, 0) / (k + 1) * ABUNDANCE[rare]
        ratios[line] = ratio


@kernel
def _at(row: Floats, signal: float) -> float:
    """A row of the errors' table, at any signal."""
    place = min(np.log2(max(signal, 1.0)) / 2, len(row) - 1.001)
    below = int(place)
    return row[below] + (place - below) * (row[below + 1] - row[below])


@kernel
def student_density(z: float) -> float:
    """The density of Student's t with five degrees of freedom, since real peaks have outliers."""
    return 0.38 / (1 + z * z / 5) ** 3


@kernel
def _score(ions: Ints, pattern: Ints, patterns: Patterns, errors: Floats, scores: Floats) -> None:
    ratios, missed = np.empty(len(STEPS)), np.empty(len(STEPS))
    nearest, distance = np.empty(len(STEPS), np.int64), np.empty(len(STEPS))
    for row in range(len(ions)):
        ion = pattern[row]
        signal, first, stop = patterns.signal[ion], patterns.starts[ion], patterns.starts[ion + 1]
        if signal <= 0:
            continue
        _lines(ions[row], ratios)
        for line in range(len(STEPS)):
            height = ratios[line] * signal
            found = MINOR_FOUND if line and ratios[line] < MINOR_RATIO else 1.0
            missed[line] = 1 - found * _at(errors[3], height) if height > 1 else 1.0
            nearest[line], distance[line] = -1, np.inf
            for peak in range(first, stop):
                if abs(patterns.step[peak] - STEPS[line]) < distance[line]:
                    nearest[line], distance[line] = peak, abs(patterns.step[peak] - STEPS[line])
        best = 0.0
        for blend in BLENDS if stop > first else BLENDS[:1]:
            # The lines of a pattern go missing together, so only the surest of them counts.
            least, odds, if_bent = 1.0, 1 - BENT, BENT
            for line in range(len(STEPS)):
                if distance[line] > blend:
                    least = min(least, missed[line])
            for peak in range(first, stop):
                ratio = moment = 0.0
                for line in range(len(STEPS)):
                    if nearest[line] == peak and distance[line] <= blend:
                        ratio += ratios[line]
                        moment += ratios[line] * STEPS[line]
                usual, bent = _peak_odds(patterns, ion, peak, ratio, moment, errors)
                odds, if_bent = odds * usual, if_bent * bent
            best = max(best, (odds + if_bent) * least)
        scores[row] = np.log(best + 1e-300)


@kernel
def _peak_odds(
    patterns: Patterns, ion: int, peak: int, ratio: float, moment: float, errors: Floats
) -> tuple[float, float]:
    """The likelihood ratio of a measured peak in a usual pattern, and in a bent one.

    `ratio` is the sum of the lines in it, and `moment` that of their ratios times their steps.
    """
    step, measured = patterns.step[peak], patterns.ratio[peak]
    # A tall peak is seldom a stray one.
    stray = STRAY / (1 + measured / MINOR_RATIO)
    if ratio <= 0:
        return stray, stray
    height, is_carbon = measured * patterns.signal[ion], abs(step - STEPS[0]) < BLENDS[0]
    ratio_sd = np.hypot(_at(errors[1], height), 0.0 if is_carbon else OTHER_SD)
    step_sd = _at(errors[2], height) * 1e-6 * patterns.mass[ion] * (1 if is_carbon else 2)
    ratio_z = (np.log(measured / ratio) - _at(errors[0], height)) / ratio_sd
    step_z = (step - moment / ratio) / step_sd
    above = int(step > 1.5)
    ranges = np.hypot(RATIO_RANGE[above] / ratio_sd, 2.5) * np.hypot(
        STEP_RANGE[above] / step_sd, 2.5
    )
    usual = student_density(ratio_z) * student_density(step_z)
    bent = (
        student_density(ratio_z / BENT_SCATTER)
        * student_density(step_z / BENT_SCATTER)
        / BENT_SCATTER**2
    )
    return stray + ranges * usual, stray + ranges * bent
