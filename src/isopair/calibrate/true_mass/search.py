"""The mass error along m/z at which most ions have a likely formula, and its best rival.

An ion's *evidence* for an error is the log of a likelihood ratio: how much likelier its m/z is with
that error than with one some way off. It is negative on average for a wrong error, however dense
formulas are.
"""

from dataclasses import dataclass, replace

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.true_mass.references import References
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# Errors are sought up to this, in ppm. It is far more than is accepted, so that a scale which is
# further off is not taken for a nearer one that fits by chance. A guess.
WINDOW_PPM = 150.0
# Each error is compared with those within so many ppm. Further off, formulas get denser or sparser
# with the mass defect, which tells of the sample and not of the instrument. A guess.
AROUND_PPM = 40.0
# The share of ions that have their formula among the references. A guess.
EXPLAINED = 0.7
# Ions of other kinds are as dense as this share of the references within so many Da. Guesses.
UNKNOWN_SHARE = 0.5
UNKNOWN_DA = 14.0
# Between these m/z, formulas that are merely possible stop counting in the search. Heavier ions
# have so many that a wrong family may fit best, as it did in public studies cut to m/z 400 and up.
FADING_MZ = (300.0, 450.0)
# The error is taken as constant over this step of log m/z. A guess.
STEP = 0.1
# A change of error between steps costs this evidence per ppm, over the root of a scatter above
# 1 ppm. It is that at this m/z, and grows with m/z: calibrations bend most at their low end, and
# wrong formulas crowd at the high one. Guesses.
BEND_COST = 1.0
BEND_MZ = 130.0
# Errors follow Cauchy's law with this scale in ppm, before the data are seen. A guess.
USUAL_ERROR_PPM = 5.0
# A rival lies at least so many SDs of the scatter away. A guess.
RIVAL_SDS = 4.0


@dataclass(frozen=True)
class Matches:
    """Each pair of an ion and a reference that is within the window."""

    ion: Ints
    reference: Ints
    ppm: Floats
    """The ion's error if this is its formula."""
    weight: Floats
    """Times the density of `ppm` under a calibration, this adds to the ion's likelihood ratio."""

    def where(self, keep: Flags) -> "Matches":
        return Matches(self.ion[keep], self.reference[keep], self.ppm[keep], self.weight[keep])

    def rest(self, ppm: Floats) -> Floats:
        """For each ion at about this error, the part of its ratio that no reference explains."""
        around = self.weight * (abs(self.ppm - ppm[self.ion]) < AROUND_PPM)
        return (1 - np.bincount(self.ion, around, len(ppm)) / (2 * AROUND_PPM)).clip(1 - EXPLAINED)


def match(mz: Floats, references: References) -> Matches:
    reach = mz * (WINDOW_PPM + AROUND_PPM) * PPM
    ion, reference = pairs_within(references.mz, mz - reach, mz + reach)
    total = np.concatenate([[0], np.cumsum(references.weight)])

    def density(at: Floats, da: Floats | float) -> Floats:
        low, high = (total[np.searchsorted(references.mz, edge)] for edge in (at - da, at + da))
        return (high - low) / (2 * da) * at * PPM

    true = references.mz[reference]
    level = density(true, true * AROUND_PPM * PPM) + UNKNOWN_SHARE * density(mz, UNKNOWN_DA)[ion]
    weight = EXPLAINED * references.weight[reference] / level
    return Matches(ion, reference, (mz[ion] / true - 1) / PPM, weight)


def trusted(matches: Matches, references: References) -> Matches:
    """Of heavy ions, only the matches with lipids, background ions and the user's list."""
    fading = np.interp(references.mz[matches.reference], FADING_MZ, (1, 0))
    weight = matches.weight * np.where(references.source[matches.reference] > 0, 1, fading)
    return replace(matches, weight=weight).where(weight > 0)


