"""Starting Snakemake on a study, and reducing its output to progress and a user's mistakes."""

import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from isopair.cli.progress import Progress
from isopair.engine.fingerprint import digest
from isopair.engine.messages import ERRORS, PREFIX
from isopair.storage.files import workflow_root, write_text

LOG = Path("logs/snakemake.log")
INFORMING = re.compile(
    r"-[a-z]*n[a-z]*|-[lSD]|--(dry-?run|(rule|file|d3)?(dag|graph)|(detailed-)?summary|report"
    r"|lint|list.*|unlock|touch|verbose|delete-.*-output|cleanup-.*|archive)"
)
CORES = re.compile(r"-c\w*|-j\w*|--cores|--jobs|--profile|--workflow-profile|--executor|-e")
LINES_SHOWN = 15


def only_informs(passed_on: Sequence[str]) -> bool:
    """Whether the user asked for Snakemake's own output."""
    return any(INFORMING.fullmatch(argument.partition("=")[0]) for argument in passed_on)


def command(study: Path, changes: Mapping[str, Any], passed_on: Sequence[str]) -> list[str]:
    root = workflow_root()
    words = [part for word in passed_on for part in _split_profile(word)]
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
    # Without its records Snakemake would take every checkpoint as current, whatever has changed.
    if (study / "work" / "parse").exists() and not (study / ".snakemake" / "metadata").exists():
        words.append("--forceall")
    return [sys.executable, "-m", "snakemake", *words]


def _split_profile(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--profile=") else [word]


def _environment() -> dict[str, str]:
    """Jobs call `python`, which must be this one even if its environment is not activated."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    return {**os.environ, "PATH": path}


def show(study: Path, changes: Mapping[str, Any], passed_on: Sequence[str]) -> int:
    return subprocess.call(command(study, changes, passed_on), env=_environment())


def execute(study: Path, changes: Mapping[str, Any], passed_on: Sequence[str]) -> int:
    (study / LOG).parent.mkdir(exist_ok=True)
    lines, progress = [], Progress()
    with (
        (study / LOG).open("a", encoding="utf-8", buffering=1) as log,
        subprocess.Popen(
            command(study, changes, passed_on),
            env=_environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        signal.signal(signal.SIGTERM, lambda *_: process.send_signal(signal.SIGINT))
        # A terminal's interrupt reaches Snakemake too, which then stops its jobs.
        signal.signal(signal.SIGINT, lambda *_: None)
        for line in process.stdout or ():
            log.write(line)
            lines.append(line.rstrip())
            progress.read(line)
    progress.close()
    if process.returncode:
        print(_failure(study, lines), file=sys.stderr)
    return 1 if process.returncode else 0


def _failure(study: Path, lines: list[str]) -> str:
    text = "\n".join(lines)
    started = "Select jobs to execute" in text
    mistakes = [path.read_text(encoding="utf-8") for path in sorted((study / ERRORS).glob("*.txt"))]
    if started and mistakes:
        return "\n".join(f"{PREFIX}error: {mistake}" for mistake in dict.fromkeys(mistakes))
    if not started and (at := text.find(f"{PREFIX}error: ")) >= 0:
        return text[at:]
    if not started:
        shown = lines[-1:] if "usage: " in text else lines[-LINES_SHOWN:]
        return "\n".join([f"{PREFIX}error: Snakemake could not start.", *shown])
    again = f"The same command resumes the run. The full log is {study / LOG}."
    if rule := re.search(r"^Error in rule (\w+)", text, re.M):
        cause = re.search(r"^[\w.]*(Error|Exception): .*|^.*Killed.*", text, re.M)
        return f"{PREFIX}error: stage `{rule[1]}` failed. {cause[0] if cause else ''}\n{again}"
    return f"{PREFIX}error: the run was stopped. {again}"
