"""`isopair verify`: whether files, versions and results are still what provenance.json says."""

from argparse import Namespace
from collections.abc import Sequence

from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.engine.changes import edited_results, find_changes, readable_again
from isopair.export.record import MISSING, Found, Record
from isopair.prose import counted, listed
from isopair.storage.checksums import doubt_all
from isopair.storage.manifest import RESULTS, FinishedFolder
from isopair.storage.tables import PROVENANCE


def main(arguments: Namespace) -> int:
    record = Record(arguments.source, arguments.raw)
    raw, versions = record.raw_files(), record.other_versions()
    others = _other_files(record)
    differences = _show("Raw files", raw) + _show("Other files" if raw else "Input files", others)
    print("Versions: some differ" if versions else "Versions: as recorded")
    print("".join(f"  ! {line}\n" for line in versions), end="")
    tables = record.tables()
    if record.in_study or any(one.problem != MISSING for one in tables):
        differences += _show("Result tables", tables)
    else:
        print("Result tables: not checked, since none lies beside this file")
    if record.in_study:
        differences += _study_as_it_stands(record)
    if arguments.raw is None and any(one.problem == MISSING for one in raw or others):
        kind = "raw" if raw else "input"
        print(f"If the {kind} files have moved, give their folder with --raw DIR.")
    if differences := differences + len(versions):
        print(f"{counted(differences, 'difference')} from {record.path}.")
        return 1
    print(f"All is as {record.path} records it.")
    return 0


def _study_as_it_stands(record: Record) -> int:
    """The differences in its settings, sheet and other results. A damaged checkpoint is none."""
    changes = find_changes(record.study, record.content)
    print(f"Settings and sample sheet: {'not ' * bool(changes.config)}as at that run")
    print("".join(f"  ! {line}\n" for line in (*changes.config, *changes.overridden)), end="")
    # Every byte is read here, and what is found holds for the next run.
    doubt_all(record.study)
    folder = FinishedFolder(record.study)
    # The tables have been checked, and the provenance is what everything is checked against.
    checked = {PROVENANCE, *(RESULTS + name for name in record.content["tables"])}
    edited = edited_results(record.study, record.content, folder.manifest)
    further = [f"{name} has changed" for name in edited if name not in checked]
    further += [f"{name} can be read now" for name in readable_again(record.study, folder.manifest)]
    if further:
        print("Other results, and raw files that were left out:")
        print("".join(f"  ! {line}\n" for line in further), end="")
    recorded = folder.manifest.checkpoints
    found = {name: folder.checksums.of(name) for name in recorded}
    folder.checksums.remember()
    if any(found.values()):
        wrong = [name for name in recorded if found[name] != recorded[name]]
        print(f"Checkpoints: {len(recorded) - len(wrong)} of {len(recorded)} as that run left them")
        if wrong:
            print(f"  The next run remakes {listed(wrong)}.")
    return len(changes.config) + len(further)


def _other_files(record: Record) -> list[Found]:
    """Lists, models, libraries and review decisions."""
    files = record.content["files"]
    found = [record.find(name, sha256) for name, sha256 in files.items()]
    if not record.in_study:
        # A provenance.json that travels alone brings its small files along.
        return [
            Found(one.name, one.path)
            if one.problem == MISSING and record.carried(one.name) is not None
            else one
            for one in found
        ]
    return found + [
        Found(name, record.study / name, "holds decisions that no run has applied")
        for name in (LABELS, BOUNDS)
        if name not in files and read_decisions(record.study, name)
    ]


def _show(heading: str, files: Sequence[Found]) -> int:
    wrong = [one for one in files if one.problem]
    if files:
        print(f"{heading}: {len(files) - len(wrong)} of {len(files)} as recorded")
    print("".join(f"  ! {one}\n" for one in wrong), end="", flush=True)
    return len(wrong)
