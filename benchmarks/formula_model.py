"""Fit the model of formulas' plausibility, resources/models/formulas.json.

Metabolites are Human-GEM's, the built-in ones, what one step of metabolism makes of those, and
random peptides. Lipids are the built-in species. Synthetic compounds are half of MassBank's; the
other half is kept for `benchmarks.formulas`.
"""

import argparse
import json
import zlib
from pathlib import Path

import numpy as np
import polars as pl
from pyteomics.mass import std_aa_comp

from isopair.arrays import Floats, Ints
from isopair.chem.lipids import lipid_species
from isopair.chem.metabolites import common_metabolites
from isopair.chem.predict.counts import ELEMENTS, MASSES, NA, H, O, keys, read_counts, unsaturation
from isopair.chem.predict.plausibility import MAX_MASS, MODELLED, MOST, count_shares, derived
from isopair.readers.library import read_library
from isopair.storage.files import resource, write_text

CLASSES = {"metabolite": 24, "lipid": 8, "synthetic": 16}
# Each family's classes come from so many fits, since an average of fits generalises better.
FITS = 2
ROUNDS = 40
# The family's own distribution of a count weighs as so many compounds in each class.
PRIOR_COMPOUNDS = 1.5
# The least spread of a count's square root, and the least probability of having an element or not.
LEAST_SPREAD = 0.09
LEAST_SHARE = 2e-4
# The weight of derived formulas and of peptides, beside 1 for those that were listed.
DERIVED_WEIGHT = 0.6
PEPTIDE_WEIGHT = 0.12
PEPTIDES = 1500
# The classes of the built-in list that are no metabolites.
SYNTHETIC = ("drug", "pesticide", "plastic additive", "pollutant")


def is_for_fitting(formula: str) -> bool:
    return zlib.crc32(formula.encode()) % 2 == 0


def human_formulas(folder: Path) -> list[str]:
    return pl.read_csv(folder / "human_gem.tsv", separator="\t", quote_char=None)[
        "formula"
    ].to_list()


def _modelled(counts: Ints) -> Ints:
    """The distinct molecules that a model can hold."""
    rings = unsaturation(counts)
    fits = (counts.min(axis=1) >= 0) & (counts[:, 0] > 0) & ~counts[:, NA:].any(axis=1)
    fits &= (rings >= 0) & (rings % 1 == 0) & (counts @ MASSES < MAX_MASS)
    counts = counts[fits & (_variables(counts) <= MOST).all(axis=1)]
    return counts[np.unique(keys(counts), return_index=True)[1]]


def _variables(counts: Ints) -> Ints:
    variables = counts[:, :NA].astype(np.int64)
    variables[:, H] = unsaturation(counts)
    return variables


def _read(formulas: list[str]) -> Ints:
    counts, plain = read_counts(formulas)
    return _modelled(counts[plain])


def _peptides(rng: np.random.Generator) -> Ints:
    residues = np.array([[std_aa_comp[a][e] for e in ELEMENTS] for a in "ACDEFGHIKLMNPQRSTVWY"])
    counts = np.array(
        [rng.choice(residues, 1 + rng.geometric(0.3)).sum(0) for _ in range(PEPTIDES)]
    )
    counts[:, [H, O]] += 2, 1
    return _modelled(counts.astype(np.int16))


def _parameters(values: Ints, weights: Floats) -> Floats:
    """Rows of (zero, centre, spread), one for each column of `weights`."""

    def moments(w: Floats) -> Floats:
        roots = np.sqrt(values)
        return np.array([w.sum(0), (values > 0) @ w, roots @ w, values @ w])

    pooled = moments(weights.sum(axis=1, keepdims=True))
    own = moments(weights)
    zero = 1 - (own[1] + PRIOR_COMPOUNDS * pooled[1] / pooled[0]) / (own[0] + PRIOR_COMPOUNDS)
    usual = (pooled[2:] + 1) / (pooled[1] + 1)
    centre, square = (own[2:] + PRIOR_COMPOUNDS * usual) / (own[1] + PRIOR_COMPOUNDS)
    # A logistic distribution's SD is its spread times this.
    spread = np.sqrt(np.maximum(square - centre**2, 0)) / (np.pi / np.sqrt(3))
    zero = zero.clip(LEAST_SHARE, 1 - LEAST_SHARE)
    return np.column_stack([zero, centre, np.maximum(spread, LEAST_SPREAD)])


def _fit(counts: Ints, weight: Floats, classes: int, rng: np.random.Generator) -> list[Floats]:
    """A mixture's weights, log masses and parameters, by expectation-maximisation."""
    variables, log_mass = _variables(counts), np.log(counts @ MASSES)
    roots = np.sqrt(variables)
    seeds = roots[rng.choice(len(roots), classes, replace=False, p=weight / weight.sum())]
    likelihood = np.exp(-((roots[:, None] - seeds) ** 2).sum(axis=2)) + 1e-200
    for _ in range(ROUNDS):
        members = likelihood / likelihood.sum(axis=1, keepdims=True) * weight[:, None]
        parameters = np.stack([_parameters(column, members) for column in variables.T], axis=1)
        likelihood = members.sum(axis=0) * np.prod(
            [
                count_shares(parameters[:, k], most).T[variables[:, k]]
                for k, most in enumerate(MOST)
            ],
            0,
        )
    size = members.sum(axis=0)
    mean = log_mass @ members / size
    sd = np.sqrt(np.maximum(log_mass**2 @ members / size - mean**2, 0.1**2))
    return [size / size.sum() / FITS, np.column_stack([mean, sd]), parameters]


def fit_classes(folder: Path) -> dict[str, object]:
    rng = np.random.default_rng(0)
    natural = common_metabolites().filter(~pl.col("class").is_in(SYNTHETIC))["formula"].to_list()
    listed = _read([*human_formulas(folder), *natural])
    massbank = {entry.formula or "" for entry in read_library(folder / "massbank_open.msp.gz")}
    species = _read(lipid_species()["formula"].to_list())
    sources = {
        "metabolite": [
            (listed, 1.0),
            (_modelled(derived(_read(natural))), DERIVED_WEIGHT),
            (_peptides(rng), PEPTIDE_WEIGHT),
        ],
        "lipid": [(species, 1.0), (_modelled(derived(species[::10])), DERIVED_WEIGHT)],
        "synthetic": [(_read(sorted(filter(is_for_fitting, massbank))), 1.0)],
    }
    fits, family = [], []
    for number, name in enumerate(MODELLED):
        parts = sources[name]
        weight = np.concatenate([np.full(len(c), w * len(parts[0][0]) / len(c)) for c, w in parts])
        for _ in range(FITS):
            fits.append(_fit(np.vstack([c for c, _ in parts]), weight, CLASSES[name] // FITS, rng))
            family += [number] * len(fits[-1][0])
    weights, log_mass, counts = (
        np.concatenate(part).round(5).tolist() for part in zip(*fits, strict=True)
    )
    return {
        "fitted_to": "Human-GEM (Robinson et al.), half of MassBank, and the built-in lists",
        "family": family,
        "weight": weights,
        "log_mass": log_mass,
        "counts": counts,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with human_gem.tsv and massbank_open.msp.gz")
    model = fit_classes(parser.parse_args().folder)
    write_text(resource("models/formulas.json"), json.dumps(model, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
