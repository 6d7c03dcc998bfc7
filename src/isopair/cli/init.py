"""`isopair init`: a study folder with its config and sample sheet."""

import json
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os.path import commonpath
from pathlib import Path
from shlex import quote
from typing import Any

from isopair.analysis.preflight import check_study
from isopair.assays.registry import ASSAYS
from isopair.cli.draft import Draft, draft_with
from isopair.cli.from_table import beside
from isopair.cli.init_table import (
    drafted_or_stop,
    remember_table,
    table_settings,
    update_from_table,
    valid_settings,
)
from isopair.cli.sheets import appended, replace_sheet
from isopair.engine.fingerprint import content
from isopair.errors import InputError
from isopair.readers.locate import RawFolder
from isopair.settings.document import config_text
from isopair.settings.load import (
    CONFIG,
    assigned,
    overlay,
    parse_assignments,
    read_config,
    resolve,
)
from isopair.settings.model import Settings
from isopair.sheet.injection import Injection
from isopair.sheet.rows import injections_of, sheet_table
from isopair.sheet.study import ORIGIN, read_origin
from isopair.storage.files import stamp, write_text
from isopair.usertables.mistakes import Mistakes


def main(arguments: Namespace) -> int:
    study, mistakes = arguments.study, Mistakes()
    if (study / CONFIG).exists():
        fix = "Name a new folder, or add files with `isopair run STUDY --raw DIR`."
        raise InputError(study, "it is a study already", fix)
    given = overlay(
        assigned(arguments.set, mistakes) | _assay(arguments), table_settings(arguments)
    )
    sheet = create(study, arguments.raw, arguments.samples, given, mistakes)
    try:
        check_study(study, {})
    except InputError as to_do:
        print(f"A run would not start yet: {to_do}")
    print(f"Check {sheet} and add a `group` column, then: isopair run {quote(str(study))}")
    return 0


def given_settings(arguments: Namespace) -> dict[str, Any]:
    return parse_assignments(arguments.set) | _assay(arguments)


def _assay(arguments: Namespace) -> dict[str, str]:
    return {"assay": arguments.assay} if arguments.assay else {}


def prepare(arguments: Namespace) -> dict[str, Any]:
    """Set a study up or bring its sheet up to date, and check all of its inputs.

    Returns the settings that hold for this run alone. Nothing is written if they have a mistake.
    """
    study, raw, sheet, mistakes = arguments.study, arguments.raw, arguments.samples, Mistakes()
    given = assigned(arguments.set, mistakes) | _assay(arguments)
    table = table_settings(arguments)
    given = overlay(given, table)
    if not (study / CONFIG).is_file():
        if raw is None and "table" not in given:
            fix = "Add --raw DIR or --table FILE to set one up."
            raise InputError(study, "this is not a study", fix)
        create(study, raw, sheet, given, mistakes, columns_may_follow=sheet is None)
        given = {}
    else:
        saved = Mistakes().attempt(lambda: resolve(read_config(study / CONFIG)))
        if saved and given.get("assay", saved.assay) != saved.assay:
            fix = f"Name a new folder, or change `assay` in {study / CONFIG}."
            raise InputError(study, f"this is a study of {saved.assay}", fix)
        if saved and not ASSAYS[saved.assay].reads_raw:
            if raw:
                fix = "Name a new folder for the raw files."
                raise InputError(study, "this is a study of a table", fix)
            if table or sheet or "samples_in" in given.get("table", {}):
                update_from_table(study, sheet, table, given, mistakes)
        elif raw or sheet:
            update(study, study / (saved or Settings()).samples, raw, sheet, given, mistakes)
    check_study(study, given, mistakes=mistakes)
    return given


