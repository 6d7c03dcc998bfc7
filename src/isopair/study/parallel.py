"""Mapping over the files of a job in threads, with progress."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

PROGRESS = logging.getLogger("isopair.progress")
PROGRESS_EVERY_S = 3.0


def each(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Iterator[Result]:
    """Results in the order of `items`. Only about `threads` of them are held at a time."""
    shown = time.monotonic()
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque(pool.submit(work, i) for i in items[:threads])
        for done in range(len(items)):
            result = pending.popleft().result()
            if done + threads < len(items):
                pending.append(pool.submit(work, items[done + threads]))
            yield result
            if time.monotonic() - shown > PROGRESS_EVERY_S:
                shown = time.monotonic()
                PROGRESS.info("%d of %d", done + 1, len(items))
