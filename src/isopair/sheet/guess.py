"""What names, folders and acquisition times tell of a study that has no sample sheet."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

from isopair.sheet.filenames import extensions, stem
from isopair.sheet.injection import time_ranks
from isopair.sheet.vocabulary import guess_type, marked_type
from isopair.usertables.table import unused

BATCH_FOLDER = re.compile(
    r"(?:^|[\W_])(?:batch|plate|sequence|seq)(?![a-z]{2})|^b[\W_]?\d+$|^(?:19|20)\d\d(?:\W?\d\d){2}$",
    re.I,
)
# A pause starts a new batch if it lasts this long, and this many times the usual interval between
# injections. Guesses.
SHORTEST_PAUSE = timedelta(hours=12)
PAUSE_IN_INTERVALS = 10
# Pauses are ignored if they would leave a batch with fewer injections. A guess.
SMALLEST_BATCH = 3


def sample_names(files: Sequence[Path], taken: Iterable[str] = ()) -> list[str]:
    """Each file's name less its extensions. Equal names differ by folder, then extension."""
    names = [stem(file).strip() or file.name.strip() for file in files]
    groups: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        groups.setdefault(name, []).append(at)
    given = set(taken)
    used = given | set(names)
    for name, group in groups.items():
        if len(group) == 1 and name not in given:
            continue
        for at, longer in zip(group, _told_apart(name, [files[at] for at in group]), strict=True):
            names[at] = unused(longer, used, "_")
            used.add(names[at])
    return names


def _told_apart(name: str, files: list[Path]) -> list[str]:
    common = set.intersection(*(set(file.parent.parts) for file in files))
    names = ["_".join([*(p for p in f.parent.parts if p not in common), name]) for f in files]
    names = [name.strip() for name in names]
    counts = Counter(names)
    return [
        longer if counts[longer] == 1 else f"{longer}_{extensions(file)}"
        for longer, file in zip(names, files, strict=True)
    ]


def file_type(file: Path, raw: Path) -> str:
    """From the file's name, or else from a folder such as `QCs` or `blanks`."""
    kind = guess_type(stem(file))
    if kind == "sample" and raw in file.parent.parents:
        return marked_type(file.parent.name)
    return kind


def orders_from_times(times: Sequence[datetime | None]) -> list[int | None]:
    """The sheet's `order`, from 1. Files with one time follow each other as they are listed."""
    known = sorted((rank, at) for at, rank in enumerate(time_ranks(times)) if rank)
    ranks = {at: rank for rank, (_, at) in enumerate(known, 1)}
    return [ranks.get(at) for at in range(len(times))]


def batches_from_folders(files: Sequence[Path], raw: Path) -> list[str] | None:
    """Only folders named like batches count: correcting for `control/` would erase the effect."""
    batches = [
        "/".join(filter(BATCH_FOLDER.search, file.parent.relative_to(raw).parts)).strip()
        for file in files
    ]
    return batches if all(batches) and len(set(batches)) > 1 else None


def batches_from_times(times: Sequence[datetime | None]) -> list[str] | None:
    """A new batch starts wherever the instrument stood idle for long."""
    known = sorted({time for time in times if time})
    if not all(times) or len(known) < 2 * SMALLEST_BATCH:
        return None
    usual = median((after - before).total_seconds() for before, after in pairwise(known))
    pause = max(SHORTEST_PAUSE, timedelta(seconds=PAUSE_IN_INTERVALS * usual))
    starts = [after for before, after in pairwise(known) if after - before >= pause]
    batches = [str(1 + sum(time >= start for start in starts)) for time in times if time]
    return batches if starts and min(Counter(batches).values()) >= SMALLEST_BATCH else None
