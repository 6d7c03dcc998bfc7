"""The probability of each formula of each compound, by Bayes' rule.

A compound has one or more *readings*: ways to take its ions for adducts, each with a neutral mass.
The formulas at all those masses compete with each other, and with the chance that none is right,
as for an artefact, a salt or an unlisted adduct. How often that is, and which families of formulas
the samples hold, is learned from all compounds together by expectation-maximisation.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.predict.counts import MASSES, N, unsaturation
from isopair.chem.predict.fragments import Explained, Spectra, explain_fragments
from isopair.chem.predict.isotopes import (
    HALOGEN,
    Errors,
    Patterns,
    isotope_scores,
    kinds_of,
    pattern_rarity,
)
from isopair.chem.predict.plausibility import MAX_MASS, USUAL_SHARES, Plausibility
from isopair.chem.predict.search import (
    Series,
    find_formulas,
    mass_density,
    plausible_series,
    search_reach,
)

# The readings that are searched at a time. A limit for memory.
BLOCK = 5000
# A formula is dropped once it is this far behind its compound's best, in natural log odds, and no
# more than so many are compared with a spectrum. Limits for time.
MAX_BEHIND = 11.0
MAX_WITH_SPECTRUM = 40
# The odds of a formula fall by this factor if it lacks atoms that one of its ions has lost, as the
# ion's link may be wrong. A guess.
LACKING_ATOMS = 0.02
# The masses of ions of no formula spread over this width within a nominal mass, in Da. A guess.
ANY_RANGE = 0.3
# The odds that no formula is right: before a study has shown them, and their range. They double
# at this mass in Da, and grow with its cube, since ever more formulas are not sought. Guesses.
USUAL_NONE = 0.15
NONE_RANGE = (0.03, 1.0)
NONE_DOUBLES = 700.0
# The usual shares and odds count as so many compounds, over so many rounds. Guesses.
PRIOR_COMPOUNDS = 20
ROUNDS = 8
# Fragments are not independent: their score counts by this factor, over their summed weight to
# this power. Fitted to half of MassBank's compounds.
FRAGMENT_FACTOR = 1.4
FRAGMENT_POWER = 0.6
# Against no formula, a spectrum counts by the share of it that the best formula explains: nothing
# at this share, and so many log odds for each unit more, within the range. Guesses.
USUAL_EXPLAINED = 0.6
EXPLAINED_ODDS = 5.0
EXPLAINED_RANGE = (-2.0, 2.0)


class Readings(NamedTuple):
    """In the order of their compounds, which are the rows of the `Patterns` and the `Spectra`."""

    compound: Ints
    mass: Floats
    sd: Floats
    """These two are of the neutral molecule, in Da."""
    odds: Floats
    """The log odds of such ions: a column for molecules without nitrogen, and one for the rest."""
    needs: Ints
    """The counts of the atoms that its ions have lost."""
    pattern_ion: Ints
    spectrum_ion: Ints
    """The adduct that was measured, as a row of `Evidence.adducts`."""


@dataclass(frozen=True)
class Evidence:
    readings: Readings
    adducts: Ints
    """A row for each: its molecules, and then the counts that it has beyond them."""
    patterns: Patterns
    spectra: Spectra
    errors: Errors = field(default_factory=Errors)

    @property
    def compounds(self) -> int:
        return len(self.patterns.signal)

    def ions(self, counts: Ints, adduct: Ints) -> Ints:
        return counts * self.adducts[adduct, :1] + self.adducts[adduct, 1:]


class Candidates(NamedTuple):
    """In the order of their compounds. Scores are log likelihood ratios."""

    reading: Ints
    counts: Ints
    shares: Floats
    """The formula's probability in each family."""
    mass: Floats
    isotopes: Floats

    def take(self, rows: Ints | Flags) -> "Candidates":
        return Candidates._make(column[rows] for column in self)


