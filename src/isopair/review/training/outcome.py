"""What training gives back, and how models are scored: as in Kumler, Hazelton and Ingalls."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from isopair.analysis.decisions.match import Placed
from isopair.arrays import Flags
from isopair.learn.models import Model
from isopair.prose import listed
from isopair.storage.files import AnyPath

Progress = Callable[[float, str], None]
"""Takes the share that is done, and what is being done."""


@dataclass(frozen=True)
class Score:
    true_positives: int
    false_positives: int
    positives: int

    @classmethod
    def of(cls, truth: Flags, said: Flags) -> Self:
        return cls(int((said & truth).sum()), int((said & ~truth).sum()), int(truth.sum()))

    @property
    def false_discovery_rate(self) -> float:
        passed = self.true_positives + self.false_positives
        return self.false_positives / passed if passed else np.nan

    @property
    def found(self) -> float:
        return self.true_positives / self.positives if self.positives else np.nan

    @property
    def mistakes(self) -> int:
        return self.false_positives + self.positives - self.true_positives


@dataclass(frozen=True)
class Trained:
    setting: str
    """The key that can name the model."""
    model: Model
    heading: str
    scores: dict[str, Score]
    """The default model's comes first."""
    saved: str
    """The name of `model` among `scores`."""


@dataclass
class Outcome:
    models: list[Trained] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def note_unmatched(self, placed: Placed, source: AnyPath) -> None:
        if lines := listed(dict.fromkeys(str(one.line) for one, _ in placed.unmatched)):
            self.remarks.append(
                f"Rows of {source} that match nothing, or repeat another, were left out: {lines}."
            )
