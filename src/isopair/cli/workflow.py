"""Starting Snakemake on a study, and reducing its output to progress and a user's mistakes."""

import json
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isopair.cli.launch import begin, environment, waiting_snakemake
from isopair.cli.progress import Progress
from isopair.cli.stopping import stopping_on_signals
from isopair.engine.fingerprint import digest
from isopair.engine.messages import DUE, ERROR, ERRORS, NEW_INPUTS
from isopair.storage.files import workflow_root, write_text

SNAKEMAKE = (sys.executable, "-m", "snakemake")
LOG = Path("logs/snakemake.log")
INFORMING = re.compile(
    r"-[a-z]*n[a-z]*|-[lSD]|--(dry-?run|(rule|file|d3)?(dag|graph)|(detailed-)?summary|report"
    r"|lint|list.*|unlock|touch|delete-.*-output|cleanup-.*|archive)"
)
VERBOSE = "--verbose"
CORES = re.compile(r"-c\w*|-j\w*|--cores|--jobs|--profile|--workflow-profile|--executor|-e")
# Of Snakemake's output, when it does not start. A display choice.
LINES_SHOWN = 15
# The exit status that argparse gives a wrong option, with the cause on its last line.
USAGE_ERROR = 2
# The shell's convention: a command that a signal stopped exits with this and the signal's number.
SIGNALLED = 128


def only_informs(passed_on: Sequence[str]) -> bool:
    """Whether the user asked Snakemake for something else than a run."""
    return any(INFORMING.fullmatch(argument.partition("=")[0]) for argument in passed_on)


def command(study: Path, changes: Mapping[str, Any], passed_on: Sequence[str]) -> list[str]:
    root = workflow_root()
    words = [part for word in passed_on for part in _split_option(word)]
    for at, word in enumerate(words[1:], 1):
        bundled = root / "profiles" / word
        if words[at - 1] == "--profile" and not Path(word).exists() and bundled.is_dir():
            words[at] = str(bundled)
    # Ours come last, since a target after an option that takes several values would be swallowed.
    words += ["--snakefile", str(root / "Snakefile"), "--directory", str(study.absolute())]
    if not any(CORES.fullmatch(word.partition("=")[0]) for word in passed_on):
        words += ["--cores", "all"]
    if changes:
        text = json.dumps(changes, sort_keys=True)
        write_text(path := study.absolute() / "logs" / "set" / f"{digest([text])}.json", text)
        words += ["--configfile", str(path)]
    return [*SNAKEMAKE, *words]


def _split_option(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith(("--profile=", "--logger=")) else [word]


def _with_our_logger(words: list[str]) -> list[str]:
    """Beside any of the user's, since a second `--logger` would replace the first."""
    if "--logger" not in words:
        return [*words, "--logger", "isopair"]
    at = words.index("--logger") + 1
    return [*words[:at], "isopair", *words[at:]]


def show(study: Path, changes: Mapping[str, Any], passed_on: Sequence[str]) -> int:
    return subprocess.call(command(study, changes, passed_on), env=environment())


@dataclass
class Outcome:
    status: int
    """That of the command."""
    stages: list[str]
    """Those that were started."""


@dataclass
class Foreseen:
    stages: list[str]
    reasons: list[str]
    refusal: str
    """Why no run could start, if none could."""


def foresee(study: Path, process: subprocess.Popen[str]) -> Foreseen:
    """What a run would do, from a dry run in the process of `waiting_snakemake`."""
    begin(process, _with_our_logger(command(study, {}, ["--dry-run"]))[len(SNAKEMAKE) :])
    progress = Progress(silent=True)
    lines = [progress.read(line).rstrip() for line in process.stdout or ()]
    due = (line.removeprefix(DUE).partition(": ")[2] for line in lines if line.startswith(DUE))
    # Snakemake asks about the last jobs first.
    reasons = list(dict.fromkeys(reversed(list(due))))
    causes = [reason for reason in reasons if reason != NEW_INPUTS] or reasons
    status = process.wait()
    return Foreseen(progress.stages, causes, _refusal(status, lines) if status else "")


def execute(
    study: Path,
    changes: Mapping[str, Any],
    passed_on: Sequence[str],
    waiting: subprocess.Popen[str] | None = None,
) -> Outcome:
    """Run the workflow, in the process of `waiting_snakemake` if one was started ahead."""
    (study / LOG).parent.mkdir(exist_ok=True)
    verbose = VERBOSE in passed_on
    lines, progress = [], Progress(silent=verbose)
    with (
        (study / LOG).open("a", encoding="utf-8", buffering=1) as log,
        nullcontext(waiting) if waiting else waiting_snakemake() as process,
        stopping_on_signals(process, progress) as signals,
    ):
        begin(process, _with_our_logger(command(study, changes, passed_on))[len(SNAKEMAKE) :])
        for line in process.stdout or ():
            if text := progress.read(line):
                log.write(text)
                lines.append(text.rstrip())
                if verbose:
                    sys.stderr.write(text)
        process.wait()
    progress.close()
    if signals and not process.returncode:
        print("The run ended before it could be stopped.", file=sys.stderr)
    elif signals:
        print("Stopped. The same command resumes the run.", file=sys.stderr)
        return Outcome(SIGNALLED + signals[0], progress.stages)
    if process.returncode:
        started = progress.stages or progress.failed
        said = _failure(study, progress.failed) if started else _refusal(process.returncode, lines)
        print(said, file=sys.stderr)
    return Outcome(1 if process.returncode else 0, progress.stages)


def _refusal(status: int, lines: list[str]) -> str:
    """Why no job was started."""
    _, marked, mistake = "\n".join(lines).partition(ERROR)
    if marked:
        return ERROR + mistake
    shown = lines[-1:] if status == USAGE_ERROR else lines[-LINES_SHOWN:]
    return "\n".join([f"{ERROR}Snakemake could not start.", *shown])


def _failure(study: Path, failed: Sequence[str]) -> str:
    """Why a run ended early: the user's mistakes, or else a fault of a job's."""

    def causes(pattern: str) -> list[str]:
        paths = sorted((study / ERRORS).glob(pattern))
        return list(dict.fromkeys(path.read_text(encoding="utf-8") for path in paths))

    if mistakes := causes("*.txt"):
        return "\n".join(ERROR + mistake for mistake in mistakes)
    again = f"The same command resumes the run. The full log is {study / LOG}."
    if not failed:
        return f"{ERROR}the run was stopped. {again}"
    # On a cluster, the stages that were submitted as one job all fail with it.
    for stage in failed:
        if faults := causes(f"{stage}-*.fault"):
            return f"{ERROR}stage `{stage}` failed. {faults[0]}\n{again}"
    unknown = "It left no cause, so it may have been killed, or run out of memory or disk."
    return f"{ERROR}stage `{failed[0]}` failed. {unknown}\n{again}"
