"""`isopair run`: set a study up if need be, run the workflow, and say how it went."""

import sys
import time
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from subprocess import Popen
from typing import Any

from isopair.cli import init, status, workflow
from isopair.engine.changes import find_changes
from isopair.prose import listed
from isopair.settings.edit import save_settings
from isopair.settings.load import CONFIG
from isopair.storage.files import stamp
from isopair.storage.manifest import DRAFTS, MANIFEST, Manifest
from isopair.storage.results import read_provenance
from isopair.storage.tables import PROVENANCE

# On the terminal. A display choice.
MOST_WARNINGS = 20
# It moves the results into place.
LAST_STAGE = "provenance"


def main(arguments: Namespace) -> int:
    study, given = arguments.study, init.prepare(arguments)
    if arguments.save and given:
        if workflow.only_informs(arguments.snakemake):
            print("Not saved, since this command runs no stage.", file=sys.stderr)
        else:
            save_settings(path := study / CONFIG, given)
            linked = f", which links to {path.resolve()}" if path.is_symlink() else ""
            print(f"Saved in {path}{linked}.", flush=True)
    return run(study, given, arguments.snakemake, arguments.waiting)


def run(
    study: Path,
    changes: Mapping[str, Any],
    passed_on: Sequence[str],
    waiting: Popen[str] | None = None,
) -> int:
    started = time.monotonic()
    if workflow.only_informs(passed_on):
        return workflow.show(study, changes, passed_on)
    before = stamp(study / MANIFEST)
    outcome = workflow.execute(study, changes, passed_on, waiting)
    results, complete = study / "results", (study / PROVENANCE).is_file()
    if outcome.status:
        if complete and stamp(study / MANIFEST) != before:
            print(f"{results} already holds this run's results, complete.", file=sys.stderr)
        elif complete and outcome.stages:
            print(f"{results} still holds the last complete results.", file=sys.stderr)
        return outcome.status
    ran = f"Ran {listed(outcome.stages)}." if outcome.stages else "No stage had to run."
    if not complete:
        print(ran, "The results are not complete yet: a full run completes them.")
        return 0
    provenance = read_provenance(study / PROVENANCE)
    found = find_changes(study, provenance, changes).all
    if LAST_STAGE in outcome.stages or not (found or outcome.stages):
        _summarise(study, provenance["summary"], time.monotonic() - started)
    else:
        print(ran, f"{results} holds the last complete results, which a full run replaces.")
        if outcome.stages:
            print(f"Until then, any new results of these stages are in {study / DRAFTS}.")
    if LAST_STAGE in outcome.stages and (aside := Manifest.read(study).set_aside):
        folder = study.joinpath(*Path(aside[0]).parts[:3])
        names = listed(Path(name).name for name in aside)
        print(f"Earlier results that may hold your edits were moved to {folder}: {names}.")
    if found:
        print("The results are not current:")
        status.show(found)
    return 0


def _summarise(study: Path, summary: Mapping[str, list[str]], seconds: float) -> None:
    print(f"Done in {seconds:.0f} s.", *summary["findings"])
    for estimate in summary.get("estimates", []):
        print(estimate)
    for warning in summary["warnings"][:MOST_WARNINGS]:
        print(f"  ! {warning}")
    if (more := len(summary["warnings"]) - MOST_WARNINGS) > 0:
        print(f"  ! The report has {more} more warnings.")
    print(f"Compounds: {study / 'results' / 'compounds.tsv'}")
    print(f"Table:  {study / 'results' / 'table.tsv'}")
    print(f"Report: {study / 'results' / 'report.html'}")
