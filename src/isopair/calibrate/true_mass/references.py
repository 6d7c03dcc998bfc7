"""The m/z that ions are likely to have, each with a rough prior probability.

No ion is identified here. It is enough that likely formulas outweigh unlikely ones of the same
nominal mass, so all the shares below are guesses, and none is fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.chem.adduct import Adduct
from isopair.chem.background.ions import background_ions
from isopair.chem.elements import atom_mass
from isopair.chem.formula import monoisotopic_mass, parse_formula
from isopair.chem.lipids import CLASSES, lipid_species

# The shares of a study's ions that are lipids and background, beside 1 for other organic ions.
LIPID_SHARE = 0.3
BACKGROUND_SHARE = 0.1
# A background ion of one compound weighs as much as so many members of a series.
SINGLE_WEIGHT = 5.0
# A lipid weighs so many times more for a step of `commonness`, which is tenfold in abundance.
LIPID_STEP = 4.0
# The user's list has this share, or so much for each of its ions if that is less.
LISTED_SHARE = 0.5
LISTED_EACH = 0.01

# The most carbons, oxygens, and rings and double bonds of an organic molecule.
MOST_CARBONS = 60
MOST_OXYGENS = 22
MOST_UNSATURATIONS = 22
# Molecules get rarer by a factor of e for so many carbons.
CARBON_DECAY = 14.0
# The shares of molecules with 0, 1, 2 ... nitrogens, by the polarity that shows them.
NITROGENS = {1: (0.3, 0.32, 0.18, 0.09, 0.06, 0.04, 0.01), -1: (0.5, 0.25, 0.12, 0.05, 0.04, 0.04)}
# Likewise by their numbers of phosphorus and sulfur atoms.
PHOSPHORUS_SULFUR = {
    1: {(0, 0): 0.88, (0, 1): 0.07, (1, 0): 0.04, (0, 2): 0.01},
    -1: {(0, 0): 0.75, (0, 1): 0.16, (1, 0): 0.06, (2, 0): 0.015, (3, 0): 0.005, (0, 2): 0.01},
}
# Each is a share of molecules, and their mean count: a constant, and so many for each carbon. They
# stand for acids, sugars and amines; and for aliphatic, cyclic and aromatic molecules.
OXYGENS = ((0.5, 1.8, 0.12), (0.3, 0.5, 0.55), (0.2, 0.5, 0.03))
UNSATURATIONS = ((0.5, 2.0, 0.06), (0.3, 0.0, 0.45), (0.2, 0.0, 0.75))
# An ammonium adduct is [M+H]+ with a nitrogen more and a double bond fewer, so it needs no entry.
ADDUCTS = {
    1: {"[M+H]+": 0.83, "[M+Na]+": 0.15, "[M+K]+": 0.02},
    -1: {"[M-H]-": 0.92, "[M+Na-2H]-": 0.05, "[M+Cl]-": 0.03},
}
# Ions under this share of the likeliest one with as many carbons are left out, for speed.
LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class References:
    mz: Floats
    """Ascending. Isomers, and an ion that several sources give, stand several times."""
    weight: Floats
    source: Ints
    """The index in `SOURCES`."""
    entry: Ints
    """The index in `names`, or for an organic ion its atoms and adduct as `_organic` packs them."""
    names: pl.Series
    polarity: int

    def name(self, index: int) -> str:
        if self.source[index]:
            return str(self.names[int(self.entry[index])])
        *counts, adduct = np.unravel_index(self.entry[index], _PACKED)
        atoms = (
            f"{atom}{n if n > 1 else ''}" for atom, n in zip("CHNOPS", counts, strict=True) if n
        )
        return f"{''.join(atoms)} {list(ADDUCTS[self.polarity])[adduct]}"


SOURCES = ("formula", "lipid", "background", "list")
_PACKED = (64, 256, 8, 32, 4, 4, 4)
_NAMED = {"name": pl.String, "mz": pl.Float64, "weight": pl.Float64}


def references(polarity: int, listed: Sequence[tuple[str, float]] = ()) -> References:
    """`listed` has the name and the theoretical m/z of each of the user's ions."""
    each = min(LISTED_EACH, LISTED_SHARE / max(len(listed), 1))
    own = pl.DataFrame([(*ion, each) for ion in listed], _NAMED, orient="row")
    named = pl.concat(groups := [_lipids(polarity), _background(polarity), own])
    organic_mz, organic_weight, packed = _organic(polarity)
    mz = np.concatenate([organic_mz, named["mz"]])
    weight = np.concatenate([organic_weight, named["weight"]])
    source = np.repeat(np.arange(len(SOURCES)), [len(packed), *map(len, groups)])
    entry = np.concatenate([packed, np.arange(len(named))])
    order = np.argsort(mz, kind="stable")
    return References(
        mz[order], weight[order], source[order], entry[order], named["name"], polarity
    )


