"""Setting up a study of another tool's table, and bringing it up to date."""

import json
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from isopair.analysis.preflight import check_study
from isopair.assays.table.matching import match
from isopair.assays.table.spec import TABLE
from isopair.cli.draft import absolute
from isopair.cli.from_table import TableDraft, beside, draft_from_table
from isopair.cli.sheets import appended, replace_sheet
from isopair.engine.fingerprint import content
from isopair.errors import InputError
from isopair.prose import counted
from isopair.settings.edit import save_settings
from isopair.settings.load import (
    CONFIG,
    overlay,
    read_config,
    resolve,
    valid_part,
)
from isopair.settings.model import Settings
from isopair.sheet import read_sheet
from isopair.sheet.injection import Injection
from isopair.sheet.study import ORIGIN, read_origin
from isopair.storage.files import write_text
from isopair.usertables.mistakes import Mistakes

# The folders of a study that isopair writes to.
WRITTEN = ("results", "work")


def table_settings(arguments: Namespace) -> dict[str, Any]:
    """The settings that --table and --features stand for."""
    files = {"file": arguments.table, "features": arguments.features}
    files = {name: absolute(path) for name, path in files.items() if path}
    if not files:
        return {}
    if arguments.raw or arguments.assay not in (None, TABLE.name):
        other = "--raw" if arguments.raw else "--assay"
        raise InputError(
            other, "it is for raw files, and not for a table", "Give only one of them."
        )
    if "file" in files and (second := beside(files["file"], "variableMetadata")):
        files.setdefault("features", second)
    return {"assay": TABLE.name, "table": {name: str(path) for name, path in files.items()}}


def valid_settings(config: Mapping[str, Any]) -> Settings:
    """The settings less their mistakes, which `check_study` reports."""
    return resolve(valid_part(config, CONFIG, Mistakes()))


def drafted_or_stop(
    study: Path, config: Mapping[str, Any], sheet: Path | None, mistakes: Mistakes
) -> TableDraft:
    # A mistake in a setting would look like one in the table.
    valid_part(config, "--set", mistakes)
    mistakes.stop()
    if not (settings := valid_settings(config).table).file:
        raise InputError(study, "it has no table", "Give one with --table FILE.")
    for file in filter(None, (settings.file, settings.features)):
        for folder in WRITTEN:
            if (study / file).resolve().is_relative_to((study / folder).resolve()):
                cause = f"it lies in the study's {folder}/, where a run may replace it"
                raise InputError(file, cause, "Move it, or name another folder for the study.")
    drafted = draft_from_table(study, settings, sheet, mistakes)
    if not drafted:
        mistakes.stop()
    assert drafted
    return drafted


def update_from_table(
    study: Path,
    sheet: Path | None,
    table: Mapping[str, Any],
    changes: Mapping[str, Any],
    mistakes: Mistakes,
) -> None:
    """Bring a study up to date with --table and --samples, keeping the user's edits."""
    saved, origin = read_config(study / CONFIG), read_origin(study)
    before, files = valid_settings(saved).table, table.get("table", {})
    if "file" in files and origin.get("sheet_beside"):
        sheet = sheet or beside(Path(files["file"]), "sampleMetadata")
    # Another table may give the same IDs to other features.
    other = "file" in files and not _is_same(study, files["file"], before.file)
    if dropped := other and before.features and "features" not in changes["table"]:
        table, changes = (overlay(c, {"table": {"features": None}}) for c in (table, changes))
    config = overlay(saved, changes)
    path = study / valid_settings(config).samples
    anew = not path.is_file() or (sheet and content(sheet) != origin.get("sheet"))
    current = read_sheet(path) if path.is_file() else []
    if not anew and "samples_in" in changes.get("table", {}):
        # A sheet that was drafted in the wrong direction lists the features.
        turned = draft_from_table(study, valid_settings(config).table, None, Mistakes())
        anew = bool(turned and not match((one.file for one in current), turned.samples).places)
    drafted = drafted_or_stop(study, config, sheet if anew else path, mistakes)
    injections, sentences = drafted.injections, drafted.sentences
    if not anew:
        # The columns that the user deleted stay deleted, and so do the rows.
        injections = [replace(a, file=b.file) for a, b in zip(current, injections, strict=True)]
        known = {*origin.get("samples", []), *(one.file for one in injections)}
        if not known.issuperset(drafted.samples):
            rows = drafted_or_stop(study, config, sheet, mistakes).injections
            new = [one for one in rows if one.file in set(drafted.samples) - known]
            injections += appended(injections, new)
            sentences = [f"Added {counted(len(new), 'new sample')} to the sheet."] * bool(new)
    check_study(study, changes, mistakes=mistakes, drafted=injections, columns_may_follow=not sheet)
    if injections != current:
        replace_sheet(path, injections)
        print("".join(f"{sentence}\n" for sentence in sentences), end="", flush=True)
    if overlay(saved, table) != saved:
        save_settings(study / CONFIG, table)
    if dropped:
        print(f"{before.features} is no longer used. Give --features if it fits this table too.")
    remember_table(study, drafted, injections, sheet)


def _is_same(study: Path, file: str, other: str | None) -> bool:
    return (study / file).resolve() == (study / (other or "")).resolve()


def remember_table(
    study: Path, drafted: TableDraft, injections: Sequence[Injection], sheet: Path | None
) -> None:
    origin = {"version": 1, **read_origin(study), **({"sheet": content(sheet)} if sheet else {})}
    if sheet:
        origin["sheet_beside"] = sheet == beside(drafted.path, "sampleMetadata")
    origin["samples"] = sorted({*origin.get("samples", []), *drafted.samples})
    origin["not_in_table"] = sorted({one.file for one in injections} - set(drafted.samples))
    write_text(study / ORIGIN, json.dumps(origin, indent=1) + "\n")
