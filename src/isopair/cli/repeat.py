"""`isopair repeat`: a study made again from its provenance.json, and compared with it."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from isopair.analysis.decisions.tables import BOUNDS, LABELS
from isopair.analysis.preflight import MOST_LISTED
from isopair.cli import workflow
from isopair.cli.run import run
from isopair.errors import InputError
from isopair.export.record import Found, Record
from isopair.settings.document import config_text
from isopair.settings.load import CONFIG, named_files, nested, overlay, resolve
from isopair.settings.model import Settings
from isopair.sheet import write_sheet
from isopair.sheet.injection import Injection
from isopair.sheet.study import SIMULATED
from isopair.storage.files import atomic
from isopair.usertables import read_text

# Which record a study repeats, so that the same command resumes it.
REPEATS = Path("config/repeats.json")
CARRIED = Path("config/files")


def main(arguments: Namespace) -> int:
    record, study = Record(arguments.source, arguments.raw), arguments.study
    if not _repeats(study, record):
        rebuild(record, study)
        print(f"Set up {study} from {record.path}.", flush=True)
    for line in record.other_versions():
        print(f"  ! {line}", flush=True)
    status = run(study, {}, arguments.snakemake)
    if status or workflow.only_informs(arguments.snakemake):
        return status
    count = len(record.content["values"])
    if different := record.other_values(Record(study)):
        print(f"The tables are not identical. These differ: {', '.join(different)}.")
        return 1
    print(f"All {count} tables are identical to the recorded ones.")
    return 0


def _repeats(study: Path, record: Record) -> bool:
    return (study / REPEATS).is_file() and read_text(study / REPEATS) == read_text(record.path)


def rebuild(record: Record, study: Path) -> None:
    """Write the study's config/, or nothing if a file that it needs is missing or has changed."""
    if study.exists() and (not study.is_dir() or any(study.iterdir())):
        raise InputError(study, "it is in use", "Name a new folder for the repeat.")
    injections, found = _injections(record)
    config = overlay(record.content["settings"], {"samples": Settings().samples})
    files = {}
    for name in {LABELS, BOUNDS}.intersection(record.content["files"]):
        if (data := record.carried(name)) is None:
            cause = f"{name} was edited while the study ran"
            raise InputError(record.path, cause, "Run that study again, then repeat it.")
        files[Path(name)] = data
    for key, name in named_files(record.settings).items():
        if (data := record.carried(name)) is None:
            found.append(record.find(name, record.content["files"].get(name)))
            place = found[-1].path
        else:
            files[place := CARRIED / key / Path(name).name] = data
        config = overlay(config, nested(key, str(place)))
    _require(record, found)
    files[CONFIG] = config_text(resolve(config, record.path)).encode()
    files[REPEATS] = record.path.read_bytes()
    with atomic(study / CONFIG.parent) as scratch:
        for place, data in files.items():
            path = scratch / place.relative_to(CONFIG.parent)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        write_sheet(injections, scratch / Path(Settings().samples).name)


def _injections(record: Record) -> tuple[list[Injection], list[Found]]:
    injections = record.injections
    if all(one.file.startswith(SIMULATED) for one in injections):
        # The workflow makes the demo's files itself.
        return injections, []
    if not (found := record.raw_files()):
        return injections, []
    pairs = zip(injections, found, strict=True)
    return [replace(one, file=str(file.path)) for one, file in pairs], found


def _require(record: Record, found: list[Found]) -> None:
    if wrong := [one for one in found if one.problem]:
        lines = "".join(f"\n  {one}" for one in wrong[:MOST_LISTED])
        cause = f"{len(wrong)} of its {len(found)} files cannot be found as they were"
        raise InputError(record.path, cause, f"Give their folder with --raw DIR.{lines}")
