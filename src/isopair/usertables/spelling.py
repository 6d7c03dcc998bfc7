"""Names that people type more than once, and not always alike: groups, batches, compounds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from isopair.prose import listed

# Dashes and apostrophes as word processors set them, and characters that have no width.
TYPOGRAPHY = str.maketrans("‐‑‒–—−‘’′", "------'''", "\xad\u200b\u200c\u200d\u2060\ufeff")
# How a program that holds whole numbers as floats writes them.
WHOLE_AS_FLOAT = re.compile(r"([+-]?\d+)[.,]0+")
DECIMAL = re.compile(r"[+-]?\d+(?:\.\d+)?", re.ASCII)
# Case tells alleles apart (Aa, AaBb, R/r), and some genes and units (phyB, mM).
ALLELES = re.compile(r"(?:([a-z])/?\1[ ;]?)+")
INNER_CAPITAL = re.compile(r"[a-z][A-Z]")
# A space, hyphen or underscore beside a letter. Between digits it parts two numbers.
JOINT = re.compile(r"(?<=[^\W\d_])[ _-](?=[^\W_])|(?<=\d)[ _-](?=[^\W\d_])")


def plain(name: str) -> str:
    """The name less what nobody means by it: its Unicode form, extra spaces, the .0 of 1.0."""
    if not name.isascii():
        name = "".join(map(_usual_form, unicodedata.normalize("NFC", name))).translate(TYPOGRAPHY)
    name = " ".join(name.split())
    return whole[1] if (whole := WHOLE_AS_FLOAT.fullmatch(name)) else name


def _usual_form(character: str) -> str:
    """The micro sign becomes mu, and a wide letter a narrow one; but 10² is not 102."""
    raised = unicodedata.decomposition(character).startswith(("<super>", "<sub>", "<fraction>"))
    return character if raised else unicodedata.normalize("NFKC", character)


def caseless(name: str) -> str:
    return plain(name).casefold()


def natural(name: str) -> tuple[list[str | float], str]:
    """A sort key that puts day 2 before day 10."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name.casefold())
    return [float(part) if place % 2 else part for place, part in enumerate(parts)], name


@dataclass(frozen=True)
class Spellings:
    """Which of a column's names are one, and which only look so."""

    usual: dict[str, str]
    """For each name as written, the spelling that stands for it: the commonest."""
    alike: list[list[str]]
    """Sets of names that stay apart, since what they differ in may have a meaning."""

    @classmethod
    def of(cls, names: Iterable[str], *, keep_case: bool = False) -> "Spellings":
        counts = Counter(names)
        usual: dict[str, str] = {}
        for family in _families(sorted(counts, key=lambda n: (-counts[n], _oddness(n))), caseless):
            apart = keep_case or _case_has_meaning(family)
            for same in _families(family, plain) if apart else [family]:
                usual |= dict.fromkeys(same, same[0])
        alike = _families(sorted(set(usual.values()), key=str.swapcase), likeness)
        return cls(usual, [family for family in alike if len(family) > 1])

    def warnings(self, where: str, plural: str) -> list[str]:
        """Sentences such as "Under 'sex', 'male' is read as 'Male'"."""
        sentences = []
        pairs = sorted((name, usual) for name, usual in self.usual.items() if name != usual)
        if pairs:
            merged = listed(_read_as(*pair) for pair in pairs)
            fix = f"If they are different {plural}, give them names that differ more."
            sentences.append(f"{where}, {merged}. {fix}")
        if self.alike:
            apart = listed((f"{a!r} and {b!r}" for a, b, *_ in self.alike), separator="; ")
            sentences.append(
                f"{where}, {apart} count as two {plural}. If they are one, spell them alike."
            )
        return sentences


def _read_as(name: str, usual: str) -> str:
    """Escapes show the difference between names that look the same."""
    shown = ascii if len({unicodedata.normalize("NFKC", n) for n in (name, usual)}) == 1 else repr
    return f"{shown(name)} is read as {shown(usual)}"


def _families(names: Iterable[str], key: Callable[[str], object]) -> list[list[str]]:
    families: dict[object, list[str]] = {}
    for name in names:
        families.setdefault(key(name), []).append(name)
    return list(families.values())


def _oddness(name: str) -> tuple[bool, bool, str]:
    """Of equally common spellings the plain one is kept, whatever the order of the rows."""
    return name != plain(name), name.isupper(), name


def _case_has_meaning(family: list[str]) -> bool:
    capitals = {tuple(INNER_CAPITAL.findall(plain(name))) for name in family}
    return len(capitals) > 1 or bool(ALLELES.fullmatch(caseless(family[0])))


def likeness(name: str) -> str | float:
    """Equal for wild type and wild-type, and for 1.1 and 1.10, which may be two mice of a cage."""
    name = caseless(name)
    return float(name) if DECIMAL.fullmatch(name) else JOINT.sub("", name)
