"""One row of the sample sheet, and the order in which the rows were injected."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from isopair.usertables.spelling import natural

TYPES = ("sample", "qc", "blank", "standard")


@dataclass(frozen=True)
class Injection:
    sample: str
    file: str
    """As the study's sheet has it: absolute, or relative to the study folder."""
    type: str = "sample"
    batch: str | None = None
    order: int | None = None
    factors: dict[str, str | None] = field(default_factory=dict)
    """Every other column, as text; None for an empty cell."""


def runs_of_type(injections: Sequence[Injection], kind: str) -> list[int]:
    return [run for run, injection in enumerate(injections) if injection.type == kind]


def time_ranks(times: Sequence[datetime | None] | Sequence[str | None]) -> list[int | None]:
    """Acquisition times as ranks from 1. Equal times share a rank, and an unknown one has none.

    A converter can stamp many files with one time. So nothing is ranked unless there is a distinct
    time for at least every second file.
    """
    ranks = {time: rank for rank, time in enumerate(sorted({t for t in times if t}), 1)}
    if 2 * len(ranks) < len(times) or len(ranks) == 1 < len(times):
        return [None] * len(times)
    return [ranks[time] if time else None for time in times]


def known_order(
    injections: Sequence[Injection], acquired: Sequence[str | None], needed: Sequence[int]
) -> list[int | None]:
    """For each run, a number that rises within its batch: the sheet's order, else `time_ranks`.

    A source counts only if it covers all `needed` runs, and otherwise every number is None. Use
    this to fit a drift, where a wrong order does harm.
    """
    for numbers in ([injection.order for injection in injections], time_ranks(acquired)):
        if all(numbers[run] is not None for run in needed):
            return numbers
    return [None] * len(injections)


def run_order(injections: Sequence[Injection], acquired: Sequence[str | None]) -> list[int]:
    """The runs, first injected first: by the sheet, else by the files' times, else by name.

    Unlike `known_order` it always answers. Use it to plot runs, or to find a run's neighbours.
    """
    runs = range(len(injections))
    orders = [injection.order for injection in injections if injection.order is not None]
    if len(orders) < len(injections):
        return sorted(runs, key=lambda run: acquired[run] or "")
    batches = [injection.batch or "" for injection in injections]
    places = _batch_places(batches, orders, time_ranks(acquired))
    return sorted(runs, key=lambda run: (places.get(batches[run], 0), orders[run]))


def _batch_places(
    batches: Sequence[str], orders: Sequence[int], times: Sequence[int | None]
) -> dict[str, int]:
    """Where `order` starts again in each batch, the batches' places: by time, or else by name."""
    numbers: dict[str, set[int]] = {}
    ranks: dict[str, set[int]] = {}
    for batch, order, time in zip(batches, orders, times, strict=True):
        numbers.setdefault(batch, set()).add(order)
        if time:
            ranks.setdefault(batch, set()).add(time)
    timed = len(ranks) == len(numbers)
    repeats = sum(map(len, numbers.values())) > len(set(orders))
    # A sheet that lacks some injections may start again without repeating a number.
    if not repeats and not (
        timed and _follow_each_other(ranks) and not _follow_each_other(numbers)
    ):
        return {}
    ordered = sorted(numbers, key=lambda batch: (min(ranks[batch]) if timed else 0, natural(batch)))
    return {batch: place for place, batch in enumerate(ordered)}


def _follow_each_other(batches: dict[str, set[int]]) -> bool:
    return all(max(a) < min(b) for a, b in pairwise(sorted(batches.values(), key=min)))
