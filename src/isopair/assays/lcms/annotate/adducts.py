"""The table of the ions that a compound may give: resources/adducts.tsv, or the user's own.

The built-in weights are guesses at how often electrospray gives each ion.
"""

from dataclasses import replace

from isopair.chem.adduct import DEFAULT_WEIGHT, Adduct, parse_adduct
from isopair.errors import InputError
from isopair.storage.files import AnyPath, resource
from isopair.usertables import Row, UserTable, read_table
from isopair.usertables.mistakes import read_each

COLUMNS = {"adduct": ("ion", "name", "ion type", "notation"), "weight": ("prior", "frequency")}


def read_adducts(path: AnyPath | None = None) -> list[Adduct]:
    """The user's table or the built-in one, the commonest ion first."""
    table = read_table(path or resource("adducts.tsv"), COLUMNS, ["adduct"])
    usual = {adduct.identity: adduct.weight for adduct in read_adducts()} if path else {}
    adducts: dict[tuple[int, int, float], Adduct] = {}
    for adduct in read_each(lambda row: _adduct(table, row, usual), table.rows):
        if adduct.weight:
            adducts.setdefault(adduct.identity, adduct)
    if not adducts:
        raise InputError(table.source, "it lists no ions", "Add a row for each, such as [M+H]+.")
    return sorted(adducts.values(), key=lambda adduct: (-adduct.weight, adduct.identity))


def _adduct(table: UserTable, row: Row, usual: dict[tuple[int, int, float], float]) -> Adduct:
    if (adduct := parse_adduct(table.text(row, "adduct"))) is None:
        cause = f"{row['adduct']!r} is not an ion"
        raise table.error(row, cause, "Write it like [M+Na]+, [2M-H]- or [M+2H-H2O]2+.")
    weight = table.number(row, "weight")
    weight = usual.get(adduct.identity, DEFAULT_WEIGHT) if weight is None else weight
    if not 0 <= weight <= 1:
        cause = f"the weight {row['weight']} is not between 0 and 1"
        raise table.error(row, cause, "Give the usual ion 1, and rarer ones less.")
    return replace(adduct, weight=weight)
