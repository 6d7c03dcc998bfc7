"""The sheet's columns as the variables of a model."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.sheet.factors import factor_numbers, is_no_level
from isopair.sheet.tidy import LABELS
from isopair.usertables.spelling import Spellings, caseless, likeness, natural

Columns = Mapping[str, Sequence[str | None]]

# The columns that describe the injection sequence, not the samples.
SEQUENCE = ("batch", "order")
# A level with such a name is the reference, unless `stats.reference` names another.
CONTROL = re.compile(
    r"(controls?|ctrl?|ctl|con|wt|wild[ _-]?type|untreated|vehicle|placebo|sham|mock|healthy|"
    r"normal|baseline|pre|before|reference)",
    re.IGNORECASE,
)
# Batches that explain this much of a factor, beyond chance, cost its test a third of its samples.
# Warning at that share is a guess.
CONFOUNDED = 1 / 3
# A factor with more levels names subjects, not groups. A guess.
MOST_GROUPS = 100


@dataclass(frozen=True)
class Factor:
    name: str
    values: Floats
    """A quantity, or the index of each sample's level; NaN for none."""
    levels: tuple[str, ...] = ()
    """The reference comes first. A quantity has none."""

    @property
    def known(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def varies(self) -> bool:
        return len(np.unique(self.values[self.known])) > 1

    @property
    def indicators(self) -> Floats:
        """A column for each level, or the quantity itself."""
        if not self.levels:
            return self.values[:, None]
        return (self.values[:, None] == np.arange(len(self.levels))).astype(float)

    def means(self, values: Floats) -> Floats:
        """The mean of each row in each level, skipping NaN."""
        members = self.indicators
        counts = ~np.isnan(values) @ members
        return np.nan_to_num(values) @ members / np.where(counts > 0, counts, np.nan)

    def among(self, rows: Flags) -> "Factor":
        """The factor for only some of the samples, which must all have a value."""
        if not self.levels:
            return replace(self, values=self.values[rows])
        kept, codes = np.unique(self.values[rows], return_inverse=True)
        return Factor(self.name, codes.astype(float), tuple(self.levels[int(k)] for k in kept))


def read_factor(
    name: str,
    cells: Sequence[str | None],
    *,
    category: bool = False,
    quantity: bool = False,
    references: Iterable[str] = (),
) -> Factor:
    labels = category or (name.casefold() in LABELS and not quantity)
    numbers = None if labels else factor_numbers(cells)
    if numbers is not None:
        values = np.array(numbers, float)
        return Factor(name, np.where(np.isfinite(values), values, np.nan))
    # The sheet has merged the spellings of words. Those of numbers matter only now.
    usual = Spellings.of((c for c in cells if c and not is_no_level(c)), keep_case=True).usual
    exact = set(references)
    wanted, alike = set(map(caseless, exact)), set(map(likeness, exact))
    levels = sorted(
        set(usual.values()),
        key=lambda level: (
            level not in exact,
            caseless(level) not in wanted,
            likeness(level) not in alike,
            not CONTROL.fullmatch(level),
            natural(level),
        ),
    )
    places = {level: code for code, level in enumerate(levels)}
    codes: dict[str | None, int] = {cell: places[level] for cell, level in usual.items()}
    return Factor(name, np.array([codes.get(cell, np.nan) for cell in cells], float), tuple(levels))


def find_column(name: str, columns: Iterable[str]) -> str | None:
    """The column of that name, in whatever case."""
    alike = [column for column in columns if column.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def suggest(name: str, columns: Sequence[str]) -> str:
    if close := get_close_matches(name, columns, 1):
        return f"Did you mean {close[0]!r}?"
    return f"It has {', '.join(map(repr, columns))}." if columns else "Add that column."


def groupings(columns: Columns) -> list[Factor]:
    """What a study compares: its `group`, or else every category that has replicates."""
    group = find_column("group", columns)
    factors = [read_factor(name, columns[name]) for name in ([group] if group else columns)]
    replicates = 1 if group else 2
    return [f for f in factors if 1 < len(f.levels) <= min(f.known.sum() / replicates, MOST_GROUPS)]


def overlap(factor: Factor, batch: Factor) -> float:
    """The share of a factor that batches explain beyond chance; 1 if a contrast is all batch."""
    both = factor.known & batch.known
    if not both.any():
        return 0.0
    factor, batch = factor.among(both), batch.among(both)
    samples, batches = len(batch.values), batch.indicators
    if not factor.varies or len(batch.levels) in (1, samples):
        return 0.0
    centred = factor.indicators - factor.indicators.mean(axis=0)
    within = centred - batches @ (batches.T @ centred / batches.sum(axis=0)[:, None])
    tolerance = 1e-8 * np.abs(centred).max()
    if np.linalg.matrix_rank(within, tolerance) < np.linalg.matrix_rank(centred, tolerance):
        return 1.0
    left = (within**2).sum() / (centred**2).sum()
    return float(1 - left * (samples - 1) / (samples - len(batch.levels)))
