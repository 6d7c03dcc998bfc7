"""The false-discovery rate of formulas, by competition with decoys (after Elias and Gygi).

A decoy is a compound whose mass is moved just out of the true formula's reach, and which keeps its
isotopologues and its spectrum. So all its formulas are wrong, and one of them beats the compound's
own about as often as a wrong formula does. A decoy cannot show a wrong adduct of the right ion.
"""

from dataclasses import dataclass, replace

import numpy as np

from isopair.arrays import Floats
from isopair.chem.predict.rank import Ranking, Readings
from isopair.chem.predict.search import search_reach
from isopair.signal.robust import spread_over

# How many compounds get a decoy. A limit for time.
MAX_DECOYS = 2000
# A mass is moved by twice the search's reach, and by up to so many Da more. A guess: wide enough to
# miss the lattice of real formulas, and narrow enough to keep the mass defect an organic one.
SHIFT_DA = 0.02
# Multiples of this number spread evenly between 0 and 1. From theory: the golden ratio.
GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Contest:
    """The winner for each compound that was tried, with its probability among its own kind."""

    targets: Floats
    decoys: Floats

    def counts(self, probability: float) -> tuple[int, int]:
        """The decoys and the targets that won with at least this probability."""
        return int((self.decoys >= probability).sum()), int((self.targets >= probability).sum())


def hold_contest(ranking: Ranking) -> Contest:
    evidence, readings = ranking.evidence, ranking.evidence.readings
    tried = np.zeros(evidence.compounds, bool)
    tried[spread_over(evidence.compounds, MAX_DECOYS)] = True
    turn = 2 * (readings.compound * GOLDEN % 1) - 1
    shift = np.copysign(2 * search_reach(readings.mass, readings.sd), turn) + turn * SHIFT_DA
    moved = readings._replace(mass=readings.mass + shift)
    moved = Readings._make(column[tried[readings.compound]] for column in moved)
    decoys = Ranking.search(replace(evidence, readings=moved), ranking.plausibility, ranking.series)
    decoys = replace(decoys, families=ranking.families, none_odds=ranking.none_odds)
    sides = ranking, decoys.with_fragments()
    odds, probability = np.full((2, 2, evidence.compounds), -np.inf)
    for side, one in enumerate(sides):
        best, compound = one.best, one.compound[one.best]
        # On one scale: the fragments' part of the odds is otherwise relative to each side's best.
        odds[side, compound] = (one.log_odds - one.fragments + one.fragment_scores)[best]
        probability[side, compound] = one.probability[best]
    return Contest(probability[0, tried & (odds[0] > odds[1])], probability[1, odds[1] > odds[0]])
