"""Which way a table lies, and which column names the samples if they are its rows.

Samples and features are often both numbered from 1, as are rows and injections. So a whole number
that is also a name in the sheet proves little.
"""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from itertools import takewhile

import numpy as np

from isopair.assays.table import headings as known
from isopair.assays.table.body import Body
from isopair.assays.table.cells import IS_NUMERIC
from isopair.assays.table.matching import loose
from isopair.errors import InputError
from isopair.signal.robust import row_median
from isopair.usertables import key

log = logging.getLogger(__name__)

# Features differ in level more than samples do. The direction in which the median log areas have
# so many times the other's spread, and at least this spread, is taken for the features'. Guesses.
CLEARLY = 1.5
LEAST_SPREAD = 0.25
# The fewest rows and columns that show such a spread. A guess.
FEWEST_LEVELS = 5
# Columns of text that are searched for the samples' names. A limit for time.
MOST_LABELS = 20
# Headings that surely stand over the samples' names, if they stand over any.
SURE_NAMES = known.SAMPLE_NAMES - {"id", "label"}


def direction(body: Body, sought: Set[str], *, marked: bool) -> str:
    """Whether the samples are `columns` or `rows`, by the surest evidence that there is.

    `sought` are the sheet's names, as `loose` gives them. The table is `marked` if some headings
    name their quantity, or have a type above them.
    """
    headings = [heading for heading in body.headings[1:] if heading]
    places = known.feature_columns(body.headings)
    if places.get("mz") == 0 and all(map(IS_NUMERIC, headings)) and 0 in body.text_columns:
        return "rows"
    if known.tool_of(body.headings) or "mz" in places:
        return "columns"
    named = (at for at, heading in enumerate(body.headings) if key(heading) in known.SAMPLE_NAMES)
    labels = body.columns(sorted({0, *body.text_columns[:MOST_LABELS], *named}))
    across = _found(headings, sought)
    down = max((_found(column, sought) for column in labels), key=len)
    if any(_words(found) for found in (across, down)):
        return "columns" if _words(across) >= _words(down) else "rows"
    first = [next(filter(None, row), "") for row in body.above] + [c[0] for c in labels]
    in_rows = {known.bare(label) for label in first}
    corner = key(body.headings[0])
    for columns, rows in (
        (
            2 * len(across) > max(len(headings), len(down)),
            2 * len(down) > max(len(body.rows), len(across)),
        ),
        (in_rows & known.OF_SAMPLES_ONLY, known.OF_SAMPLES_ONLY & set(map(known.bare, headings))),
        (in_rows & known.OF_SAMPLES, in_rows & {"mz", "rt"}),
        (
            any(map(known.looks_like_sample, headings)),
            any(known.looks_like_sample(label) for column in labels for label in column),
        ),
        ("formula" in places, False),
        (corner in known.OF_FEATURES - known.SAMPLE_NAMES - known.OF_SAMPLES, False),
        (len(across) == len(headings) == len(sought), len(down) == len(body.rows) == len(sought)),
        (marked and corner not in SURE_NAMES - {"name"}, False),
    ):
        if bool(columns) != bool(rows):
            return "columns" if columns else "rows"
    by_heading = "rows" if corner in SURE_NAMES - {"name"} else "columns"
    by_levels = _by_levels(body)
    if corner not in SURE_NAMES or by_levels != by_heading:
        message = "%s: no name tells which are the samples, and its %s were taken for them. "
        message += "If that is wrong, set `table.samples_in`."
        log.warning(message, body.cells.source, by_levels or by_heading)
    return by_levels or by_heading


def _found(labels: Sequence[str], sought: Set[str]) -> set[str]:
    return {label for label in set(labels) if loose(label) in sought} if sought else set()


def _words(labels: Set[str]) -> int:
    return sum(not label.isdigit() for label in labels)


def _by_levels(body: Body) -> str | None:
    values = body.probed[0]
    if min(values.shape) < FEWEST_LEVELS:
        return None
    logs = np.log(np.where(values > 0, values, np.nan))
    levels = (row_median(matrix)[None] for matrix in (logs, logs.T))
    down, across = (row_median(np.abs(level - row_median(level)))[0] for level in levels)
    if down > max(CLEARLY * across, LEAST_SPREAD):
        return "columns"
    return "rows" if across > max(CLEARLY * down, LEAST_SPREAD) else None


def numbering_columns(body: Body, sought: Set[str]) -> list[int]:
    """The first columns, as far as they hold the sheet's names, though those look like areas."""

    def names_samples(at: int) -> bool:
        (cells,) = body.columns([at])
        return len(set(cells)) == len(cells) < 2 * len(_found(cells, sought))

    if not SURE_NAMES.isdisjoint(map(key, body.headings)):
        return []
    return list(takewhile(names_samples, range(len(body.headings) - 1)))


def column_of_names(
    body: Body, described: Mapping[str, list[str]], sought: Set[str], declared: Set[str]
) -> str | None:
    """The heading of the samples' names. It stops if two columns number the samples differently."""
    columns = {h: cells for h, cells in described.items() if key(h) not in declared}
    found = {heading: _found(cells, sought) for heading, cells in columns.items()}
    most = max(map(len, found.values()), default=0)
    fitting = [heading for heading in columns if 2 * len(found[heading]) >= most]

    def is_other(heading: str) -> bool:
        """As a run order is, or R's row numbers."""
        other = not heading or known.bare(heading) in known.OF_SAMPLES - known.SUBJECTS
        return other and all(map(IS_NUMERIC, columns[heading]))

    def repeats(heading: str) -> bool:
        counts = Counter(columns[heading])
        return any(counts[cell] > 1 for cell in (found[heading] if most else counts))

    def merit(heading: str) -> tuple[int, ...]:
        distinct, text = not repeats(heading), not all(map(IS_NUMERIC, columns[heading]))
        name = (key(heading) in SURE_NAMES) + (key(heading) in known.SAMPLE_NAMES - {"label"})
        if most:
            return _words(found[heading]), name, not is_other(heading), distinct, text
        return bool(name), distinct and text, distinct, name, distinct and not is_other(heading)

    best = max(fitting, key=merit, default=None)
    if best is None or not most:
        return best if best is not None and any(merit(best)) else None
    for rival in fitting if not _words(found[best]) else ():
        worse = (key(best) in SURE_NAMES and key(rival) not in SURE_NAMES) or (
            not repeats(best) and (repeats(rival) or is_other(rival) > is_other(best))
        )
        if not worse and [*map(loose, columns[rival])] != [*map(loose, columns[best])]:
            cause = f"the sheet's names could be those under {best!r} or {rival!r}"
            fix = "Head the right one `sample`, or name the other in `table.describing`."
            raise InputError(body.cells.source, cause, fix)
    return best
