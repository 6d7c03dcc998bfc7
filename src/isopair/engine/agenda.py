"""Which jobs are due, by their receipts, and how Snakemake is brought to run just those.

Snakemake reruns a job that has an input newer than its outputs, with or without its own records.
So every rule takes `NOW`, which is touched at each start, and marks it `ancient` unless it is due.
Planning removes nothing and changes no file's content, so a dry run leaves no trace in a later one.
"""

import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from isopair.engine.messages import DUE, NEW_INPUTS
from isopair.engine.plan import Plan
from isopair.engine.receipts import NOW, Receipt, first_difference, job_name, read_receipts
from isopair.parallel import each
from isopair.storage.checksums import Checksums
from isopair.storage.manifest import OUTDATED, RESULTS

# Where Snakemake keeps the time of an output that is a folder.
FOLDER_TIME = ".snakemake_timestamp"
# Files that are checked at once. A guess at what a cluster's file system rewards.
MOST_THREADS = 8
# How far a file server's clock may be ahead of this machine's. A guess.
CLOCK_SLACK_NS = 60 * 10**9


class Agenda:
    """That of one start. It is made once all rules have told the plan what they are asked."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.study = plan, plan.folder
        self.receipts = read_receipts(self.study, plan.declared)
        self._reasons: dict[str, str | None] = {}
        self._level_times()
        (self.study / NOW).mkdir(parents=True, exist_ok=True)
        os.utime(self.study / NOW)

    def is_due(self, stage: str, chunk: str | None, inputs: Iterable[object]) -> bool:
        """Whether a job must run for a reason of its own, which is then printed.

        `inputs` are its rule's. Snakemake adds the jobs that follow one that is due.
        """
        job = job_name(stage, chunk)
        if job not in self.receipts:
            return True
        if job not in self._reasons:
            paths = (str(n).replace("{chunk}", chunk or "") for n in inputs if not callable(n))
            names = {Path(path).relative_to(self.study).as_posix() for path in paths}
            self._reasons[job] = reason = self.reason(self.receipts[job], chunk, names)
            if reason:
                sys.stderr.write(f"{DUE}{job}: {reason}\n")
        return self._reasons[job] is not None

    def reason(self, receipt: Receipt, chunk: str | None, inputs: set[str]) -> str | None:
        """Why this receipt no longer holds."""
        stage = receipt.stage
        if asked := first_difference(stage, receipt.asked, self.plan.asked(stage, chunk)):
            return asked
        if not receipt.settled:
            return f"a file that `{stage}` reads was edited during the run"
        for name, recorded in {**receipt.outputs, **receipt.further}.items():
            if (found := self._checksums[name]) != recorded:
                if name == OUTDATED:
                    return "a run has not completed"
                if recorded is None:
                    return f"{name} can be read now"
                changed = "has been edited" if name.startswith(RESULTS) else "is damaged"
                return f"{name} {changed if found else 'is missing'}"
        if inputs != receipt.inputs.keys() or not self._read_what_is_there(receipt):
            return NEW_INPUTS
        return None

    def _read_what_is_there(self, receipt: Receipt) -> bool:
        return all(self._checksums[name] == read for name, read in receipt.inputs.items())

    @cached_property
    def _checksums(self) -> dict[str, str | None]:
        receipts, checksums = self.receipts.values(), Checksums(self.study)
        names = list({name for r in receipts for name in (*r.inputs, *r.outputs, *r.further)})
        try:
            found = each(checksums.of, names, min(self.plan.cores, MOST_THREADS))
            return dict(zip(names, found, strict=True))
        finally:
            checksums.remember()

    def _level_times(self) -> None:
        """Give all checkpoints one time, where their times would mislead Snakemake.

        A copy leaves them in any order, and a zip file from another time zone in the future.
        """
        written = {
            job: self._times(*receipt.outputs, f"logs/benchmarks/{job}.tsv")
            for job, receipt in self.receipts.items()
        }
        times = {name: when for own in written.values() for name, when in own.items()}
        now = time.time_ns()

        def seems_old(receipt: Receipt) -> bool:
            newest_input = max((times.get(name, 0) for name in receipt.inputs), default=0)
            older = any(when < newest_input for when in written[receipt.job].values())
            return older and self._read_what_is_there(receipt)

        ahead = any(when > now + CLOCK_SLACK_NS for when in times.values())
        if ahead or any(map(seems_old, self.receipts.values())):
            level = min(*times.values(), now - CLOCK_SLACK_NS)
            for name in times:
                with suppress(OSError):
                    os.utime(self._timed(name), ns=(level, level))

    def _times(self, *names: str) -> dict[str, int]:
        found = {}
        for name in names:
            with suppress(OSError):
                found[name] = self._timed(name).stat().st_mtime_ns
        return found

    def _timed(self, name: str) -> Path:
        inside = self.study / name / FOLDER_TIME
        return inside if inside.exists() else self.study / name
