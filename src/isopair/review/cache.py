"""Traces, ready before they are asked for.

Reading a feature means opening every injection, and costs hardly more for a hundred features than
for one. So a thread reads the page's queue in blocks, and keeps a file for each feature.
"""

import json
import logging
import os
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from isopair.errors import InputError
from isopair.report.traces import choose_runs
from isopair.review.edition import Edition, columns
from isopair.storage.files import atomic, remove

log = logging.getLogger(__name__)

FOLDER = "work/review/traces"
VERSION = 1  # of what `encode` writes
# Traces and features in a block. A limit for memory: about 200 MB.
BLOCK_TRACES = 100_000
FEWEST_FEATURES = 16
MOST_FEATURES = 128
# A feature that is not ready is first shown in a few injections, as are those just after it in the
# queue. Guesses at what can be read without a noticeable wait.
QUICK_RUNS = 12
QUICK_FEATURES = 24
# A guess at where more threads stop helping.
MOST_THREADS = 4


def encode(traces: pl.DataFrame, *, complete: bool) -> bytes:
    """The length of a JSON header, the header, then every `x` less `origin`, and every intensity.

    Numbers are little-endian and 32 bits long. `resources/review/api.js` reads them.
    """
    traces = traces.filter(pl.col("x").list.len() > 0)
    x, y = (traces[name].explode().drop_nulls().to_numpy() for name in ("x", "intensity"))
    origin = float(x[0]) if len(x) else 0.0
    described = traces.select("run", "label", "start", "end", size=pl.col("x").list.len())
    header = json.dumps({"origin": origin, "complete": complete, **columns(described)}).encode()
    header += b" " * (-len(header) % 4)
    numbers = np.concatenate([x - origin, y]).astype("<f4")
    return len(header).to_bytes(4, "little") + header + numbers.tobytes()


class TraceCache:
    def __init__(self, edition: Edition) -> None:
        self.edition = edition
        self.folder = edition.path / FOLDER / f"{VERSION}-{edition.traces_key}"
        for other in self.folder.parent.glob("*"):
            if other != self.folder:
                with suppress(OSError):
                    remove(other)
        readable = edition.samples.filter(~pl.col("status").str.starts_with("unreadable"))
        self.runs = readable["run"].to_list()
        self.block = int(np.clip(BLOCK_TRACES // len(self.runs), FEWEST_FEATURES, MOST_FEATURES))
        self.threads = min(os.cpu_count() or 1, MOST_THREADS)
        self._quick: dict[int, bytes] = {}
        self._queue: list[int] = []
        self._failure: Exception | None = None
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None

    def get(self, feature: int) -> bytes:
        """At once if it is ready; else a few injections now, and all of them on a later call."""
        with suppress(FileNotFoundError):
            return (self.folder / str(feature)).read_bytes()
        if failure := self._failure:
            self._failure = None
            raise failure
        queue = self._queue
        after = queue[queue.index(feature) + 1 :] if feature in queue else []
        block = [feature, *self._missing(after)[:QUICK_FEATURES]]
        if len(self.runs) <= 2 * QUICK_RUNS:
            return self._store(block)[feature]
        if feature not in queue:
            queue = [feature, *queue]
        if (quick := self._quick.get(feature)) is None:
            runs = choose_runs(self.edition.samples, QUICK_RUNS) or self.runs[:QUICK_RUNS]
            self._quick = self._read(block, runs)
            quick = self._quick[feature]
        self.want(queue)
        return quick

    def want(self, features: Sequence[int]) -> None:
        """Read these next, in this order, in place of any that were wanted before."""
        with self._lock:
            self._queue = list(features)
            if self._worker is None:
                self._worker = threading.Thread(target=self._work, daemon=True)
                self._worker.start()

    def wait(self) -> None:
        if worker := self._worker:
            worker.join()

    def _missing(self, features: Sequence[int]) -> list[int]:
        return [feature for feature in features if not (self.folder / str(feature)).exists()]

    def _work(self) -> None:
        while True:
            with self._lock:
                missing = self._missing(self._queue)
                # The far end of the queue waits until it fills a block, which is worth the reading.
                soon = not set(missing).isdisjoint(self._queue[: self.block])
                if not soon and len(missing) < self.block:
                    self._worker = None
                    return
            try:
                self._store(missing[: self.block])
            except Exception as failure:
                if not isinstance(failure, InputError):
                    log.exception("Traces could not be read.")
                self._failure, self._queue = failure, []

    def _read(self, features: list[int], runs: list[int]) -> dict[int, bytes]:
        traces = self.edition.read_traces(features, runs, self.threads)
        parts = traces.partition_by("feature", as_dict=True)
        complete = len(runs) == len(self.runs)
        return {k: encode(parts.get((k,), traces.clear()), complete=complete) for k in features}

    def _store(self, features: list[int]) -> dict[int, bytes]:
        encoded = self._read(features, self.runs)
        for feature, content in encoded.items():
            with atomic(self.folder / str(feature)) as scratch:
                scratch.write_bytes(content)
        return encoded
