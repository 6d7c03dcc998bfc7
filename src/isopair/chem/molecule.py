"""Whether atoms make a molecule, and how its formula is written."""

from isopair.chem.formula import Atoms

# A molecule has an even number of these atoms, whose valence is odd. From theory.
ODD_VALENCE = ("H", "2H", "3H", "N", "15N", "P", "As", "B", "F", "Cl", "Br", "I", "Li", "Na", "K")
# The same holds only without metals, whose valence varies.
METALS = ("Al", "V", "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Mo", "Gd")


def is_radical(atoms: Atoms) -> bool:
    """Whether they would be one if neutral. An ion that is written without its charge is too."""
    return sum(atoms[atom] for atom in ODD_VALENCE) % 2 == 1 and not any(map(atoms.get, METALS))


def hill_formula(atoms: Atoms) -> str:
    """By the alphabet, but C and H first if there is carbon. A label follows its element."""
    first = ("C", "H") if atoms["C"] or atoms["13C"] else ()

    def place(atom: str) -> tuple[bool, str, bool]:
        element = atom.lstrip("0123456789")
        return element not in first, element, atom != element

    return "".join(
        (f"[{atom}]" if atom[0].isdigit() else atom) + (str(n) if n > 1 else "")
        for atom in sorted(atoms, key=place)
        if (n := atoms[atom])
    )
