"""Numbers as people write them: either decimal mark, and thousands grouped or not."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

MISSING = {"", "na", "n/a", "#n/a", "#nv", "n.a.", "nan", "null", "none", "-", "–", "—", "."}
PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?",
    re.ASCII,
)
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．－", "--   '0123456789.-")


class AmbiguousNumber(ValueError):
    """A number such as 1,234, whose mark may be decimal or may group thousands."""


def is_missing(text: str | None) -> bool:
    """Whether a cell says that there is no value, as NA does."""
    return text is None or text.strip().casefold() in MISSING


def _marks(text: str) -> tuple[str | None, str | None] | None:
    """A number's grouping and decimal marks. None if the text is no number."""
    if grouped := GROUPED.fullmatch(text):
        return grouped[1], grouped[2]
    if plain := PLAIN.fullmatch(text):
        return None, plain[1] or plain[2]
    return None


@dataclass(frozen=True)
class Notation:
    """The marks that a set of numbers is seen to use, where their role is beyond doubt."""

    grouping: frozenset[str]
    decimal: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        texts = (cell.translate(TYPOGRAPHY) for cell in set(cells))
        seen = {marks for t in texts if not AMBIGUOUS.fullmatch(t) and (marks := _marks(t))}
        return cls(
            frozenset(grouping for grouping, _ in seen if grouping),
            frozenset(decimal for _, decimal in seen if decimal),
        )

    def standard(self, cell: str, *, decimal_comma: bool = False) -> str:
        """The number as Python writes it. `decimal_comma` decides where the others do not."""
        text = cell.strip().translate(TYPOGRAPHY)
        marks = _marks(text)
        if ambiguous := AMBIGUOUS.fullmatch(text):
            marks = self._settle(ambiguous[1], decimal_comma)
        if marks is None:
            raise ValueError(cell)
        text = text.replace(marks[0] or " ", "").replace(",", ".")
        if not math.isfinite(float(text)):
            raise ValueError(cell)
        return text

    def _settle(self, mark: str, decimal_comma: bool) -> tuple[str | None, str | None]:
        """The grouping and decimal marks of a number such as 1,234, by the other numbers."""
        if mark in self.grouping and mark not in self.decimal:
            return mark, None
        if mark in self.decimal or (not self.decimal and (mark == "." or decimal_comma)):
            return None, mark
        raise AmbiguousNumber(mark)
