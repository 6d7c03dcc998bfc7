"""What has changed in a study since its results were made. It takes no Snakemake and no work/."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.assays.registry import ASSAYS
from isopair.engine.plan import ALL_COLUMNS, Plan
from isopair.engine.receipts import flattened, shown
from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.readers.folders import data_file
from isopair.settings.load import CONFIG, named_files, overlay, read_config, resolve
from isopair.storage.checksums import Checksums
from isopair.storage.files import stamp
from isopair.storage.library_sets import named_path
from isopair.storage.manifest import OUTDATED, RESULTS, Manifest
from isopair.storage.results import input_checksum

Rows = Sequence[Mapping[str, Any]]

UNFINISHED = "a run with other settings, inputs or code has begun since, and has not completed"


@dataclass
class Changes:
    """Each is a clause. A file that is no longer there is no change: results travel without."""

    overridden: list[str] = field(default_factory=list)
    """Settings that the run was given for itself alone."""
    config: list[str] = field(default_factory=list)
    """Edits to the settings and the sheet, and a later run that did not complete."""
    files: list[str] = field(default_factory=list)
    """Raw files, lists, models and decisions that have changed, and results that have."""

    @property
    def since(self) -> list[str]:
        return [*self.config, *self.files]

    @property
    def all(self) -> list[str]:
        return [*self.since, *self.overridden]


def find_changes(
    study: Path, provenance: Mapping[str, Any], given: Mapping[str, Any] | None = None
) -> Changes:
    """Between these results and the study as it is now, with any `given` settings on top."""
    changes, manifest = Changes(), Manifest.read(study)
    rows = recorded = provenance.get("inputs", [])
    try:
        then = resolve(provenance["settings"])
        # The study of a module has its settings in the importing workflow.
        saved = read_config(study / CONFIG) if (study / CONFIG).is_file() else asdict(then)
        values = flattened(asdict(resolve(overlay(saved, given or {}), study / CONFIG)))
        for key, value in flattened(asdict(then)).items():
            if key.partition(".")[0] in provenance["settings"] and values[key] != value:
                if manifest.overridden.get(key, ...) == values[key]:
                    said = f"{key} was {shown(value)} for that run alone, not {shown(values[key])}"
                    changes.overridden.append(said)
                else:
                    changes.config.append(f"{key} was {shown(value)}, and is {shown(values[key])}")
        if (study / then.samples).is_file():
            rows = [asdict(injection) for injection in Plan(asdict(then), study).injections]
            changes.config += _of_sheet(recorded, rows)
        changes.files += _of_named_files(study, provenance.get("files", {}), named_files(then))
    except InputError as mistake:
        changes.config.append(f"{mistake.source}: {mistake.cause}")
    except OSError as error:
        changes.config.append(f"{error.filename} cannot be read")
    if (study / OUTDATED).exists():
        changes.config.append(UNFINISHED)
    assay = ASSAYS.get(provenance["settings"].get("assay"))
    if (not assay or assay.reads_raw) and _names(rows) == _names(recorded):
        changes.files += _of_raw_files(study, recorded, rows, manifest)
    if found := readable_again(study, manifest):
        changes.files.append(f"raw files that were left out can be read now: {listed(found)}")
    if edited := edited_results(study, provenance, manifest):
        changes.files.append(f"results have been edited: {listed(edited)}")
    return changes


def _names(rows: Rows) -> list[str]:
    """Without their folders, since a file that was moved is the same file."""
    return [Path(row["file"]).name for row in rows]


def _of_sheet(recorded: Rows, rows: Rows) -> Iterator[str]:
    if _names(rows) != _names(recorded):
        files = counted(len(rows), "file") if len(rows) != len(recorded) else "other files"
        yield f"the sample sheet lists {files}, and listed {len(recorded):,}"
        return
    edited = {
        name: None
        for old, new in zip(map(_cells, recorded), map(_cells, rows), strict=True)
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    }
    if edited:
        yield f"the sample sheet has changed in {listed(f'`{name}`' for name in edited)}"


def _cells(row: Mapping[str, Any]) -> dict[str, Any]:
    return {k: row[k] for k in ALL_COLUMNS if k not in ("file", "factors")} | row["factors"]


def _of_named_files(
    study: Path, recorded: Mapping[str, str], named: Mapping[str, str]
) -> Iterator[str]:
    for name in named.values():
        if input_checksum(named_path(study, name)) not in (None, recorded.get(name)):
            yield f"{name} has changed"
    for name in (LABELS, BOUNDS) if (study / CONFIG.parent).is_dir() else ():
        found = input_checksum(study / name) if read_decisions(study, name) else None
        if found != recorded.get(name):
            yield f"the review decisions in {name} have changed"


def _of_raw_files(study: Path, recorded: Rows, rows: Rows, manifest: Manifest) -> list[str]:
    def differs(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
        found = (stamp(data_file(study / row["file"])) for row in (new, old))
        if (now := next(filter(None, found), None)) is None:
            return False
        if then := manifest.raw.get(old["file"]):
            return list(now) != then
        return old["bytes"] not in (None, now[0])

    names = _names([new for old, new in zip(recorded, rows, strict=True) if differs(old, new)])
    return [f"raw files have another size or time: {listed(names)}"] if names else []


def readable_again(study: Path, manifest: Manifest) -> list[str]:
    return [name for name in manifest.unread if Checksums(study, recall=False).of(name)]


def edited_results(study: Path, provenance: Mapping[str, Any], manifest: Manifest) -> list[str]:
    checksums = Checksums(study)
    if manifest.results:
        found = {name: (checksums.of(name), then) for name, then in manifest.results.items()}
        checksums.remember()
    else:
        tables = {RESULTS + name: then for name, then in provenance.get("tables", {}).items()}
        found = {name: (input_checksum(study / name), then) for name, then in tables.items()}
    return [name for name, (now, then) in found.items() if now not in (None, then)]
