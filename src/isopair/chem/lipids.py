"""Lipid species by rule, in the shorthand of LIPID MAPS (Liebisch et al. 2020).

A species has a class, and a sum of carbons and double bonds over its chains: TG 52:2. Its formula
is the class's core with CnH(2n-2d). It is as common as the chains that can add up to it.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from isopair.chem.elements import atom_mass
from isopair.chem.formula import monoisotopic_mass, parse_formula

Chain = tuple[int, int]
"""Carbons and double bonds."""
Chains = tuple[tuple[Chain, float], ...]
"""The chains that one position may hold, each with its abundance beside 1 for the commonest."""


def _chains(abundances: Mapping[float, str]) -> Chains:
    split = [(one.split(":"), share) for share, text in abundances.items() for one in text.split()]
    return tuple(((int(carbons), int(bonds)), share) for (carbons, bonds), share in split)


# The abundances of chains are guesses for a blend of animal, plant and microbial samples.
ACYL = _chains(
    {
        1.0: "16:0 18:1",
        0.7: "18:0 18:2",
        0.4: "20:4",
        0.2: "16:1 18:3 22:6",
        0.1: "14:0 20:3 20:5 22:5",
        0.03: "12:0 15:0 17:0 17:1 20:0 20:1 20:2 22:4",
        0.01: "8:0 10:0 14:1 18:4 19:0 19:1 22:0 22:1 24:0 24:1",
        0.003: "13:0 15:1 16:2 16:3 17:2 21:0 22:2 22:3 23:0 24:4 24:5 24:6 25:0 26:0 26:1",
    }
)
# A vinyl ether counts as an alkyl chain with a double bond: P-16:0 is O-16:1.
ALKYL = _chains({1.0: "16:0 16:1 18:1", 0.5: "18:0 18:2", 0.05: "20:0 20:1 22:1 22:2 24:1 24:2"})
SPHINGOID = _chains({1.0: "18:1", 0.2: "18:0 18:2", 0.1: "16:1", 0.03: "17:0 17:1 19:1 20:0 20:1"})
N_ACYL = _chains(
    {
        1.0: "16:0",
        0.6: "22:0 24:0 24:1",
        0.2: "18:0 20:0 23:0",
        0.05: "14:0 18:1 22:1 24:2 25:0 26:0 26:1",
        0.01: "12:0 15:0 17:0 20:1 21:0 23:1 25:1",
    }
)
PLASTID = _chains(
    {
        1.0: "18:3",
        0.5: "16:0 18:2",
        0.2: "16:1 16:3 18:1",
        0.1: "14:0 16:2 16:4 18:0 18:4 20:4 20:5 22:6",
    }
)
# Carnitines and free acids also have the short chains of beta-oxidation.
SHORT = _chains({0.1: "4:0 5:0 6:0 8:1 10:1 12:1 14:2", 0.02: "5:1 6:1 7:0 9:0 10:2 10:3 11:0"})

# How often a class gives each ion, beside 1 for its usual one in that polarity. Guesses.
CHOLINE = {"[M+H]+": 1.0, "[M+Na]+": 0.3, "[M+K]+": 0.05, "[M+HCOO]-": 1.0, "[M+CH3COO]-": 0.5}
AMINE = {"[M+H]+": 1.0, "[M+Na]+": 0.2, "[M-H]-": 1.0}
ACIDIC = {"[M+NH4]+": 0.3, "[M+H]+": 0.1, "[M+Na]+": 0.1, "[M-H]-": 1.0}
NEUTRAL = {"[M+NH4]+": 1.0, "[M+Na]+": 0.5, "[M+K]+": 0.1}
GLYCEROL = NEUTRAL | {"[M+H]+": 0.2, "[M+H-H2O]+": 0.3}
GALACTOSYL = NEUTRAL | {"[M+HCOO]-": 1.0, "[M+CH3COO]-": 0.5, "[M-H]-": 0.2}
CERAMIDE = CHOLINE | {"[M+H-H2O]+": 0.7, "[M-H]-": 0.5, "[M+Cl]-": 0.2}
CATION = {"[M+H]+": 1.0, "[M+Na]+": 0.05}
ANION = {"[M-H]-": 1.0}

# A species is left out if its chains are this much rarer than those of its class's commonest,
# unless it is even and saturated, as synthetic and medium-chain lipids are. A guess.
RAREST = 3e-4


@dataclass(frozen=True)
class LipidClass:
    pattern: str
    """The name, with {} for the chains."""
    core: str
    """The formula less CnH(2n-2d)."""
    positions: tuple[Chains, ...]
    ions: Mapping[str, float]
    commonness: float
    """Of its commonest species, on the scale of the built-in metabolites. A guess."""

    @property
    def name(self) -> str:
        """Such as TG, PC O- or Cer;O2."""
        return self.pattern.replace(" {}", "").replace("{}", "")


CLASSES = {
    one.name: one
    for one in (
        LipidClass("FA {}", "O2", (ACYL + SHORT,), ANION, 4),
        LipidClass("FA {};O", "O3", (ACYL + SHORT,), ANION, 2.5),
        LipidClass("CAR {}", "C7H13NO4", (ACYL + SHORT,), CATION, 4),
        LipidClass("CAR {};O", "C7H13NO5", (ACYL + SHORT,), CATION, 3),
        LipidClass("NAE {}", "C2H5NO2", (ACYL,), CATION, 2),
        LipidClass("MG {}", "C3H6O4", (ACYL,), GLYCEROL | {"[M+H]+": 1.0}, 3.5),
        LipidClass("DG {}", "C3H4O5", (ACYL,) * 2, GLYCEROL, 4),
        LipidClass("TG {}", "C3H2O6", (ACYL,) * 3, NEUTRAL | {"[M+H]+": 0.03}, 5),
        LipidClass("TG O-{}", "C3H4O5", (ALKYL, ACYL, ACYL), NEUTRAL, 2.5),
        LipidClass("CE {}", "C27H44O2", (ACYL,), NEUTRAL, 4.5),
        LipidClass("PC {}", "C8H16NO8P", (ACYL,) * 2, CHOLINE, 5),
        LipidClass("PC O-{}", "C8H18NO7P", (ALKYL, ACYL), CHOLINE, 4),
        LipidClass("LPC {}", "C8H18NO7P", (ACYL,), CHOLINE, 5),
        LipidClass("LPC O-{}", "C8H20NO6P", (ALKYL,), CHOLINE, 3.5),
        LipidClass("PE {}", "C5H10NO8P", (ACYL,) * 2, AMINE, 4.5),
        LipidClass("PE O-{}", "C5H12NO7P", (ALKYL, ACYL), AMINE, 4),
        LipidClass("LPE {}", "C5H12NO7P", (ACYL,), AMINE, 4.5),
        LipidClass("LPE O-{}", "C5H14NO6P", (ALKYL,), AMINE, 3),
        LipidClass("PS {}", "C6H10NO10P", (ACYL,) * 2, AMINE, 3.5),
        LipidClass("LPS {}", "C6H12NO9P", (ACYL,), AMINE, 2.5),
        LipidClass("PG {}", "C6H11O10P", (ACYL,) * 2, ACIDIC, 3.5),
        LipidClass("LPG {}", "C6H13O9P", (ACYL,), ACIDIC, 3),
        LipidClass("PI {}", "C9H15O13P", (ACYL,) * 2, ACIDIC, 4),
        LipidClass("LPI {}", "C9H17O12P", (ACYL,), ACIDIC, 3.5),
        LipidClass("PA {}", "C3H5O8P", (ACYL,) * 2, ACIDIC, 3),
        LipidClass("LPA {}", "C3H7O7P", (ACYL,), ACIDIC, 3),
        LipidClass("CL {}", "C9H14O17P2", (ACYL,) * 4, ACIDIC | {"[M-2H]2-": 0.5}, 3),
        LipidClass("SM {};O2", "C5H13N2O6P", (SPHINGOID, N_ACYL), CHOLINE, 5),
        LipidClass("SM {};O3", "C5H13N2O7P", (SPHINGOID, N_ACYL), CHOLINE, 2.5),
        LipidClass("Cer {};O2", "HNO3", (SPHINGOID, N_ACYL), CERAMIDE, 4.5),
        LipidClass("Cer {};O3", "HNO4", (SPHINGOID, N_ACYL), CERAMIDE, 3),
        LipidClass("Cer {};O4", "HNO5", (SPHINGOID, N_ACYL), CERAMIDE, 2.5),
        LipidClass("HexCer {};O2", "C6H11NO8", (SPHINGOID, N_ACYL), CERAMIDE, 4),
        LipidClass("HexCer {};O3", "C6H11NO9", (SPHINGOID, N_ACYL), CERAMIDE, 3),
        LipidClass("Hex2Cer {};O2", "C12H21NO13", (SPHINGOID, N_ACYL), CERAMIDE, 3),
        LipidClass("Hex3Cer {};O2", "C18H31NO18", (SPHINGOID, N_ACYL), CERAMIDE, 2),
        LipidClass("SHexCer {};O2", "C6H11NO11S", (SPHINGOID, N_ACYL), AMINE, 2.5),
        LipidClass("SHexCer {};O3", "C6H11NO12S", (SPHINGOID, N_ACYL), AMINE, 2.5),
        LipidClass("GM3 {};O2", "C23H38N2O21", (SPHINGOID, N_ACYL), AMINE, 2.5),
        LipidClass("MGDG {}", "C9H14O10", (PLASTID,) * 2, GALACTOSYL, 3),
        LipidClass("DGDG {}", "C15H24O15", (PLASTID,) * 2, GALACTOSYL, 3),
        LipidClass("SQDG {}", "C9H14O12S", (PLASTID,) * 2, ACIDIC, 2.5),
        LipidClass("DGTS {}", "C10H17NO7", (PLASTID,) * 2, CATION, 2),
    )
}


@cache
def lipid_species() -> pl.DataFrame:
    """A row for each species, with `name`, `lipid_class`, and the chains' `carbons` and `bonds`.

    `formula` is neutral and in Hill order, with its `mass`.
    `commonness` runs from 1 to 5 as for the built-in metabolites, and falls by 1 where the chains
    are ten times as rare.
    """
    columns = defaultdict(list)
    for one in CLASSES.values():
        share = _shares(one.positions)
        carbons, bonds = np.nonzero(share)
        kept = (share[carbons, bonds] >= RAREST) | ((carbons % 2 == 0) & (bonds == 0))
        carbons, bonds = carbons[kept], bonds[kept]
        core = parse_formula(one.core)
        others = sorted((atom, n) for atom, n in core.items() if atom not in ("C", "H"))
        tail = "".join(f"{atom}{n if n > 1 else ''}" for atom, n in others)
        for n, d in zip(carbons.tolist(), bonds.tolist(), strict=True):
            columns["name"].append(one.pattern.format(f"{n}:{d}"))
            columns["formula"].append(f"C{core['C'] + n}H{core['H'] + 2 * (n - d)}{tail}")
        chains = carbons * atom_mass("C") + 2 * (carbons - bonds) * atom_mass("H")
        columns["mass"] += (monoisotopic_mass(core) + chains).tolist()
        columns["lipid_class"] += [one.name] * len(carbons)
        columns["carbons"] += carbons.tolist()
        columns["bonds"] += bonds.tolist()
        columns["commonness"] += (one.commonness + np.log10(share[carbons, bonds])).tolist()
    return pl.DataFrame(columns).with_columns(pl.col("commonness").clip(1).round(2))


@cache
def _shares(positions: tuple[Chains, ...]) -> np.ndarray:
    """The abundance of each sum of carbons (rows) and double bonds, beside the commonest."""
    total = np.ones((1, 1))
    for chains in positions:
        rows, columns = total.shape
        grown = np.zeros(np.add(total.shape, np.max([chain for chain, _ in chains], axis=0)))
        for (carbons, bonds), share in chains:
            grown[carbons : carbons + rows, bonds : bonds + columns] += share * total
        total = grown
    return total / total.max()
