"""Lists and counts as they are written in messages and reports."""

from collections.abc import Iterable

# How many names a sentence lists. A display choice.
NAMES_SHOWN = 4


def listed(names: Iterable[str], most: int = NAMES_SHOWN, separator: str = ", ") -> str:
    """The first names and a count of the others: "a, b and 3 more"."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """A number with its noun, which must have a regular plural: "1 batch", "1,200 features"."""
    ending = "es" if noun.endswith(("s", "x", "ch", "sh")) else "s"
    return f"{count:,} {noun}{ending if count != 1 else ''}"
