"""How often each formula turns up among real compounds of its mass.

A formula may come from any of several *families*. Three are smooth models of element counts, for
metabolites, lipids and synthetic compounds. Each is a mixture of classes, such as sugars or
chlorinated aromatics, within which the counts are independent. Three more are lists: the common
compounds, the lipid species, and what one step of metabolism makes of common compounds. A study
weighs the families itself.
"""

import json
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.chem.background.ions import background_formulas
from isopair.chem.formula import parse_formula
from isopair.chem.lipids import lipid_species
from isopair.chem.metabolites import common_metabolites
from isopair.chem.predict.counts import MASSES, NA, as_counts, keys, read_counts, unsaturation
from isopair.storage.files import resource

MODELLED = ("metabolite", "lipid", "synthetic")
FAMILIES = (*MODELLED, "common", "species", "derived")
COMMON, SPECIES, DERIVED = range(len(MODELLED), len(FAMILIES))
# The share of each family before a study has weighed them. Guesses.
USUAL_SHARES = np.array([0.3, 0.06, 0.2, 0.2, 0.12, 0.12])
# The most of each of `counts.ELEMENTS` up to iodine that a model allows. In hydrogen's place stand
# the rings and double bonds. Guesses, which hold for nearly all compounds under `MAX_MASS`.
MOST = np.array([100, 40, 20, 45, 4, 5, 27, 10, 8, 4])
# Above this mass in Da, no measurement that is used here singles out a formula. A guess.
MAX_MASS = 1500.0
# Gains and losses in one step of metabolism: oxidations, and the usual conjugations. From
# textbooks.
GAINS = ("O", "H2", "H2O", "CH2", "C2H4", "C2H2O", "SO3", "HPO3", "C6H8O6", "C6H10O5", "C2H3NO")
LOSSES = ("O", "H2", "H2O", "CH2", "C2H4")
# A step of `commonness` in the built-in lists makes a compound so much likelier. A guess.
PER_STEP = 2.0
# That of a contaminant. A guess.
BACKGROUND_COMMONNESS = 3.0
# A list's masses are smoothed over this width in their natural logarithm. A guess.
SMOOTHING = 0.15
# The masses at which each family's density is tabulated, in Da.
GRID = np.geomspace(20, MAX_MASS, 60)


def count_shares(parameters: Floats, most: int) -> Floats:
    """The probability of each count from 0 to `most`, for rows of (zero, centre, spread).

    `zero` is that of no atom. The square roots of the other counts follow a logistic distribution,
    whose tails leave room for the unusual compound.
    """
    zero, centre, spread = parameters.T[:, :, None]
    roots = np.sqrt(np.arange(1, most + 1))
    density = np.cosh(np.clip((roots - centre) / (2 * spread), -50, 50)) ** -2 / roots
    return np.hstack([zero, (1 - zero) * density / density.sum(axis=1, keepdims=True)])


@dataclass(frozen=True)
class Classes:
    """The classes of all three models."""

    family: Ints
    weight: Floats
    """Within its family."""
    log_mass: Floats
    """Rows of the mean and the SD."""
    counts: Floats
    """By class and column of `MOST`, the parameters of `count_shares`."""

    @cached_property
    def shares(self) -> Floats:
        """The probability of a count, by column of `MOST`, count and class."""
        table = np.zeros((len(MOST), MOST.max() + 1, len(self.weight)))
        for column, most in enumerate(MOST):
            table[column, : most + 1] = count_shares(self.counts[:, column], most).T
        return table


@cache
def shipped_classes() -> Classes:
    stored = json.loads(resource("models/formulas.json").read_text(encoding="utf-8"))
    return Classes(*(np.array(stored[name]) for name in ("family", "weight", "log_mass", "counts")))


@cache
def shipped_plausibility() -> "Plausibility":
    return Plausibility.of(shipped_classes())


def derived(counts: Ints) -> Ints:
    """Each formula after each step of metabolism, whether or not it has the atoms to lose."""
    steps = [as_counts(parse_formula(text)) for text in GAINS]
    steps += [-as_counts(parse_formula(text)) for text in LOSSES]
    return (counts[:, None] + np.array(steps)).reshape(-1, counts.shape[1])


def _weighed(compounds: pl.DataFrame) -> tuple[Ints, Floats]:
    counts, plain = read_counts(compounds["formula"])
    return counts[plain], PER_STEP ** compounds["commonness"].to_numpy()[plain]


@dataclass(frozen=True)
class Plausibility:
    classes: Classes
    listed: Ints
    """The counts of the formulas on any list, in rising mass."""
    shares: Floats
    """Each one's share of each list."""

    @classmethod
    def of(cls, classes: Classes) -> "Plausibility":
        common, weight = _weighed(common_metabolites())
        formulas = {"formula": list(background_formulas()), "commonness": BACKGROUND_COMMONNESS}
        lists = (
            (COMMON, common, weight),
            (COMMON, *_weighed(pl.DataFrame(formulas))),
            (SPECIES, *_weighed(lipid_species())),
            (DERIVED, derived(common), np.repeat(np.sqrt(weight), len(GAINS + LOSSES))),
        )
        every = np.vstack([counts for _, counts, _ in lists])
        weights = np.vstack([np.outer(w, np.eye(len(FAMILIES))[k, COMMON:]) for k, _, w in lists])
        usable = (every.min(axis=1) >= 0) & (every[:, 0] > 0) & (every[:, NA:].sum(axis=1) == 0)
        usable &= (unsaturation(every) >= 0) & (every @ MASSES < MAX_MASS) & weights.any(axis=1)
        every, weights = every[usable], weights[usable]
        _, firsts, place = np.unique(keys(every), return_index=True, return_inverse=True)
        shares = np.column_stack([np.bincount(place, column) for column in weights.T])
        order = np.argsort(every[firsts] @ MASSES, kind="stable")
        shares = shares[order] / np.maximum(shares.sum(axis=0), 1e-300)
        return cls(classes, every[firsts][order], shares)

    @cached_property
    def masses(self) -> Floats:
        return self.listed @ MASSES

    @cached_property
    def _densities(self) -> Floats:
        def bells(centres: Floats, sds: Floats | float) -> Floats:
            z = (np.log(GRID)[:, None] - centres) / sds
            return np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * sds * GRID[:, None])

        of_class = bells(*self.classes.log_mass.T) * self.classes.weight
        modelled = of_class @ np.eye(len(MODELLED))[self.classes.family]
        listed = bells(np.log(self.masses), SMOOTHING) @ self.shares
        return np.hstack([modelled, listed]) + 1e-9

    def per_dalton(self, mass: Floats) -> Floats:
        """The share of each family's compounds that lies within a dalton, at each mass."""
        place = np.log(np.maximum(mass, GRID[0]))
        logs = [np.interp(place, np.log(GRID), column) for column in np.log(self._densities).T]
        return np.exp(np.column_stack(logs))
