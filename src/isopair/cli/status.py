"""`isopair status`: whether a study's results are current, what changed, and what would run."""

import sys
from argparse import Namespace

from isopair.cli import workflow
from isopair.engine.changes import find_changes
from isopair.errors import InputError
from isopair.prose import counted
from isopair.settings.load import CONFIG
from isopair.storage.results import read_provenance
from isopair.storage.tables import PROVENANCE

# Lines. A display choice.
MOST_CHANGES = 6


def main(arguments: Namespace) -> int:
    study = arguments.study
    if not (study / CONFIG).is_file():
        fix = "Set one up with `isopair init STUDY --raw DIR`."
        raise InputError(study, "this is not a study", fix)
    complete = (study / PROVENANCE).is_file()
    changes = find_changes(study, read_provenance(study / PROVENANCE)).all if complete else []
    foreseen = workflow.foresee(study, arguments.waiting)
    if not complete:
        print("There are no complete results.")
    elif changes:
        print("The results are not current:")
    elif foreseen.stages:
        print("The results match the settings and inputs, but a run would make them again:")
    elif not foreseen.refusal:
        print("The results are current. No stage would run.")
        return 0
    if complete and not foreseen.refusal and not changes and not foreseen.reasons:
        foreseen.reasons.append("work/ has no record of the jobs that made them")
    show(changes or foreseen.reasons)
    if foreseen.refusal:
        print(f"A run could not start.\n{foreseen.refusal}", file=sys.stderr)
    elif foreseen.stages:
        print(f"{counted(len(foreseen.stages), 'stage')} would run: {', '.join(foreseen.stages)}.")
    return 1


def show(changes: list[str]) -> None:
    for change in changes[:MOST_CHANGES]:
        print(f"  - {change}")
    if (more := len(changes) - MOST_CHANGES) > 0:
        print(f"  - and {more} more")
