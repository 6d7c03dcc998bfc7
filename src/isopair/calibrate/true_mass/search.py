"""The mass error along m/z at which most ions have a likely formula, and its best rival.

An ion's *evidence* for an error is the log of a likelihood ratio: how much likelier its m/z is with
that error than with any. It is negative on average for a wrong error, however dense formulas are.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.true_mass.references import References
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# Errors are sought up to this, in ppm. It is far more than is accepted, so that a scale which is
# further off is not taken for a nearer one that fits by chance. A guess.
WINDOW_PPM = 150.0
# The share of ions that have their formula among the references. A guess.
EXPLAINED = 0.7
# Ions of other kinds are as dense as this share of the references within so many Da. Guesses.
UNKNOWN_SHARE = 0.5
UNKNOWN_DA = 14.0
# The error is taken as constant over this step of log m/z. A guess.
STEP = 0.1
# A change of error between steps costs this evidence per SD of the scatter, or per ppm if that is
# less. A guess.
BEND_COST = 1.0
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
    rest: Floats
    """For each ion, the part of that ratio which no reference explains."""

    def where(self, keep: Flags) -> "Matches":
        pairs = self.ion[keep], self.reference[keep], self.ppm[keep], self.weight[keep]
        return Matches(*pairs, self.rest)


def match(mz: Floats, references: References) -> Matches:
    reach = mz * WINDOW_PPM * PPM
    ion, reference = pairs_within(references.mz, mz - reach, mz + reach)
    total = np.concatenate([[0], np.cumsum(references.weight)])

    def density(da: Floats | float) -> Floats:
        low, high = (total[np.searchsorted(references.mz, edge)] for edge in (mz - da, mz + da))
        return (high - low) / (2 * da) * mz * PPM

    level = (density(reach) + UNKNOWN_SHARE * density(UNKNOWN_DA)).clip(np.finfo(float).tiny)
    weight = EXPLAINED * references.weight[reference] / level[ion]
    ppm = (mz[ion] / references.mz[reference] - 1) / PPM
    return Matches(ion, reference, ppm, weight, 1 - EXPLAINED * density(reach) / level)


@dataclass(frozen=True)
class Path:
    log_mz: Floats
    ppm: Floats
    evidence: float

    def at(self, mz: Floats) -> Floats:
        return np.interp(np.log(mz), self.log_mz, self.ppm)


class Search:
    """The evidence of each ion for each error on a grid, if ions scatter by `sd` ppm."""

    def __init__(self, mz: Floats, matches: Matches, sd: float) -> None:
        self.sd, spacing = sd, sd / 2
        half = int(WINDOW_PPM / spacing) + 1
        self.grid = np.arange(-half, half + 1) * spacing
        cell = matches.ion * len(self.grid) + np.rint(matches.ppm / spacing).astype(int) + half
        piles = np.bincount(cell, matches.weight, len(mz) * len(self.grid)).astype(np.float32)
        gaussian = np.exp(-((np.arange(-6, 7) / 2) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        piles = np.pad(piles.reshape(len(mz), -1), ((0, 0), (6, 6)))
        ratio = np.convolve(piles.ravel(), gaussian.astype(np.float32), "same")
        ratio = ratio.reshape(len(mz), -1)[:, 6:-6]
        self.evidence = np.log(ratio + matches.rest[:, None].astype(np.float32))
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

    def doubt(self, best: Path, temper: float) -> Path:
        """At each step, the root mean square distance in ppm to the rivals that may be true there.

        Evidence counts `temper` times.
        """
        through = self._through(self.members @ self.evidence)
        chance = np.exp(temper * (through - through.max(axis=1, keepdims=True)))
        away = abs(self.grid - best.ppm[:, None])
        squares = (chance * away**2 * (away >= RIVAL_SDS * self.sd)).sum(axis=1)
        return Path(self.log_mz, np.sqrt(squares / chance.sum(axis=1)), best.evidence)

    def _path(self, through: Floats) -> Path:
        return Path(self.log_mz, self.grid[through.argmax(axis=1)], float(through.max()))

    def _through(self, table: Floats) -> Floats:
        """The evidence of the best path through each step and error, by Viterbi's method."""
        table = table - np.log1p((self.grid / USUAL_ERROR_PPM) ** 2) / len(table)
        cost = self.grid * BEND_COST / max(self.sd, 1.0)

        def reached(rows: Floats) -> Floats:
            before = np.zeros(rows.shape)
            for step in range(1, len(rows)):
                last = before[step - 1] + rows[step - 1]
                rising = np.maximum.accumulate(last + cost) - cost
                falling = np.maximum.accumulate((last - cost)[::-1])[::-1] + cost
                before[step] = np.maximum(rising, falling)
            return before

        return table + reached(table) + reached(table[::-1])[::-1]
