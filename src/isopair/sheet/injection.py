"""One row of the sample sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, field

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


def run_order(injections: Sequence[Injection], acquired: Sequence[str | None]) -> list[int]:
    """The runs, first injected first: by the sheet, else by the files' times, else by name."""
    runs = range(len(injections))
    orders = [injection.order for injection in injections]
    if None in orders:
        return sorted(runs, key=lambda run: acquired[run] or "")
    # Sheets often count from 1 again in each batch.
    restarts = len(set(orders)) < len(orders)
    batches = [(injection.batch or "") if restarts else "" for injection in injections]
    return sorted(runs, key=lambda run: (len(batches[run]), batches[run], orders[run]))
