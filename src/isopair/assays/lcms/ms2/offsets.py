"""How far the listed precursors of a run lie from the features, in mass and in time.

Chance pairs of a precursor and a feature differ by anything, and true pairs pile up at the offset.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.calibrate.drift import PIVOT_MZ
from isopair.chem.masses import PPM

# A pile needs so many features, and must exceed chance by so many Poisson SDs. Guesses.
LEAST_PAIRS = 5
SIGNIFICANCE = 4.0
# Chance is counted out to so many times the pile's half-width. A guess.
CHANCE_WIDTHS = 10
# Of two offsets, one with this share of the other's pairs may still be the right one. A guess.
NEARLY = 0.9
# A time offset is measured anew for each so many pairs along the run. A guess.
PAIRS_PER_KNOT = 40


class Pile(NamedTuple):
    centre: float
    pairs: int
    scatter: float


class MassOffset(NamedTuple):
    """Listed minus true m/z. A wrong listing gives a constant in Da, a drift one in ppm."""

    da: float = 0.0
    ppm: float = 0.0

    def removed(self, mz: Floats) -> Floats:
        return (mz - self.da) / (1 + PPM * self.ppm)

    @property
    def usual_da(self) -> float:
        """What it comes to at a usual m/z."""
        return self.da + PPM * self.ppm * PIVOT_MZ

    def describe(self) -> str:
        return f"{self.ppm:+.1f} ppm" if self.ppm else f"{self.da:+.3f} Da"


def find_pile(
    differences: Floats, features: Ints, within: float, least: int = LEAST_PAIRS
) -> Pile | None:
    """Where most of the differences lie `within` so much of one value, if that is more than chance.

    A feature may have many scans, so it counts once in each stretch of that width.
    """
    stretch = np.floor(differences / (2 * within) + 0.5)
    _, once = np.unique(np.column_stack([features, stretch]), axis=0, return_index=True)
    order = once[np.argsort(differences[once], kind="stable")]
    values = differences[order]
    if len(values) < least:
        return None
    stops = np.searchsorted(values, values + 2 * within, "right")
    first = int(np.argmax(stops - np.arange(len(values))))
    centre = float(np.median(values[first : stops[first]]))
    away = abs(values - centre)
    pairs = len(np.unique(features[order][away <= within]))
    chance = np.sum((away > 2 * within) & (away <= CHANCE_WIDTHS * within)) / (CHANCE_WIDTHS - 2)
    if pairs < max(least, chance + SIGNIFICANCE * np.sqrt(chance + 0.5)):
        return None
    return Pile(centre, pairs, float(np.median(away[away <= within])))


def mass_offset(
    listed: Floats, true: Floats, features: Ints, within: float, least: int
) -> MassOffset | None:
    """From pairs of a precursor and a feature, as a constant in Da or in ppm, whichever fits."""
    in_da = find_pile(listed - true, features, within, least)
    in_ppm = find_pile((listed / true - 1) * PIVOT_MZ, features, within, least)
    piles = [pile for pile in (in_da, in_ppm) if pile]
    if not piles:
        return None
    most = max(pile.pairs for pile in piles)
    best = min((pile for pile in piles if pile.pairs >= NEARLY * most), key=lambda p: p.scatter)
    return (
        MassOffset(da=best.centre)
        if best is in_da
        else MassOffset(ppm=best.centre / PIVOT_MZ / PPM)
    )


def time_offsets(
    times: Floats, apexes: Floats, masses: Floats, width: float
) -> tuple[Floats, Floats] | None:
    """Knots in the scans' time, and the scans' delay at each, from one scan for each feature."""
    order, knots = np.argsort(times, kind="stable"), []
    for part in np.array_split(order, max(len(order) // PAIRS_PER_KNOT, 1)):
        if pile := _delay(times[part], apexes[part], masses[part], width):
            knots.append((float(np.median(times[part])), pile.centre))
    if not knots and (pile := _delay(times, apexes, masses, width)):
        knots.append((0.0, pile.centre))
    if not knots:
        return None
    at, delay = np.transpose(knots)
    if len(knots) > 1:
        # The first and the last slope go on to the ends.
        slope, start, end = np.diff(delay) / np.diff(at), times.min(), times.max()
        first, last = delay[0] - slope[0] * (at[0] - start), delay[-1] + slope[-1] * (end - at[-1])
        at, delay = np.hstack([start, at, end]), np.hstack([first, delay, last])
    return at, delay


def _delay(times: Floats, apexes: Floats, masses: Floats, width: float) -> Pile | None:
    """None also if isomers fit about as well, with another delay."""
    delays, features = times - apexes, np.arange(len(times))
    if pile := find_pile(delays, features, width):
        inside = abs(delays - pile.centre) <= width
        others = ~inside & np.isin(masses.round(2), masses[inside].round(2))
        rival = find_pile(delays[others], features[others], width)
        return None if rival and rival.pairs >= NEARLY * pile.pairs else pile
    return None
