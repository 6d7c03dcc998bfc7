"""Progress from Snakemake's log: one changing line on a terminal, a line a stage elsewhere."""

import re
import shutil
import sys
import time

from isopair.engine.messages import PREFIX

STARTED = re.compile(r"(?:local)?rule (\w+):$")
FINISHED = re.compile(r"\d+ of \d+ steps \(([\d.]+)%\) done")
WITHIN = re.compile(rf"{PREFIX}progress: (\w+): (.*)")
BAR = 24
# Between two lines about one stage, where lines cannot be overwritten.
QUIET_S = 10.0


class Progress:
    def __init__(self) -> None:
        self.terminal = sys.stderr.isatty()
        self.percent = 0.0
        self.stages: set[str] = set()
        self.started = self.shown = time.monotonic()

    def read(self, line: str) -> None:
        if finished := FINISHED.match(line):
            self.percent = float(finished[1])
        elif (started := STARTED.match(line)) and started[1] != "all":
            if self.terminal or started[1] not in self.stages:
                self._show(started[1])
            self.stages.add(started[1])
        elif (within := WITHIN.match(line)) and (
            self.terminal or time.monotonic() - self.shown > QUIET_S
        ):
            self._show(f"{within[1]}: {within[2]}")

    def _show(self, text: str) -> None:
        self.shown = time.monotonic()
        minutes, seconds = divmod(int(self.shown - self.started), 60)
        line = f"{self.percent:3.0f}% {minutes}:{seconds:02d} {text}"
        if self.terminal:
            bar = f"[{'#' * round(BAR * self.percent / 100):<{BAR}}] {line}"
            sys.stderr.write(f"\r\x1b[K{bar[: shutil.get_terminal_size().columns - 1]}")
        else:
            sys.stderr.write(f"{line}\n")
        sys.stderr.flush()

    def close(self) -> None:
        if self.terminal:
            sys.stderr.write("\r\x1b[K")
