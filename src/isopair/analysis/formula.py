"""Model formulas, as in R: `a + b`, `a:b`, `a * b`, brackets, and `(1|a)` for a random effect.

`C(a)` says that a column's numbers are labels, and `N(a)` that they are a quantity.

A formula is only ever parsed. The sheet's column names are recognised as they stand, spaces and
signs included, and may also be quoted.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from isopair.analysis.factors import find_column, suggest
from isopair.errors import InputError
from isopair.usertables.mistakes import Mistakes

Term = tuple[str, ...]

QUOTED = re.compile(r"""Q\((["'])(.+?)\1\)|([`"'])(.+?)\3""")
WORD = re.compile(r"[^+*:()]+")
ENDS_NAME = re.compile(r"\s*(?:[+*:)]|$)")
CATEGORY = re.compile(r"(?:C|factor|as\.factor)\s*\(")
QUANTITY = re.compile(r"(?:N|numeric|as\.numeric)\s*\(")
RANDOM = re.compile(r"\(\s*1\s*\|")
# The most terms and brackets of a formula. Limits for memory, and for the depth of recursion.
MOST_TERMS = 64
MOST_BRACKETS = 32
GRAMMAR = "Join columns of the sheet with +, * or :, as in `genotype * treatment + age`."
ONE_RANDOM = "Add one random intercept, as in `group + (1|subject)`, and any other as a plain term."


@dataclass(frozen=True)
class Formula:
    terms: tuple[Term, ...]
    """Lowest order first. The intercept is always there and is not listed."""
    categories: frozenset[str] = frozenset()
    quantities: frozenset[str] = frozenset()
    random: Term = ()
    """The columns that together name the subjects, each of which has a random intercept."""

    @property
    def variables(self) -> list[str]:
        """Those of the fixed terms."""
        return list(dict.fromkeys(name for term in self.terms for name in term))

    def __str__(self) -> str:
        random = f" + (1|{':'.join(self.random)})" if self.random else ""
        return " + ".join(":".join(term) for term in self.terms) + random


def parse_formula(text: str, columns: Sequence[str]) -> Formula:
    parser = _Parser(text, columns)
    terms = parser.mistakes.attempt(parser.whole) or []
    parser.mistakes.stop()
    if not any(terms):
        raise parser.error("names no column" + " to test" * bool(parser.random))
    if any(set(parser.random) == set(term) for term in terms if term):
        raise parser.error("has a term that is both fixed and random", "Keep one of the two.")
    if both := sorted(parser.quantities & {*parser.categories, *parser.random}):
        raise parser.error(f"takes {both[0]!r} both as labels and as a quantity", "Choose one.")
    fixed = tuple(sorted(filter(None, terms), key=len))
    return Formula(fixed, frozenset(parser.categories), frozenset(parser.quantities), parser.random)


class _Parser:
    def __init__(self, text: str, columns: Sequence[str]) -> None:
        self.text, self.columns = text, list(columns)
        self.categories: set[str] = set()
        self.quantities: set[str] = set()
        self.random: Term = ()
        self.mistakes = Mistakes()
        self.rest = text.strip()
        # The response is always the area, so whatever stands before a tilde is ignored.
        if "~" in text and not any("~" in name and name in text for name in columns):
            self.rest = text.partition("~")[2].strip()
        if text.count("(") > MOST_BRACKETS:
            raise self.error("has too many brackets")

    def error(self, cause: str, fix: str = GRAMMAR) -> InputError:
        return InputError("stats.formula", f"{self.text!r} {cause}", fix)

    def whole(self) -> list[Term]:
        terms = self.sum()
        if self.rest:
            raise self.error(f"cannot be read from {self.rest!r} on")
        return terms

    def sum(self) -> list[Term]:
        terms = self._summand()
        while self._take("+"):
            terms = self._distinct([*terms, *self._summand()])
        return terms

    def _summand(self) -> list[Term]:
        if not (opening := RANDOM.match(self.rest)):
            return self._product()
        self._skip(opening.end())
        subjects = self._bracketed()
        if self.random or len(subjects) != 1 or not subjects[0]:
            raise self.error("must have no more than one random effect, of a column", ONE_RANDOM)
        self.random = subjects[0]
        return []

    def _product(self) -> list[Term]:
        terms = self._interaction()
        while self._take("*"):
            more = self._interaction()
            terms = self._distinct([*terms, *more, *(a + b for a in terms for b in more)])
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._atom()
        while self._take(":"):
            more = self._atom()
            terms = self._distinct([a + b for a in terms for b in more])
        return terms

    def _atom(self) -> list[Term]:
        if name := self._column():
            return [(name,)]
        for function, declared in ((CATEGORY, self.categories), (QUANTITY, self.quantities)):
            if call := function.match(self.rest):
                self._skip(call.end())
                terms = self._bracketed()
                declared.update(name for term in terms for name in term)
                return terms
        if RANDOM.match(self.rest):
            raise self.error("has a random effect in an interaction", ONE_RANDOM)
        if self._take("("):
            return self._bracketed()
        if not (word := WORD.match(self.rest)):
            raise self.error(f"lacks a column before {self.rest!r}" if self.rest else "ends early")
        self._skip(word.end())
        if word[0].strip() == "1":
            return [()]
        if self.rest.startswith("(") or re.search(r"[|^/]|(^|\s)-|^0\s*$", word[0]):
            fix = ONE_RANDOM if "|" in self.text else GRAMMAR
            raise self.error("uses more than isopair's formulas have", fix)
        return [(self._unknown(word[0].strip()),)]

    def _bracketed(self) -> list[Term]:
        terms = self.sum()
        if not self._take(")"):
            raise self.error("lacks a closing bracket")
        return terms

    def _column(self) -> str | None:
        for size in sorted({len(name) for name in self.columns}, reverse=True):
            name = find_column(self.rest[:size], self.columns)
            if name and ENDS_NAME.match(self.rest, size):
                self._skip(size)
                return name
        if not (quoted := QUOTED.match(self.rest)):
            return None
        self._skip(quoted.end())
        if name := find_column(quoted[2] or quoted[4], self.columns):
            return name
        return self._unknown(quoted[2] or quoted[4])

    def _unknown(self, name: str) -> str:
        """Note the mistake and read on, since more names may be wrong."""
        cause = f"names {name!r}, which is no column of the sample sheet"
        self.mistakes.add(self.error(cause, suggest(name, self.columns)))
        return name

    def _take(self, operator: str) -> bool:
        found = self.rest.startswith(operator)
        self._skip(found)
        return found

    def _skip(self, count: int) -> None:
        self.rest = self.rest[count:].lstrip()

    def _distinct(self, terms: list[Term]) -> list[Term]:
        unique: dict[frozenset[str], Term] = {}
        for term in terms:
            unique.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(unique) > MOST_TERMS:
            raise self.error(f"has more than {MOST_TERMS} terms", "Use fewer interactions.")
        return list(unique.values())
