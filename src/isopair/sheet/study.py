"""A study's own sheet as a run uses it: the rows that have a file, tidied."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.sheet.injection import Injection
from isopair.sheet.rows import injections_of, sheet_table
from isopair.sheet.tidy import tidied
from isopair.storage.files import stamp
from isopair.storage.tables import PROVENANCE
from isopair.usertables.mistakes import Mistakes, warnings_on

# Where the rule `simulate` writes, so that these files need not be there yet.
SIMULATED = "work/simulate/raw/"
# What --raw and --samples last gave, and every raw file that they ever found.
ORIGIN = Path("config/origin.json")
# How the warnings on rows of a sheet or a list begin. They lead the others.
LEFT_OUT = "Left out for want of"


@dataclass(frozen=True)
class StudySheet:
    injections: list[Injection]
    warnings: list[str]
    """For the report and the end of a run."""


def study_sheet(
    path: Path,
    study: Path,
    *,
    keep_absent: bool = False,
    reads_raw: bool = True,
    locate: Callable[[str], str] = str,
    mistakes: Mistakes | None = None,
) -> StudySheet:
    """Read the sheet at `path`. `locate` may put another path in place of a row's.

    A row whose file the study has never had is left out, unless `keep_absent`. One whose file has
    gone stays, since a disk that is not mounted must stop the run and not shrink the study.
    Unless the study `reads_raw`, those rows are left out that its table lacked when it was given.
    Mistakes in rows are raised, or else added to `mistakes`.
    """
    if not path.is_file():
        fix = "Set up a study with `isopair init STUDY --raw DIR`."
        raise InputError(path, "there is no sample sheet", fix)
    found = Mistakes() if mistakes is None else mistakes
    with warnings_on(path) as warnings:
        rows = injections_of(sheet_table(path), found)
    if mistakes is None:
        found.stop()
    if reads_raw:
        rows = [replace(one, file=locate(one.file)) for one in rows]
        absent = set() if keep_absent else never_there(rows, study)
        on_rows = on_absent(rows, absent)
    else:
        files = {one.file for one in rows}
        absent = files.intersection(read_origin(study).get("not_in_table", []))
        absent = absent if absent != files else set()
        on_rows = on_not_in_table(rows, absent)
    injections, on_cells = tidied([one for one in rows if one.file not in absent])
    return StudySheet(injections, [*on_rows, *warnings, *on_cells])


def never_there(rows: Sequence[Injection], study: Path) -> set[str]:
    """The files that the study has never had. None, if it would be left without any."""
    absent = {one.file for one in rows if stamp(study / one.file) is None}
    # The demo's files are made under work/ by the run itself.
    absent = {file for file in absent if not file.startswith("work/")}
    if not absent or absent == {one.file for one in rows}:
        return set()
    read = _json(study / PROVENANCE).get("inputs", [])
    return absent - {*read_origin(study).get("seen", []), *(r["file"] for r in read if r["sha256"])}


def on_absent(rows: Sequence[Injection], absent: set[str]) -> list[str]:
    if not absent:
        return []
    names = sorted(Path(one.file).name for one in rows if one.file in absent)
    return [
        f"{LEFT_OUT} a raw file: {len(names):,} of the sample sheet's "
        f"{counted(len(rows), 'row')} ({listed(names)}). Correct or delete those rows, or give "
        "--raw again once the files are there."
    ]


def on_not_in_table(rows: Sequence[Injection], absent: set[str]) -> list[str]:
    if not (names := sorted(one.sample for one in rows if one.file in absent)):
        return []
    return [
        f"{LEFT_OUT} values in the table: {len(names):,} of the sample sheet's "
        f"{counted(len(rows), 'row')} ({listed(names)}). Correct or delete those rows, or give "
        "--table again once it has them."
    ]


def read_origin(study: Path) -> dict[str, Any]:
    return _json(study / ORIGIN)


def _json(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