@dataclass(frozen=True)
class Ranking:
    evidence: Evidence
    plausibility: Plausibility
    series: Series
    candidates: Candidates
    explained: Explained | None = None
    families: Floats = field(default_factory=USUAL_SHARES.copy)
    none_odds: Floats = field(default_factory=lambda: np.full(2, USUAL_NONE))
    """For compounds without a measured isotopologue, and with one."""

    @classmethod
    def search(
        cls, evidence: Evidence, plausibility: Plausibility, series: Series | None = None
    ) -> Self:
        """The formulas that mass, isotopes and ions allow."""
        series = series or plausible_series(plausibility.classes)
        readings, patterns, parts = evidence.readings, evidence.patterns, []
        halogenated = kinds_of(patterns) == HALOGEN
        sought = np.flatnonzero(readings.mass < MAX_MASS)
        for rows in np.array_split(sought, len(sought) // BLOCK + 1):
            mass, sd, compound = readings.mass[rows], readings.sd[rows], readings.compound[rows]
            found = find_formulas(mass, sd, halogenated[compound], series, plausibility)
            error, reach = found.counts @ MASSES - mass[found.query], search_reach(mass, sd)
            fit = np.log(ANY_RANGE * mass_density(error, sd[found.query], reach[found.query]))
            candidates = Candidates(rows[found.query], found.counts, found.shares, fit, fit)
            parts.append(
                cls(evidence, plausibility, series, candidates).rescored().pruned().candidates
            )
        every = Candidates(*map(np.concatenate, zip(*parts, strict=True)))
        return cls(evidence, plausibility, series, every)

    def rescored(self, evidence: Evidence | None = None) -> Self:
        """The same formulas, under other `errors` of the isotopes or other `odds` of the ions."""
        evidence, candidates = evidence or self.evidence, self.candidates
        ions = evidence.ions(candidates.counts, evidence.readings.pattern_ion[candidates.reading])
        isotopes = isotope_scores(ions, self.compound, evidence.patterns, evidence.errors)
        return replace(self, evidence=evidence, candidates=candidates._replace(isotopes=isotopes))

    def pruned(self, most: Ints | None = None) -> Self:
        """Without the hopeless formulas, and with at `most` so many for each compound."""
        odds = self.log_odds
        keep = odds > self._highest(odds)[self.compound] - MAX_BEHIND
        if most is not None:
            crowded = np.bincount(self.compound, keep, len(most)) > most
            rows = np.flatnonzero(keep & crowded[self.compound])
            rows = rows[np.lexsort((-odds[rows], self.compound[rows]))]
            compound = self.compound[rows]
            keep[rows] = np.arange(len(rows)) - np.searchsorted(compound, compound) < most[compound]
        return replace(self, candidates=self.candidates.take(keep))

    def with_fragments(self) -> Self:
        evidence = self.evidence
        has_spectrum = np.diff(evidence.spectra.starts) > 0
        few = self.pruned(np.where(has_spectrum, MAX_WITH_SPECTRUM, len(self.compound)))
        adduct = evidence.readings.spectrum_ion[few.candidates.reading]
        ions = evidence.ions(few.candidates.counts, adduct)
        return replace(few, explained=explain_fragments(ions, few.compound, evidence.spectra))

    def learned(self) -> Self:
        """With the shares of the families, and the odds of no formula, that fit the compounds."""
        families, none_odds = self.families, self.none_odds
        shares, density = self.candidates.shares, self._densities
        likelihood = np.exp(self._likelihood)
        for _ in range(ROUNDS):
            usual = density @ families
            per_share = likelihood / usual[self.candidates.reading]
            odds, none = per_share * (shares @ families), self._none(none_odds)
            total = np.bincount(self.compound, odds, len(none)) + none
            seen = families * ((per_share / total[self.compound]) @ shares)
            of_reading = np.bincount(
                self.candidates.reading, odds / total[self.compound], len(usual)
            )
            expected = families * ((of_reading / usual) @ density)
            prior = PRIOR_COMPOUNDS * USUAL_SHARES
            families = families * (seen + prior) / (expected + PRIOR_COMPOUNDS * families)
            families = families / families.sum()
            # The odds hold at low mass, so each compound with a formula counts by its own.
            lost = np.bincount(self._kind, none / total, 2) + PRIOR_COMPOUNDS * USUAL_NONE
            won = np.bincount(self._kind, (1 - none / total) * self._growth, 2) + PRIOR_COMPOUNDS
            none_odds = np.clip(lost / won, *NONE_RANGE)
        return replace(self, families=families, none_odds=none_odds)

    @cached_property
    def compound(self) -> Ints:
        """That of each candidate."""
        return self.evidence.readings.compound[self.candidates.reading]

    @cached_property
    def ions(self) -> Floats:
        """The log probability of each candidate's reading, among those of its compound."""
        readings, row, counts = self.evidence.readings, *self.candidates[:2]
        total = np.bincount(readings.compound, np.exp(readings.odds).mean(axis=1))
        lacking = (counts < readings.needs[row]).any(axis=1)
        # An ion cannot lose more water, say, than the molecule has rings and double bonds to spare.
        lacking |= unsaturation(self.evidence.ions(counts, readings.pattern_ion[row])) < -3
        odds = readings.odds[row, (counts[:, N] > 0).astype(int)]
        return odds - np.log(total[self.compound]) + np.log(LACKING_ATOMS) * lacking

    @cached_property
    def fragment_scores(self) -> Floats:
        """The log likelihood of the spectrum, by which formulas compare with each other."""
        score = self.explained.score if self.explained else np.zeros(len(self.compound))
        return FRAGMENT_FACTOR * score / np.maximum(self._spectrum_weight, 1) ** FRAGMENT_POWER

    @cached_property
    def fragments(self) -> Floats:
        """The same as a ratio against no formula. A wrong one also explains many peaks."""
        if self.explained is None:
            return self.fragment_scores
        share, weight = self._highest(self.explained.share)[self.compound], self._spectrum_weight
        gain = np.clip(EXPLAINED_ODDS * (share - USUAL_EXPLAINED), *EXPLAINED_RANGE)
        behind = self._highest(self.fragment_scores)[self.compound] - self.fragment_scores
        # One or two peaks say little.
        return gain * weight / (1 + weight) - behind

    @cached_property
    def plausible(self) -> Floats:
        """The log probability of each formula, among all within a dalton of it."""
        usual = (self._densities @ self.families)[self.candidates.reading]
        return np.log(self.candidates.shares @ self.families / usual + 1e-300)

    @cached_property
    def log_odds(self) -> Floats:
        return self._likelihood + self.plausible

    @cached_property
    def probability(self) -> Floats:
        odds, none = np.exp(self.log_odds), self._none(self.none_odds)
        return odds / (np.bincount(self.compound, odds, len(none)) + none)[self.compound]

    @cached_property
    def best(self) -> Ints:
        """The row of the likeliest candidate of each compound that has any."""
        top = np.flatnonzero(self.log_odds == self._highest(self.log_odds)[self.compound])
        return top[np.unique(self.compound[top], return_index=True)[1]]

    @property
    def _likelihood(self) -> Floats:
        return self.ions + self.candidates.mass + self.candidates.isotopes + self.fragments

    @cached_property
    def _densities(self) -> Floats:
        return self.plausibility.per_dalton(self.evidence.readings.mass)

    @cached_property
    def _spectrum_weight(self) -> Floats:
        spectra = self.evidence.spectra
        return np.diff(np.append(0, np.cumsum(spectra.weight))[spectra.starts])[self.compound]

    @property
    def _kind(self) -> Ints:
        return (np.diff(self.evidence.patterns.starts) > 0).astype(int)

    @cached_property
    def _growth(self) -> Floats:
        """Each compound's odds of no formula, beside those of a light ion with a plain pattern."""
        patterns = self.evidence.patterns
        return (1 + (patterns.mass / NONE_DOUBLES) ** 3) * pattern_rarity(patterns)

    def _none(self, none_odds: Floats) -> Floats:
        return none_odds[self._kind] * self._growth

    def _highest(self, values: Floats) -> Floats:
        """For each compound, of its candidates' values."""
        highest = np.full(self.evidence.compounds, -np.inf)
        np.maximum.at(highest, self.compound, values)
        return highest
