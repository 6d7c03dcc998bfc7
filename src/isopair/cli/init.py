"""`isopair init`: a study folder with its config and sample sheet."""

import json
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from os.path import commonpath
from pathlib import Path
from shlex import quote
from typing import Any

from isopair.cli.draft import draft_sheet
from isopair.engine.fingerprint import content
from isopair.engine.plan import check_named_files
from isopair.errors import InputError
from isopair.settings.document import config_text
from isopair.settings.load import CONFIG, parse_assignments, resolve
from isopair.sheet import read_sheet, write_sheet
from isopair.sheet.injection import Injection
from isopair.storage.files import write_text
from isopair.usertables.table import unused

# What --raw and --samples last gave, to tell a new file from one whose row the user deleted.
ORIGIN = Path("config/origin.json")


def main(arguments: Namespace) -> int:
    if (arguments.study / CONFIG).exists():
        fix = "Name a new folder, or add files with `isopair run STUDY --raw DIR`."
        raise InputError(arguments.study, "it is a study already", fix)
    sheet = create(arguments.study, arguments.raw, arguments.samples, given_settings(arguments))
    print(
        f"Check {sheet} and add a `group` column, then: isopair run {quote(str(arguments.study))}"
    )
    return 0


def given_settings(arguments: Namespace) -> dict[str, Any]:
    return parse_assignments(arguments.set) | (
        {"assay": arguments.assay} if arguments.assay else {}
    )


def create(study: Path, raw: Path, sheet: Path | None, config: Mapping[str, Any]) -> Path:
    """Write a new study's config/, and return its sample sheet."""
    if study.exists() and not study.is_dir():
        raise InputError(study, "it is a file", "Name a folder for the study.")
    settings = resolve(config, "--set")
    check_named_files(settings, study)
    injections, sentences = draft_sheet(raw, sheet)
    _replace_sheet(study / settings.samples, injections)
    _remember(study, injections, sheet)
    write_text(study / CONFIG, config_text(settings))
    kinds = Counter(one.type for one in injections)
    counts = ", ".join(f"{number} {kind}" for kind, number in kinds.most_common())
    print(f"Set up {study} for {settings.assay} with {len(injections)} files ({counts}).")
    print("".join(f"  {sentence}\n" for sentence in sentences), end="", flush=True)
    return study / settings.samples


def update(study: Path, study_sheet: Path, raw: Path | None, sheet: Path | None) -> None:
    """Bring a study's sheet up to date with --raw and --samples, keeping the user's edits."""
    current = read_sheet(study_sheet) if study_sheet.is_file() else []
    origin = _origin(study)
    if raw is None:
        if "raw" not in origin:
            raise InputError(study, "its raw folder is not known", "Give --raw as well.")
        raw = Path(origin["raw"])
    drafted, sentences = draft_sheet(raw, sheet)
    if not current or (sheet and content(sheet) != origin.get("sheet")):
        injections = drafted
    else:
        injections, sentences = _merge(study, current, drafted, set(origin.get("seen", [])))
    if injections != current:
        _replace_sheet(study_sheet, injections)
        print("".join(f"{sentence}\n" for sentence in sentences), end="", flush=True)
    _remember(study, drafted, sheet)


def _merge(
    study: Path, current: list[Injection], drafted: list[Injection], seen: set[str]
) -> tuple[list[Injection], list[str]]:
    """The current rows, with the paths of moved files mended, and a row for each new file."""
    names = Counter(Path(one.file).name for one in drafted)
    found = {name: one.file for one in drafted if names[name := Path(one.file).name] == 1}
    kept = [
        one if (study / one.file).exists() else replace(one, file=found.get(name, one.file))
        for one in current
        for name in [Path(one.file).name]
    ]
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
    return kept + _appended(kept, new), sentences


def _changed(before: Sequence[Injection], after: Sequence[Injection]) -> int:
    return sum(a != b for a, b in zip(before, after, strict=True))


def _appended(kept: list[Injection], new: list[Injection]) -> list[Injection]:
    """New rows follow the old in run order, and never merge with a sample by sharing its name."""
    taken = {one.sample for one in kept}
    last = max((one.order or 0 for one in kept), default=0)
    first = min((one.order for one in new if one.order is not None), default=0)
    offset = max(last + 1 - first, 0)
    return [
        replace(
            one,
            sample=unused(one.sample, taken, "_"),
            order=None if one.order is None else one.order + offset,
        )
        for one in new
    ]


def _replace_sheet(path: Path, injections: Sequence[Injection]) -> None:
    if path.exists():
        backups = (path.with_name(f"{path.stem}.{k}{path.suffix}") for k in count(1))
        backup = next(name for name in backups if not name.exists())
        backup.write_bytes(path.read_bytes())
        print(f"The earlier sample sheet is kept as {backup}.")
    write_sheet(injections, path)


def _origin(study: Path) -> dict[str, Any]:
    try:
        return json.loads((study / ORIGIN).read_bytes())
    except (OSError, ValueError):
        return {}


def _remember(study: Path, drafted: Sequence[Injection], sheet: Path | None) -> None:
    origin = {"version": 1, **_origin(study)}
    files = [one.file for one in drafted]
    origin["seen"] = sorted({*origin.get("seen", []), *files})
    origin["raw"] = commonpath([Path(file).parent for file in files])
    if sheet:
        origin["sheet"] = content(sheet)
    write_text(study / ORIGIN, json.dumps(origin, indent=1) + "\n")
