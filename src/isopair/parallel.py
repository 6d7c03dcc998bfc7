"""Mapping over the files of a job in threads, with progress."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

PROGRESS = logging.getLogger("isopair.progress")
# A display choice.
PROGRESS_EVERY_S = 3.0
# How much of the next file is read ahead. A limit for memory.
AHEAD_BYTES = 256 << 20
# Linux cuts short a much longer request to read ahead, so it is asked in steps. A guess.
AHEAD_STEP = 512 << 10
# Fewer threads work at a time if their files would add up to more than this. A limit for memory.
HELD_BYTES = 1_200_000_000

# What other modules want done while the process still has one thread.
BEFORE_THREADS: list[Callable[[], None]] = []


def each(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    threads: int,
    file_of: Callable[[Item], Path] | None = None,
) -> Iterator[Result]:
    """Results in the order of `items`. Only about `threads` of them are held at a time.

    With `file_of`, the disk fetches the next item's file while the others are worked on, and large
    files get only the `threads_for` them.
    """
    if file_of and threads > 1:
        threads = threads_for(max((_size(file_of(item)) for item in items), default=0), threads)
    while BEFORE_THREADS and threading.active_count() == 1:
        BEFORE_THREADS.pop()()
    shown = time.monotonic()
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque(pool.submit(work, i) for i in items[:threads])
        for done in range(len(items)):
            if file_of and done + threads < len(items):
                _read_ahead(file_of(items[done + threads]))
            result = pending.popleft().result()
            if done + threads < len(items):
                pending.append(pool.submit(work, items[done + threads]))
            yield result
            if time.monotonic() - shown > PROGRESS_EVERY_S:
                shown = time.monotonic()
                PROGRESS.info("%d of %d", done + 1, len(items))


def threads_for(file_bytes: float, threads: int) -> int:
    """How many of so many threads may each hold a file of this size."""
    return max(min(threads, int(HELD_BYTES // max(file_bytes, 1))), 1)


def _size(path: Path) -> int:
    with suppress(OSError, ValueError):
        return path.stat().st_size
    return 0


def _read_ahead(path: Path) -> None:
    """Only a hint: whatever is wrong with the file is for its reader to report."""
    with suppress(OSError, ValueError):
        if hasattr(os, "posix_fadvise") and path.is_file():
            with path.open("rb") as stream:
                for start in range(0, min(path.stat().st_size, AHEAD_BYTES), AHEAD_STEP):
                    os.posix_fadvise(stream.fileno(), start, AHEAD_STEP, os.POSIX_FADV_WILLNEED)
