"""What the server holds: the latest results, their decisions and traces, and any running task."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from isopair.analysis.decisions.apply import KEY, as_table, new_bounds, with_yielded_shares
from isopair.analysis.decisions.bounds import take_again
from isopair.analysis.decisions.tables import BOUNDS, LABELS, Decision
from isopair.errors import InputError
from isopair.review.cache import TraceCache
from isopair.review.currency import Notice
from isopair.review.edition import Edition, columns
from isopair.review.explain import Explainer
from isopair.review.ledger import Conflict, Ledger
from isopair.review.tasks import Task

# Of a spectrum. A display choice.
MOST_PEAKS = 150


@dataclass(frozen=True)
class Opened:
    edition: Edition
    ledger: Ledger
    traces: TraceCache
    explainer: Explainer
    notice: Notice

    @classmethod
    def of(cls, study: Path) -> Self:
        edition = Edition(study)
        edition.results.require_scans()
        return cls(
            edition, Ledger(edition), TraceCache(edition), Explainer(edition), Notice(edition)
        )

    def detail(self, feature: int) -> dict[str, Any]:
        edition, values = self.edition, self.edition.values(feature)
        row = edition.features[feature].select(~pl.selectors.nested())
        peaks = edition.results.spectrum(feature)
        return {
            "scores": [(k, v) for k, (v,) in columns(row).items() if v is not None],
            "reason": self.explainer.sentence(feature, values),
            "values": columns(values),
            "spectrum": columns(peaks.sort("intensity", descending=True).head(MOST_PEAKS)),
        }

    def preview(self, feature: int, run: int, start: float, end: float) -> float | None:
        """The area that the next run will give one injection between these bounds of its own."""
        edition = self.edition
        # What was decided on the other members of its cluster bears on its share.
        members, decided = edition.cluster(feature), self.ledger.placed(BOUNDS).decisions
        drawn = as_table(decided | {(feature, run): Decision(start=start, end=end)})
        values = pl.concat(edition.values(k)[run].select("area", "rt") for k in members)
        cells = pl.DataFrame({"feature": members, "run": run}, dict.fromkeys(KEY, pl.UInt32))
        bounds = new_bounds(values.hstack(cells).lazy(), drawn)
        edition.results.require_scans([run])
        found = take_again(edition.results.folder, edition.assay, bounds, edition.settings)
        labels = as_table(self.ledger.placed(LABELS).decisions)
        areas = with_yielded_shares(found, labels).filter(feature=feature)["area"]
        return areas[0] if len(areas) else None


class ServerState:
    def __init__(self, study: Path) -> None:
        self._opened = Opened.of(study)
        self.study = self._opened.edition.path
        self.task: Task | None = None
        self._lock = threading.Lock()

    @property
    def opened(self) -> Opened:
        """The last complete results. Those of a later run take their place once it ends."""
        with self._lock:
            if self._opened.edition.superseded:
                self._opened.traces.want([])
                with suppress(InputError):
                    self._opened = Opened.of(self.study)
            return self._opened

    def start(self, command: str, options: Sequence[str] = ()) -> None:
        with self._lock:
            if self.task and self.task.running:
                raise Conflict(f"`isopair {self.task.command}` is still running.")
            if command == "run":
                self._opened.traces.want([])
            self.task = Task(command, self.study, options)

    def status(self) -> dict[str, Any]:
        # The task is read first, so that a finished run comes with its results.
        task, opened = self.task and self.task.describe(), self.opened
        return {
            "edition": opened.edition.name,
            "revision": opened.ledger.revision,
            "pending": opened.ledger.pending,
            "notice": opened.notice.text(),
            "task": task,
        }
