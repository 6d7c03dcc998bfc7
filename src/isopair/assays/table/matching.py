"""Pairing a sheet's rows with a table's samples, whose names tools and R have changed."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from isopair.assays.table.headings import QUANTITIES
from isopair.sheet.filenames import fold, stem
from isopair.usertables.spelling import plain

# R's `make.names` puts an X before a name that does not begin with a letter.
LEADING_X = re.compile(r"^x(?=[\d\W_])")
PUNCTUATION = re.compile(r"[\W_]+")


def without_quantity(heading: str) -> str:
    """`a.mzML`, of `a.mzML Peak area`."""
    found = (pattern.fullmatch(heading) for pattern in QUANTITIES)
    return next((match["sample"] for match in found if match), heading)


def sample_name(label: str) -> str:
    """A name without extension, and without folders if it is a file's: `1/2 dilution` is none."""
    path = label.replace("\\", "/")
    return stem(path) if stem(path) != path.rpartition("/")[2] else label


def _undecorated(name: str) -> str:
    return plain(sample_name(without_quantity(name)))


def _caseless(name: str) -> str:
    return fold(_undecorated(name))


def _as_in_r(name: str) -> str:
    # Punctuation stays as a dot, since 1-12 and 11-2 are different samples.
    return PUNCTUATION.sub(".", LEADING_X.sub("", _caseless(name))).strip(".")


def loose(name: str) -> str:
    """Equal for any two names that can be paired. A spreadsheet saves 007 as 7."""
    name = _as_in_r(name)
    return name.lstrip("0") or "0" if name.isdigit() else name


def _signs_differ(name: str, label: str) -> bool:
    """`wt+` may have become `wt.` or `wt_`, but is neither `wt` nor `wt-`."""
    without = [text for text in map(_undecorated, (name, label)) if "+" not in text]
    return len(without) == 1 and ("-" in without[0] or not PUNCTUATION.search(without[0]))


# From the strictest on. Each pairs only what the earlier ones left.
FORMS: tuple[Callable[[str], str], ...] = (str, _undecorated, _caseless, _as_in_r, loose)


@dataclass(frozen=True)
class Matches:
    places: dict[str, int]
    """For each name that has one, its place among the labels."""
    unsure: list[tuple[list[str], list[str]]]
    """Names and labels that fit each other in more than one way."""


def match(names: Iterable[str], labels: Sequence[str]) -> Matches:
    """Pair each name with at most one label, and each label with at most one name."""
    left, free = list(dict.fromkeys(filter(None, names))), list(range(len(labels)))
    places: dict[str, int] = {}
    unsure = []
    for form in FORMS:
        if not (left and free):
            break
        groups: dict[str, tuple[list[str], list[int]]] = {}
        for name in left:
            groups.setdefault(form(name), ([], []))[0].append(name)
        for at in free:
            groups.setdefault(form(labels[at]), ([], []))[1].append(at)
        left, free = [], []
        for alike, found in groups.values():
            if len(alike) == len(found) == 1 and not _signs_differ(alike[0], labels[found[0]]):
                places[alike[0]] = found[0]
            elif len(alike) * len(found) > 1:
                unsure.append((alike, [labels[at] for at in found]))
            else:
                left += alike
                free += found
    return Matches(places, unsure)
