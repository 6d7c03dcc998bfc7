"""Changing a study's sample sheet without losing what the user wrote in it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from isopair.sheet import write_sheet
from isopair.sheet.injection import Injection
from isopair.usertables.table import unused


def appended(kept: list[Injection], new: list[Injection]) -> list[Injection]:
    """New rows follow the old in run order, and never merge with a sample by sharing its name."""
    taken = {one.sample for one in kept}
    last = max((one.order or 0 for one in kept), default=0)
    first = min((one.order for one in new if one.order is not None), default=0)
    offset = max(last + 1 - first, 0)
    return [
        replace(
            one,
            sample=unused(one.sample, taken, "_"),
            order=None if one.order is None else one.order + offset,
        )
        for one in new
    ]


def replace_sheet(path: Path, injections: Sequence[Injection]) -> None:
    if path.exists():
        backups = (path.with_name(f"{path.stem}.{k}{path.suffix}") for k in count(1))
        backup = next(name for name in backups if not name.exists())
        backup.write_bytes(path.read_bytes())
        print(f"The earlier sample sheet is kept as {backup}.")
    write_sheet(injections, path)