@dataclass(frozen=True)
class Path:
    log_mz: Floats
    ppm: Floats
    evidence: float

    def at(self, mz: Floats) -> Floats:
        return np.interp(np.log(mz), self.log_mz, self.ppm)


def other_scale(mz: Floats, matches: Matches, ppm: Floats, sd: float, parts: Ints) -> float:
    """The most evidence that any of the `parts` of the ions has for a shift from their `ppm`."""
    left = replace(matches, ppm=matches.ppm - ppm[matches.ion])
    search = Search(mz, left.where(abs(left.ppm) < WINDOW_PPM), sd)
    table = (parts == np.unique(parts)[:, None]) @ search.evidence
    near = abs(search.grid) < RIVAL_SDS * sd
    return float((table[:, ~near].max(axis=1) - table[:, near].max(axis=1).clip(0)).max())


class Search:
    """The evidence of each ion for each error on a grid, if ions scatter by `sd` ppm."""

    def __init__(self, mz: Floats, matches: Matches, sd: float) -> None:
        self.sd, spacing = sd, sd / 2
        half, around = int(WINDOW_PPM / spacing), int(AROUND_PPM / spacing) + 2
        self.grid = np.arange(-half, half + 1) * spacing
        width = 2 * (half + around) + 1
        cell = matches.ion * width + np.rint(matches.ppm / spacing).astype(int) + half + around
        piles = np.bincount(cell, matches.weight, len(mz) * width).astype(np.float32)
        gaussian = np.exp(-((np.arange(-6, 7) / 2) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        sharp = np.convolve(piles, gaussian.astype(np.float32), "same").reshape(len(mz), width)
        total = np.cumsum(piles.reshape(len(mz), width), axis=1)
        broad = (total[:, 2 * around :] - total[:, : -2 * around]) / (2 * around * spacing)
        self.evidence = np.log(sharp[:, around:-around] + (1 - broad).clip(1 - EXPLAINED))
        steps = np.floor(np.log(mz) / STEP).astype(int)
        self.members = (steps == np.unique(steps)[:, None]).astype(np.float32)
        self.log_mz = self.members @ np.log(mz) / self.members.sum(axis=1)

    def best(self, used: Flags | None = None) -> Path:
        members = self.members if used is None else self.members * used
        return self._path(self._through(members @ self.evidence))

    def rival(self, best: Path) -> Path:
        """The best path that gets nothing from the ions' fit to `best`."""
        table = self.members @ self.evidence
        near = abs(self.grid - best.ppm[:, None]) < RIVAL_SDS * self.sd
        return self._path(self._through(np.where(near, table.min(axis=1, keepdims=True), table)))

    def of_ions(self, path: Path) -> Floats:
        """The evidence of each ion for a path."""
        cells = np.searchsorted(self.grid, path.ppm)[self.members.argmax(axis=0)]
        return self.evidence[np.arange(len(cells)), cells]

    def _path(self, through: Floats) -> Path:
        return Path(self.log_mz, self.grid[through.argmax(axis=1)], float(through.max()))

    def _through(self, table: Floats) -> Floats:
        """The evidence of the best path through each step and error, by Viterbi's method."""
        table = table - np.log1p((self.grid / USUAL_ERROR_PPM) ** 2) / len(table)
        bends = np.exp(self.log_mz[1:]) / BEND_MZ * BEND_COST / max(self.sd, 1.0) ** 0.5

        def reached(rows: Floats, costs: Floats) -> Floats:
            before = np.zeros(rows.shape)
            for step in range(1, len(rows)):
                last, cost = before[step - 1] + rows[step - 1], costs[step - 1] * self.grid
                rising = np.maximum.accumulate(last + cost) - cost
                falling = np.maximum.accumulate((last - cost)[::-1])[::-1] + cost
                before[step] = np.maximum(rising, falling)
            return before

        return table + reached(table, bends) + reached(table[::-1], bends[::-1])[::-1]
