"""A study's first sample sheet, from a folder of raw files and perhaps the user's own sheet."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from isopair.errors import InputError
from isopair.prose import listed
from isopair.readers.find import acquired, raw_files
from isopair.readers.folders import data_file
from isopair.readers.locate import RawFolder, by_name, distinct_runs
from isopair.sheet import guess
from isopair.sheet.checks import check_rows, files_named_twice
from isopair.sheet.dialects import GIVE_ASSAY_TABLE
from isopair.sheet.filenames import stem
from isopair.sheet.injection import Injection
from isopair.sheet.rows import injections_of, sheet_table
from isopair.sheet.study import on_absent
from isopair.sheet.tidy import tidied
from isopair.sheet.vocabulary import guess_type, marked_type
from isopair.usertables import UserTable, key
from isopair.usertables.mistakes import Mistakes

# How many names, and how many doubts about the sheet, are printed. A display choice.
NAMES_SHOWN = 6
PLURALS = {"blank": "blanks", "qc": "QCs", "standard": "standards"}
NO_FILE = "(no file)"
GROUP_COLUMNS = ("class", "group", "samplegroup", "sampleclass")

Draft = tuple[list[Injection], list[str]]
_listed = partial(listed, most=NAMES_SHOWN)


def draft_sheet(raw: Path, sheet: Path | None) -> Draft:
    """The injections, with absolute paths, and sentences that say what was guessed.

    A row that finds no file stays, with the path that its file would have in the folder.
    """
    mistakes = Mistakes()
    drafted = draft_with(raw, sheet, mistakes)
    mistakes.stop()
    return drafted


def draft_with(raw: Path, sheet: Path | None, mistakes: Mistakes) -> Draft:
    """As much of the draft as can be made in spite of the `mistakes`, which it adds to."""
    raw = absolute(raw)
    files = mistakes.attempt(_files_under, raw)
    if sheet is None:
        return (files and mistakes.attempt(_from_files, files, raw)) or ([], [])
    table = mistakes.attempt(partial(sheet_table, find_by_name=True), sheet)
    if table is None:
        return [], []
    written = injections_of(table, mistakes)
    if not files:
        return written, []
    return mistakes.attempt(_from_sheet, table, written, files, raw, mistakes) or (written, [])


def absolute(path: Path) -> Path:
    # Links stay as they are: a linked file's own name is the one that the user knows it by.
    path = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 - Path's raises on ~name
    return path.parent.resolve() / path.name if ".." in path.parts[:-1] else path


def _files_under(raw: Path) -> list[Path]:
    if not raw.exists():
        raise InputError(raw, "there is no such folder", "Give --raw the folder of raw files.")
    try:
        files = raw_files(raw)
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        raise InputError(error.filename or raw, cause, "Check its permissions.") from None
    if not files:
        fix = "Give --raw a folder of mzML, mzXML, mzMLb, netCDF, Thermo .raw or Agilent .D files."
        raise InputError(raw, "it holds no raw files", fix)
    return files


def _from_files(files: list[Path], raw: Path) -> Draft:
    runs = {
        kept: others
        for namesakes in by_name(files).values()
        for kept, others in distinct_runs(namesakes).items()
    }
    files = sorted(runs)
    injections = [
        Injection(name, _storable(file), guess.file_type(file, raw))
        for name, file in zip(guess.sample_names(files), files, strict=True)
    ]
    sentences = []
    if copies := [_shown(other, raw) for file in files for other in runs[file]]:
        sentences.append(f"Left out as a second format of the same run: {_listed(copies)}.")
    if renamed := [one.sample for one in injections if one.sample != stem(one.file).strip()]:
        sentences.append(f"Files that share a name were kept apart as {_listed(renamed)}.")
    sentences += guessed_types(injections) or ["No name suggests a blank, a QC or a standard."]
    times = [acquired(file) for file in files]
    injections, on_batches = _with_batches(injections, times, raw)
    injections, on_order = _with_order(injections, times)
    return injections, [*sentences, *on_batches, *on_order]


def _from_sheet(
    table: UserTable, written: list[Injection], files: list[Path], raw: Path, mistakes: Mistakes
) -> Draft:
    injections, absent = _located(table, written, files, raw)
    if not mistakes:
        check_rows(table, injections, mistakes)
    sentences = on_absent(injections, absent) + files_named_twice(table, injections)[:NAMES_SHOWN]
    if "type" not in table:
        types = {one.sample: implied_type(one) for one in injections}
        injections = [replace(one, type=types[one.sample]) for one in injections]
    present = [one for one in injections if one.file not in absent]
    sentences += tidied(present)[1]
    counts = Counter(one.sample for one in present)
    if merged := [f"{name} ({count})" for name, count in counts.items() if count > 1]:
        sentences.append(f"Injections that share a name become one sample: {_listed(merged)}.")
    if unnamed := _unnamed(files, {Path(one.file) for one in present}):
        shown = _listed(_shown(file, raw) for file in unnamed)
        sentences.append(f"Left out because the sheet does not name them: {shown}.")
    if "type" not in table:
        sentences += guessed_types(present)
    elif odd := [one.sample for one in present if one.type == "sample" != implied_type(one)]:
        sentences.append(f"Samples by the sheet, though their names say otherwise: {_listed(odd)}.")
    if all(one.order is None for one in injections):
        present, on_order = _with_order(present, [acquired(Path(one.file)) for one in present])
        ordered = iter(present)
        injections = [one if one.file in absent else next(ordered) for one in injections]
        sentences += on_order
    return injections, sentences


def _located(
    table: UserTable, written: list[Injection], files: list[Path], raw: Path
) -> tuple[list[Injection], set[str]]:
    """The rows with their files' paths, and those of the paths where there is no file."""
    folder = RawFolder(files)
    located, absent, unsure, not_there = [], set(), [], []
    for row, one in zip(table.rows, written, strict=True):
        found = folder.find(one.file)
        literal = absolute(Path(table.source).parent / one.file)
        if len(found) != 1 and _is_run(literal):
            found = [literal]
        located.append(replace(one, file=_storable(found[0] if found else _awaited(one.file, raw))))
        if len(found) > 1:
            choices = " or ".join(_shown(file, raw) for file in found)
            unsure.append(f"row {row.line}: {one.file!r} could be {choices}")
        elif not found:
            absent.add(located[-1].file)
            not_there.append(f"row {row.line}: {one.file!r} is not there")
    shown = [listed(not_there, NAMES_SHOWN, "\n  ")] if not_there else []
    if len(not_there) == len(located):
        names = _listed(_shown(file, raw) for file in files)
        cause = f"none of its rows finds a file under {raw}, which holds {names}:"
        is_isa = Path(table.source).name.lower().startswith("s_")
        fix = GIVE_ASSAY_TABLE if is_isa else "Give each file's name in a column `file`."
        raise InputError(table.source, "\n  ".join([cause, *shown]), fix)
    if unsure:
        cause = f"{len(unsure)} of its {len(located)} rows fit several files under {raw}:"
        fix = "Where files share a name, add the folder."
        raise InputError(table.source, "\n  ".join([cause, *unsure, *shown]), fix)
    return located, absent


