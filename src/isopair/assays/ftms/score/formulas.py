"""The user's table of formulas (`ftms.formulas`), as the ions that they give."""

from dataclasses import dataclass

from isopair.chem.adduct import Adduct
from isopair.chem.formula import Atoms, parse_formula
from isopair.chem.isotope_pattern import Isotopologue, isotope_pattern
from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, read_table
from isopair.usertables.mistakes import LeftOut, read_usable

USUAL_ADDUCTS = ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+K]+", "[M-H]-", "[M+Cl]-", "[M+HCOO]-")
COLUMNS = {
    "formula": ["molecular formula", "chemical formula", "sum formula", "elemental formula", "emf"],
    "name": ["compound", "compound name", "metabolite", "molecule", "id"],
    "adduct": ["ion", "adduct type", "precursor type", "ion type"],
}


@dataclass(frozen=True)
class Ion:
    name: str
    formula: str
    adduct: str
    """These two as the user wrote them."""
    atoms: Atoms
    charge: int
    """With its sign."""

    def isotopologues(self) -> list[Isotopologue]:
        return isotope_pattern(self.atoms, self.charge)


def read_ions(path: AnyPath) -> list[Ion]:
    """A row without an adduct gives those of the usual ones that its formula allows.

    One without a formula is left out, with a logged warning.
    """
    table = read_table(path, COLUMNS, ["formula"])
    if not table.rows:
        fix = "Add a row for each, or unset `ftms.formulas`."
        raise InputError(path, "it lists no formula", fix)
    rows = read_usable(path, lambda row: _ions_of_row(table, row), table.rows)
    return [ion for ions in rows for ion in ions]


def _ions_of_row(table: UserTable, row: Row) -> list[Ion]:
    # Na is a formula.
    if is_missing(formula := row["formula"]) and formula != "Na":
        mistake = table.error(row, "it has no formula", "Fill it in, or delete the row.")
        raise LeftOut(mistake, row["name"] or f"row {row.line}", "formula")
    try:
        molecule = parse_formula(formula)
    except ValueError as error:
        fix = "Write the neutral molecule, such as C6H12O6."
        raise table.error(row, f"{formula!r} is no formula: {error}", fix) from None
    name, ions = " ".join(row["name"].split()) or formula, []
    for written in [row["adduct"]] if row["adduct"] else USUAL_ADDUCTS:
        try:
            adduct = Adduct.parse(written, guess=False)
            atoms = adduct.atoms(molecule)
            if row["adduct"] and min(atoms.values()) < 0:
                raise ValueError(f"{formula} lacks the atoms that it loses")
        except ValueError as error:
            fix = "Write it as [M+H]+, [2M+Na]+ or [M-2H]2-, or leave it empty."
            raise table.error(row, f"the adduct {written!r} is unusable: {error}", fix) from None
        if min(atoms.values()) >= 0 and +atoms:
            ions.append(Ion(name, formula, written, +atoms, adduct.charge))
    return ions
