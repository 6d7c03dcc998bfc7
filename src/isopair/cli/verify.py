"""`isopair verify`: whether files, versions and results are still what provenance.json says."""

from argparse import Namespace
from collections.abc import Sequence

from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.export.record import MISSING, Found, Record
from isopair.prose import counted


def main(arguments: Namespace) -> int:
    record = Record(arguments.source, arguments.raw)
    raw, versions = record.raw_files(), record.other_versions()
    differences = _show("Raw files", raw) + _show("Other files", _other_files(record))
    print("Versions: some differ" if versions else "Versions: as recorded")
    print("".join(f"  ! {line}\n" for line in versions), end="")
    tables = record.tables()
    if record.in_study or any(one.problem != MISSING for one in tables):
        differences += _show("Result tables", tables)
    else:
        print("Result tables: not checked, since none lies beside this file")
    if arguments.raw is None and any(one.problem == MISSING for one in raw):
        print("If the raw files have moved, give their folder with --raw DIR.")
    if differences := differences + len(versions):
        print(f"{counted(differences, 'difference')} from {record.path}.")
        return 1
    print(f"All is as {record.path} records it.")
    return 0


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
