"""`isopair status`: whether a study's results are current, what changed, and what would run."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from isopair import __version__
from isopair.cli import workflow
from isopair.engine.changes import find_changes
from isopair.engine.receipts import NOW
from isopair.errors import InputError
from isopair.prose import counted
from isopair.settings.load import CONFIG
from isopair.storage.results import read_provenance
from isopair.storage.tables import PROVENANCE

# Lines. A display choice.
MOST_CHANGES = 6
# The folders of a study that even a dry run writes in.
WRITTEN = (".", ".snakemake", ".snakemake/log", "work", NOW)


def main(arguments: Namespace) -> int:
    study = arguments.study
    complete, configured = (study / PROVENANCE).is_file(), (study / CONFIG).is_file()
    if not (configured or complete):
        fix = "Set one up with `isopair init STUDY --raw DIR`."
        raise InputError(study, "this is not a study", fix)
    provenance = read_provenance(study / PROVENANCE) if complete else {}
    changes = find_changes(study, provenance).all if complete else []
    if hindrance := _why_no_dry_run(study):
        if not complete:
            print("There are no complete results.")
        elif changes:
            print("The results are not current:")
        else:
            print("The results are current, as far as this folder tells.")
        show(changes)
        if (release := provenance.get("versions", {}).get("isopair", __version__)) != __version__:
            print(f"They were made by isopair {release}, and this is {__version__}.")
        print(hindrance)
        return 0 if complete and not changes else 1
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


def _why_no_dry_run(study: Path) -> str:
    if not (study / CONFIG).is_file():
        return (
            f"There is no {CONFIG}, so the settings were not compared. If isopair ran as a module, "
            "`snakemake -n` in the importing workflow does that, and says which stages would run."
        )
    if any((study / name).exists() and not os.access(study / name, os.W_OK) for name in WRITTEN):
        return "The study cannot be written, so it is not known which stages would run."
    return ""


def show(changes: list[str]) -> None:
    for change in changes[:MOST_CHANGES]:
        print(f"  - {change}")
    if (more := len(changes) - MOST_CHANGES) > 0:
        print(f"  - and {more} more")