def create(
    study: Path,
    raw: Path | None,
    sheet: Path | None,
    config: Mapping[str, Any],
    mistakes: Mistakes | None = None,
    *,
    columns_may_follow: bool = True,
) -> Path:
    """Write a new study's config/, and return its sample sheet."""
    if study.exists() and not study.is_dir():
        raise InputError(study, "it is a file", "Name a folder for the study.")
    mistakes = Mistakes() if mistakes is None else mistakes
    wanted, table = valid_settings(config), None
    if ASSAYS[wanted.assay].reads_raw:
        if raw is None:
            raise InputError(study, "it has no raw files", "Add --raw DIR, or --table FILE.")
        injections, sentences = draft_with(raw, sheet, mistakes)
    else:
        sheet = sheet or beside(study / (wanted.table.file or ""), "sampleMetadata")
        table = drafted_or_stop(study, config, sheet, mistakes)
        injections, sentences = table.injections, table.sentences
    settings = check_study(
        study, config, mistakes=mistakes, drafted=injections, columns_may_follow=columns_may_follow
    )
    replace_sheet(study / settings.samples, injections)
    if table:
        remember_table(study, table, injections, sheet)
        present = [one for one in injections if one.file not in table.absent]
    else:
        _remember(study, injections, sheet)
        present = _present(injections)
    write_text(study / CONFIG, config_text(settings))
    kinds = Counter(one.type for one in present)
    counts = ", ".join(f"{number} {kind}" for kind, number in kinds.most_common())
    what = "from a table of {:,} injections" if table else f"for {settings.assay} with {{}} files"
    print(f"Set up {study} {what.format(kinds.total())} ({counts}).")
    print("".join(f"  {sentence}\n" for sentence in sentences), end="", flush=True)
    return study / settings.samples


def update(
    study: Path,
    study_sheet: Path,
    raw: Path | None,
    sheet: Path | None,
    changes: Mapping[str, Any] | None = None,
    mistakes: Mistakes | None = None,
) -> None:
    """Bring a study's sheet up to date with --raw and --samples, keeping the user's edits."""
    mistakes, origin = Mistakes() if mistakes is None else mistakes, read_origin(study)
    if raw is None:
        if "raw" not in origin:
            raise InputError(study, "its raw folder is not known", "Give --raw as well.")
        raw = Path(origin["raw"])
    table = mistakes.attempt(sheet_table, study_sheet) if study_sheet.is_file() else None
    current = injections_of(table, mistakes) if table else []
    drafted, sentences = draft_with(raw, sheet, mistakes)
    if mistakes or not current or (sheet and content(sheet) != origin.get("sheet")):
        injections = drafted if sheet or not current else current
    else:
        seen = set(origin.get("seen", []))
        injections, sentences = _merge(study, current, _present(drafted), seen)
    check_study(
        study, changes or {}, mistakes=mistakes, drafted=injections, columns_may_follow=not sheet
    )
    if injections != current:
        replace_sheet(study_sheet, injections)
        print("".join(f"{sentence}\n" for sentence in sentences), end="", flush=True)
    _remember(study, drafted, sheet)


def _present(drafted: Sequence[Injection]) -> list[Injection]:
    return [one for one in drafted if stamp(Path(one.file))]


def _merge(
    study: Path, current: list[Injection], drafted: list[Injection], seen: set[str]
) -> Draft:
    """The current rows, with the paths of moved and late files mended, and a row for new files."""
    names = Counter(Path(one.file).name for one in drafted)
    found = {name: one.file for one in drafted if names[name := Path(one.file).name] == 1}
    taken = {one.file for one in current}
    arrived = RawFolder([Path(one.file) for one in drafted if one.file not in taken])

    def mended(one: Injection) -> Injection:
        if stamp(study / one.file):
            return one
        late = [] if one.file in seen else arrived.find(one.file)
        moved = found.get(Path(one.file).name, one.file)
        return replace(one, file=str(late[0]) if len(late) == 1 else moved)

    kept = list(map(mended, current))
    listed = {(study / one.file).resolve() for one in kept}
    gone = {Path(file).name for file in seen if not Path(file).exists()}
    new = [
        one
        for one in drafted
        if Path(one.file).resolve() not in listed
        and one.file not in seen
        and Path(one.file).name not in gone
    ]
    sentences = [f"Found {moved} moved files."] if (moved := _changed(current, kept)) else []
    if new:
        sentences.append(f"Added {len(new)} new files to the sample sheet; fill in their factors.")
    return kept + appended(kept, new), sentences


def _changed(before: Sequence[Injection], after: Sequence[Injection]) -> int:
    return sum(a != b for a, b in zip(before, after, strict=True))


def _remember(study: Path, drafted: Sequence[Injection], sheet: Path | None) -> None:
    """Keep what was found, to tell a new file from one whose row the user deleted."""
    origin = {"version": 1, **read_origin(study)}
    files = [one.file for one in _present(drafted)]
    origin["seen"] = sorted({*origin.get("seen", []), *files})
    origin["raw"] = commonpath([Path(file).parent for file in files])
    if sheet:
        origin["sheet"] = content(sheet)
    write_text(study / ORIGIN, json.dumps(origin, indent=1) + "\n")