def _is_run(path: Path) -> bool:
    # Path's own tests raise on a name that is too long.
    return os.path.exists(path) and data_file(path).is_file()  # noqa: PTH110


def _awaited(written: str, raw: Path) -> Path:
    """Where a file that is not there would lie. Its folders keep it apart from a namesake."""
    path = raw.joinpath(*(part for part in written.split("/") if part != ".."))
    return path / NO_FILE if os.path.lexists(path) else path


def _unnamed(files: list[Path], named: set[Path]) -> list[Path]:
    return [
        kept
        for namesakes in by_name(files).values()
        if not named.issuperset(namesakes)
        for kept, others in distinct_runs(namesakes).items()
        if named.isdisjoint([kept, *others])
    ]


def implied_type(one: Injection) -> str:
    """Sheets made for other tools mark blanks and QCs in their column of groups."""
    groups = [value for name, value in one.factors.items() if value and key(name) in GROUP_COLUMNS]
    kinds = (*map(marked_type, groups), guess_type(one.sample), guess_type(stem(one.file)))
    return next((kind for kind in kinds if kind != "sample"), "sample")


def guessed_types(injections: list[Injection]) -> list[str]:
    return [
        f"Taken for {plural} by name: {_listed(names)}."
        for kind, plural in PLURALS.items()
        if (names := [one.sample for one in injections if one.type == kind])
    ]


def _with_batches(injections: list[Injection], times: list[datetime | None], raw: Path) -> Draft:
    files = [Path(one.file) for one in injections]
    if len(files) > 1 and (batches := guess.batches_from_folders(files, raw)):
        source = "sub-folders"
    elif batches := guess.batches_from_times(times):
        source = "long pauses between acquisition times"
    else:
        return injections, []
    batched = [replace(one, batch=batch) for one, batch in zip(injections, batches, strict=True)]
    return batched, [f"{len(set(batches))} batches were taken from {source}."]


def _with_order(injections: list[Injection], times: Sequence[datetime | None]) -> Draft:
    orders = guess.orders_from_times(times)
    ordered = [replace(one, order=order) for one, order in zip(injections, orders, strict=True)]
    if not any(orders):
        return ordered, ["The files do not tell their run order; fill in `order` to correct drift."]
    undated = [one.sample for one in ordered if one.order is None]
    but = f", which these files lack: {_listed(undated)}" if undated else ""
    return ordered, [f"Run order was taken from acquisition times{but}."]


def _storable(file: Path) -> str:
    try:
        return str(file).encode().decode()
    except UnicodeEncodeError:
        shown = os.fsencode(file).decode(errors="replace")
        raise InputError(shown, "its path is not valid UTF-8", "Rename it.") from None


def _shown(file: Path, raw: Path) -> str:
    return str(file.relative_to(raw)) if raw in file.parents else str(file)
