"""One row of the sample sheet."""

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
