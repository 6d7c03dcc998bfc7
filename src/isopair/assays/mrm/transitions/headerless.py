"""Skyline's lists for Sciex and Thermo instruments, which have no header."""

import re
from contextlib import suppress

from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable
from isopair.usertables.grid import Line, grids

NUMBER = re.compile(r"-?\d+(\.\d*)?")
SEQUENCE = re.compile(r"(?:[A-Z](?:\[[^\]]*\])?){4,}")
# As in PROTEIN.PEPTIDE.+2y8.light, or LIST.MOLECULE.[M+H].light.
DOTTED = re.compile(r"[^.]*\.(?P<name>(?:\[[^\]]*\]|[^.])+)\..*\b(?P<label>light|heavy)")


def read_headerless(path: AnyPath) -> UserTable | None:
    """The precursor, product, name and label. None unless every row starts with two numbers.

    Nothing says whether another number is a time, a dwell or an energy, so none is read.
    """
    for grid in grids(path):
        with suppress(InputError):
            rows = [_row(line) for line in grid.lines() if not line.comment]
            if rows and all(rows):
                columns = ("name", "label", "precursor_mz", "product_mz")
                return UserTable(path, {c: c for c in columns}, [], list(filter(None, rows)))
    return None


def _row(line: Line) -> Row | None:
    masses, words = line.cells[:2], [c for c in line.cells[2:] if c and not NUMBER.fullmatch(c)]
    if not words or not all(map(NUMBER.fullmatch, masses)):
        return None
    name = next(filter(SEQUENCE.fullmatch, words), words[0])
    label = "heavy" if "heavy" in words else "light"
    if dotted := DOTTED.fullmatch(words[0]):
        name, label = dotted["name"], dotted["label"]
    cells = {"name": name, "label": label, "precursor_mz": masses[0], "product_mz": masses[1]}
    return Row(line.number, cells)