@cache
def _organic(polarity: int) -> tuple[Floats, Floats, Ints]:
    """The even-electron ions of molecules of C, H, N, O, P and S, by m/z."""
    nitrogens = np.array(NITROGENS[polarity])
    c, n, o, rings = np.ix_(
        np.arange(1, MOST_CARBONS + 1),
        np.arange(len(nitrogens)),
        np.arange(MOST_OXYGENS + 1),
        np.arange(-1, MOST_UNSATURATIONS + 1),
    )
    # A saturated ammonium adduct has -1 double bonds.
    saturation = np.where(rings < 0, (n > 0) * (polarity > 0), 1) * _counts(UNSATURATIONS, c, rings)
    common = np.exp(-c / CARBON_DECAY) / CARBON_DECAY * nitrogens[n] * (n <= c + 1) * saturation
    least = LEAST_SHARE * (common * _counts(OXYGENS, c, o)).max(axis=(1, 2, 3))
    masses = np.array([atom_mass(atom) for atom in "CHNOPS"])
    parts = []
    for (p, s), share in PHOSPHORUS_SULFUR[polarity].items():
        # Phosphorus comes as phosphate, and the sulfur of anions mostly as sulfate.
        bound = 3 * p + 2 * s * (polarity < 0)
        weights = common * (share * _counts(OXYGENS, c, o - bound) * (o >= 3 * p))
        ci, ni, oi, ri = np.nonzero(weights > least[:, None, None, None])
        hydrogens = 2 * (ci + 1) + 2 + ni + p - 2 * (ri - 1)
        atoms = np.stack(np.broadcast_arrays(ci + 1, hydrogens, ni, oi, p, s))
        for index, (text, often) in enumerate(ADDUCTS[polarity].items()):
            weight = often * weights[ci, ni, oi, ri]
            keep = (weight > least[ci]) & (hydrogens >= 2) & ((ri > 0) | (index == 0))
            packed = np.ravel_multi_index((*atoms[:, keep], index), _PACKED)
            parts.append((Adduct.parse(text).mz(masses @ atoms[:, keep]), weight[keep], packed))
    mz, weight, packed = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(mz)
    return mz[order], weight[order], packed[order]


def _counts(kinds: Sequence[tuple[float, float, float]], carbons: Ints, count: Ints) -> Floats:
    """The probability of a count, by a mixture of Poisson laws. Under 0 it is as at 0."""
    count = count.clip(0)
    factorials = np.cumprod(np.arange(count.max() + 1.0).clip(1))
    means = [(share, constant + slope * carbons) for share, constant, slope in kinds]
    return (
        np.sum([share * mean**count * np.exp(-mean) for share, mean in means], 0)
        / factorials[count]
    )


@cache
def _lipids(polarity: int) -> pl.DataFrame:
    ions = [
        (name, text, often, adduct.mz(monoisotopic_mass(parse_formula(one.core))))
        for name, one in CLASSES.items()
        for text, often in one.ions.items()
        if (adduct := Adduct.parse(text)).charge == polarity
    ]
    cores = pl.DataFrame(ions, ["lipid_class", "ion", "often", "core"], orient="row")
    hydrogens = 2 * (pl.col("carbons") - pl.col("bonds"))
    weight = pl.col("often") * LIPID_STEP ** pl.col("commonness")
    species = lipid_species().join(cores, on="lipid_class", maintain_order="left_right")
    return species.select(
        name=pl.format("{} {}", "name", "ion"),
        mz=pl.col("core") + pl.col("carbons") * atom_mass("C") + hydrogens * atom_mass("H"),
        weight=LIPID_SHARE * weight / weight.sum(),
    )


def _background(polarity: int) -> pl.DataFrame:
    ions = [
        (f"{ion.name} {ion.formula} {ion.adduct.name}", ion.mz, 1 if ion.repeats else SINGLE_WEIGHT)
        for ion in background_ions()
        if ion.adduct.charge * polarity > 0
    ]
    share = BACKGROUND_SHARE * pl.col("weight") / pl.sum("weight")
    return pl.DataFrame(ions, _NAMED, orient="row").with_columns(weight=share)
