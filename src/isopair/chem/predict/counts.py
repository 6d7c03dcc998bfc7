"""Many formulas at once: a row for each, with a count for each of `ELEMENTS`."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.elements import atom_mass
from isopair.chem.formula import Atoms

# Sodium and potassium come only with an adduct.
ELEMENTS = ("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I", "Na", "K")
C, H, N, O, P, S, F, CL, BR, I, NA, K = range(len(ELEMENTS))  # noqa: E741
MASSES = np.array([atom_mass(element) for element in ELEMENTS])
# What an atom adds to the rings and double bonds, at its lowest valence. From theory.
UNSATURATION = np.array([1, -0.5, 0.5, 0, 0.5, 0, -0.5, -0.5, -0.5, -0.5, -0.5, -0.5])
COUNT = np.int16


def as_counts(atoms: Atoms) -> Ints:
    """Without the atoms that are not among `ELEMENTS`."""
    return np.array([atoms[element] for element in ELEMENTS], COUNT)


def read_counts(formulas: Iterable[str]) -> tuple[Ints, Flags]:
    """The counts of plain formulas such as C6H12O6, and which of them are of `ELEMENTS` alone."""
    texts = pl.Series("text", list(formulas), pl.String).to_frame()
    found = texts.select(
        pl.col("text")
        .str.extract(rf"{element}(\d*)(?:[A-Z]|$)")
        .replace("", "1")
        .cast(pl.Int16, strict=False)
        .fill_null(0)
        .alias(element)
        for element in ELEMENTS
    )
    known = "|".join(map(re.escape, ELEMENTS))
    plain = texts["text"].str.contains(rf"^(?:(?:{known})\d{{0,3}})+$").fill_null(False)
    return np.ascontiguousarray(found.to_numpy(), COUNT), plain.to_numpy()


def in_hill_order(counts: Ints) -> pl.Series:
    """Carbon, hydrogen, and then the others by the alphabet."""
    columns = pl.DataFrame(counts, ELEMENTS, orient="row")
    order = ["C", "H", *sorted(ELEMENTS[2:])]
    parts = (
        pl.when(pl.col(e) > 1)
        .then(e + pl.col(e).cast(pl.String))
        .when(pl.col(e) == 1)
        .then(pl.lit(e))
        for e in order
    )
    return columns.select(formula=pl.concat_str(parts, ignore_nulls=True)).to_series()


def unsaturation(counts: Ints) -> Floats:
    """Rings and double bonds: a whole number for a molecule, and a half for a closed-shell ion."""
    return 1 + counts @ UNSATURATION


def keys(counts: Ints) -> Ints:
    """A number for each formula, by which tables of them are joined."""
    # Enough bits for any molecule that is sought. Larger ones may share a number.
    bits = np.array([8, 9, 6, 7, 4, 4, 6, 4, 4, 3, 3, 3])
    return counts.astype(np.int64) @ (1 << (np.cumsum(bits) - bits))
