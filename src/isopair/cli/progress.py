"""A run's progress: one changing line on a terminal, and a line for each stage elsewhere."""

import json
import shutil
import sys
import time

from isopair.engine.messages import FILES_DONE
from snakemake_logger_plugin_isopair import EVENT

# Characters. A display choice.
BAR = 24
# Between two lines about one stage, where lines cannot be overwritten. A display choice.
QUIET_S = 10.0
# These rules only name results.
NO_STAGES = ("all", "result_file", "result_folder")


class Progress:
    def __init__(self, *, silent: bool = False) -> None:
        self.silent, self.terminal = silent, sys.stderr.isatty()
        self.percent, self.stopping = 0.0, False
        self.stages: list[str] = []
        self.failed: list[str] = []
        self.started = self.shown = time.monotonic()

    def read(self, line: str) -> str:
        """Take in a line of Snakemake's output, and return what belongs in the log."""
        text, marked, event = line.partition(EVENT)
        match json.loads(event) if marked else None:
            case {"share_done": share}:
                self.percent = 100 * share
            case {"stopping": _}:
                self.stopping = True
            case {"failed": stage}:
                self.failed.append(stage)
            case {"started": stage} if stage not in NO_STAGES:
                if self.terminal or stage not in self.stages:
                    self._show(stage)
                if stage not in self.stages:
                    self.stages.append(stage)
        if text.startswith(FILES_DONE) and (
            self.terminal or time.monotonic() - self.shown > QUIET_S
        ):
            self._show(text.removeprefix(FILES_DONE).rstrip())
        return text

    def _show(self, text: str) -> None:
        if self.silent:
            return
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
