"""`isopair run`: set a study up if need be, run the workflow, and say how it went."""

import sys
import time
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from subprocess import Popen
from typing import Any

from isopair.cli import init, workflow
from isopair.engine.plan import Plan
from isopair.errors import InputError
from isopair.settings.load import CONFIG, overlay, read_config, resolve
from isopair.storage.results import read_provenance
from isopair.storage.tables import PROVENANCE

# On the terminal. A display choice.
MOST_WARNINGS = 8


def main(arguments: Namespace) -> int:
    study, given = arguments.study, init.given_settings(arguments)
    if not (study / CONFIG).is_file():
        if arguments.raw is None:
            raise InputError(study, "this is not a study", "Add --raw DIR to set one up.")
        init.create(study, arguments.raw, arguments.samples, given)
        return run(study, {}, arguments.snakemake, arguments.waiting)
    saved = resolve(read_config(study / CONFIG), study / CONFIG)
    if given.get("assay", saved.assay) != saved.assay:
        fix = f"Name a new folder, or change `assay` in {study / CONFIG}."
        raise InputError(study, f"this is a study of {saved.assay}", fix)
    if arguments.raw or arguments.samples:
        init.update(study, study / saved.samples, arguments.raw, arguments.samples)
    return run(study, given, arguments.snakemake, arguments.waiting)


def run(
    study: Path,
    changes: Mapping[str, Any],
    passed_on: Sequence[str],
    waiting: Popen[str] | None = None,
) -> int:
    started = time.monotonic()
    Plan(overlay(read_config(study / CONFIG), changes), study).check_files()
    if workflow.only_informs(passed_on):
        return workflow.show(study, changes, passed_on)
    if status := workflow.execute(study, changes, passed_on, waiting):
        return status
    if not (provenance := study / PROVENANCE).is_file():
        print("The results are not complete yet: run the study again in full.", file=sys.stderr)
        return 1
    summary = read_provenance(provenance)["summary"]
    print(f"Done in {time.monotonic() - started:.0f} s.", *summary["findings"])
    for estimate in summary.get("estimates", []):
        print(estimate)
    for warning in summary["warnings"][:MOST_WARNINGS]:
        print(f"  ! {warning}")
    if (more := len(summary["warnings"]) - MOST_WARNINGS) > 0:
        print(f"  ! The report has {more} more warnings.")
    print(f"Table:  {study / 'results' / 'table.tsv'}")
    print(f"Report: {study / 'results' / 'report.html'}")
    return 0
