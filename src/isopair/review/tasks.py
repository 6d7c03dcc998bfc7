"""Training and rerunning from the page: isopair's own commands, one at a time."""

import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

PERCENT = re.compile(r"\s*(\d+)% ")


class Task:
    def __init__(self, command: str, study: Path, options: Sequence[str] = ()) -> None:
        self.command, self.percent, self.step = command, 0, "starting"
        self.lines: list[str] = []
        self.status: int | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-m", "isopair", command, str(study), *options],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        with self._process as process:
            for line in process.stdout or ():
                if progress := PERCENT.match(line):
                    self.percent, self.step = int(progress[1]), line[progress.end() :].strip()
                else:
                    self.lines.append(line.rstrip())
        self.status = process.returncode

    @property
    def running(self) -> bool:
        return self.status is None

    def stop(self) -> None:
        self._process.terminate()

    def describe(self) -> dict[str, Any]:
        shown = ("command", "percent", "step", "status")
        return {name: getattr(self, name) for name in shown} | {"output": "\n".join(self.lines)}
