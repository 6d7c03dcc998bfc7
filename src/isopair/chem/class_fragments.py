"""The fragments and neutral losses by which an MS2 spectrum shows a class of compounds.

They are the textbook ones: for lipids as in Murphy's "Tandem Mass Spectrometry of Lipids", and for
conjugates those that neutral-loss and precursor scans use. All were written from memory. A test
compares those of conjugates with MassBank's spectra.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from isopair.chem.elements import ELECTRON
from isopair.chem.formula import monoisotopic_mass, parse_formula


@dataclass(frozen=True)
class Markers:
    written: str
    """Formulas, of which any one will do. A fragment ends with its sign; a loss begins with -."""
    dependable: bool = False
    """Whether the class gives one of them at any usual collision energy."""

    @cached_property
    def fragments(self) -> list[float]:
        """Their m/z."""
        ions = [text for text in self.written.split() if text[0] != "-"]
        return [_mass(text[:-1]) - int(f"{text[-1]}1") * ELECTRON for text in ions]

    @cached_property
    def losses(self) -> list[float]:
        """Their masses."""
        return [_mass(text[1:]) for text in self.written.split() if text[0] == "-"]


def _mass(formula: str) -> float:
    return monoisotopic_mass(parse_formula(formula))


PHOSPHOCHOLINE = {
    "[M+H]+": Markers("C5H15NO4P+", dependable=True),
    "[M+Na]+": Markers("-C5H14NO4P -C3H9N C2H5NaO4P+"),
    "[M+K]+": Markers("-C5H14NO4P -C3H9N C2H5KO4P+"),
    "[M+HCOO]-": Markers("-C2H4O2 C4H11NO4P- C7H15NO5P-", dependable=True),
    "[M+CH3COO]-": Markers("-C3H6O2 C4H11NO4P- C7H15NO5P-", dependable=True),
}
PHOSPHOETHANOLAMINE = {
    "[M+H]+": Markers("-C2H8NO4P", dependable=True),
    "[M+Na]+": Markers("-C2H8NO4P -C2H5N C2H8NNaO4P+"),
    "[M-H]-": Markers("C5H11NO5P- C2H7NO4P-"),
}
# Ethers keep their head group more often.
ETHER_ETHANOLAMINE = PHOSPHOETHANOLAMINE | {"[M+H]+": Markers("-C2H8NO4P")}
PHOSPHOSERINE = {
    "[M+H]+": Markers("-C3H8NO6P", dependable=True),
    "[M-H]-": Markers("-C3H5NO2", dependable=True),
}
PHOSPHOGLYCEROL = {
    "[M+NH4]+": Markers("-C3H12NO6P", dependable=True),
    "[M+H]+": Markers("-C3H9O6P", dependable=True),
    "[M-H]-": Markers("C6H12O7P- C3H8O6P- C3H6O5P-"),
}
PHOSPHOINOSITOL = {
    "[M+NH4]+": Markers("-C6H16NO9P", dependable=True),
    "[M+H]+": Markers("-C6H13O9P", dependable=True),
    "[M-H]-": Markers("C6H10O8P-", dependable=True),
}
PHOSPHATIDIC = {"[M+NH4]+": Markers("-H6NO4P", dependable=True), "[M-H]-": Markers("C3H6O5P-")}
CARNITINE = {"[M+H]+": Markers("C4H5O2+", dependable=True)}
HEXOSYL = {"[M+H]+": Markers("-C6H12O6 -C6H10O5")}
SULFATIDE = {"[M-H]-": Markers("HO4S-", dependable=True)}

# By lipid class, and then by ion.
LIPID_MARKERS: dict[str, dict[str, Markers]] = {
    **dict.fromkeys(["PC", "PC O-", "LPC", "LPC O-", "SM;O2", "SM;O3"], PHOSPHOCHOLINE),
    **dict.fromkeys(["PE", "LPE"], PHOSPHOETHANOLAMINE),
    **dict.fromkeys(["PE O-", "LPE O-"], ETHER_ETHANOLAMINE),
    **dict.fromkeys(["PS", "LPS"], PHOSPHOSERINE),
    **dict.fromkeys(["PG", "LPG"], PHOSPHOGLYCEROL),
    **dict.fromkeys(["PI", "LPI"], PHOSPHOINOSITOL),
    **dict.fromkeys(["PA", "LPA"], PHOSPHATIDIC),
    **dict.fromkeys(["CAR", "CAR;O"], CARNITINE),
    **dict.fromkeys(["SHexCer;O2", "SHexCer;O3"], SULFATIDE),
    **dict.fromkeys(["HexCer;O2", "HexCer;O3"], HEXOSYL),
    "Hex2Cer;O2": {"[M+H]+": Markers("-C12H22O11")},
    "Hex3Cer;O2": {"[M+H]+": Markers("-C18H32O16")},
    "GM3;O2": {"[M-H]-": Markers("C11H16NO8-", dependable=True)},
    "CL": {"[M-H]-": Markers("C3H6O5P-")},
    "CE": {"[M+NH4]+": Markers("C27H45+", dependable=True), "[M+Na]+": Markers("-C27H44")},
    "NAE": {"[M+H]+": Markers("C2H8NO+", dependable=True)},
    "MG": {"[M+H]+": Markers("-C3H8O3"), "[M+NH4]+": Markers("-C3H11NO3")},
    "MGDG": {"[M+NH4]+": Markers("-C6H13NO5 -C6H15NO6", dependable=True)},
    "DGDG": {"[M+NH4]+": Markers("-C12H23NO10 -C12H25NO11", dependable=True)},
    "SQDG": {"[M-H]-": Markers("C6H9O7S-")},
    "DGTS": {"[M+H]+": Markers("C10H22NO5+ C7H14NO2+", dependable=True)},
}

# What a compound's name must contain to be a conjugate of each kind, and its markers by ion.
CONJUGATES: dict[str, tuple[str, dict[str, Markers]]] = {
    "sulfate": (
        r"sul(f|ph)ate|sulfatoxy",
        {"[M-H]-": Markers("-O3S O3S- HO4S-", dependable=True), "[M+H]+": Markers("-O3S")},
    ),
    "glucuronide": (
        r"glucuronide|glucuronoside",
        {"[M-H]-": Markers("-C6H8O6 C6H7O6- C5H5O3-"), "[M+H]+": Markers("-C6H8O6")},
    ),
    "hexoside": (
        r"(gluc|galact|hex)oside",
        dict.fromkeys(["[M-H]-", "[M+H]+"], Markers("-C6H10O5")),
    ),
    "acylcarnitine": (r"yl-?(l-)?carnitine", CARNITINE),
    "glycine conjugate": (
        r"(?<!eth)(?<!phen)yl-?glycine|hippur|^glyco.*chol",
        {"[M-H]-": Markers("C2H4NO2-"), "[M+H]+": Markers("-C2H5NO2 C2H6NO2+")},
    ),
    "taurine conjugate": (
        r"yl-?taurine|^tauro",
        {"[M-H]-": Markers("C2H6NO3S- C2H3O3S-"), "[M+H]+": Markers("C2H8NO3S+")},
    ),
    "glutamine conjugate": (
        r"yl-?(l-)?glutamine",
        {"[M-H]-": Markers("C5H9N2O3-"), "[M+H]+": Markers("C5H8NO3+")},
    ),
    "phosphate": (r"phosphate|^d?[acgiutx][mdt]p\b", {"[M-H]-": Markers("O3P- H2O4P-")}),
}


def conjugates_in(name: str) -> list[str]:
    """The kinds of `CONJUGATES` that a compound is, by its name."""
    return [kind for kind, (pattern, _) in CONJUGATES.items() if re.search(pattern, name, re.I)]
