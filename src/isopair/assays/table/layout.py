"""Where a table has its samples and features, and what it says of each."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isopair.assays.table import headings as known
from isopair.assays.table.body import Body, annotations, find_body
from isopair.assays.table.cells import IS_NUMERIC, read_cells
from isopair.assays.table.columns import class_summaries, copied_factors, of_tool, value_columns
from isopair.assays.table.matching import loose
from isopair.errors import InputError
from isopair.prose import listed
from isopair.settings.table import ForeignTable
from isopair.sheet.injection import Injection
from isopair.signal.robust import row_median
from isopair.storage.files import AnyPath
from isopair.usertables import key
from isopair.usertables.table import unused

log = logging.getLogger(__name__)

# Features differ in level more than samples do. The direction in which the median log areas have
# so many times the other's spread is taken for the features'. A guess.
CLEARLY = 1.5
# The fewest rows and columns that show such a spread. A guess.
FEWEST_LEVELS = 5
# Columns of text that are searched for the samples' names. A limit for time.
MOST_LABELS = 20
LIKE_AN_AREA = re.compile(r"\d{3,}[.,]\d+|\d[.,]\d+[eE]\+?\d+|0")

Described = dict[str, list[str]]
"""For each heading, a cell for each sample or for each feature."""


@dataclass(frozen=True)
class Layout:
    body: Body
    columns: list[int]
    """Those that hold areas, in the rows of the `body`."""
    samples_in: str
    samples: list[str]
    """Their names, all different."""
    of_samples: Described
    of_features: Described
    """Under the empty heading are the features' own headings, or R's row names."""
    quantity: str = "area"

    @property
    def source(self) -> AnyPath:
        return self.body.cells.source

    @property
    def features(self) -> int:
        return len(self.body.rows if self.samples_in == "columns" else self.columns)


def read_layout(path: AnyPath, settings: ForeignTable, sheet: Sequence[Injection] = ()) -> Layout:
    """The rows of any sample `sheet` help to tell which are the samples."""
    body = find_body(read_cells(path, settings.worksheet))
    sought = {loose(name) for one in sheet for name in (one.file, one.sample) if name}
    declared = {key(name) for name in (settings.describing or "").split(";")} - {""}
    _refuse_long(body)
    marked = of_tool(body)
    samples_in: str = settings.samples_in
    if samples_in == "auto":
        samples_in = "columns" if marked else _direction(body, sought)
    by_user = [at for at, heading in enumerate(body.headings) if key(heading) in declared]
    if samples_in == "columns":
        layout = _in_columns(body, marked, sought, by_user, declared)
    else:
        layout = _in_rows(body, sought, by_user, declared, sheet)
    if unknown := declared - {key(name) for name in (*layout.of_samples, *layout.of_features)}:
        name = next(n for n in (settings.describing or "").split(";") if key(n) in unknown)
        cause = f"{path} has no column or row {name.strip()!r}"
        raise InputError("table.describing", cause, "Give headings, with semicolons between them.")
    return layout


def _refuse_long(body: Body) -> None:
    """Targeted software often writes a row for each value."""
    keys = [key(heading) for heading in body.headings]
    words = ("sample", "samplename", "sampleid", "replicatename", "filename")
    of_samples = [at for at, word in enumerate(keys) if word in words][:1]
    places = known.feature_columns(body.headings)
    of_features = [places[name] for name in ("name", "mz") if name in places][:1]
    if of_samples and of_features:
        samples, features = body.columns(of_samples + of_features)
        distinct = len(set(zip(samples, features, strict=True)))
        if 2 * max(len(set(samples)), len(set(features))) <= distinct == len(samples):
            cause = "it seems to have a row for each feature in each sample"
            fix = "Pivot it, to a row for each feature and a column for each sample."
            raise InputError(body.cells.source, cause, fix)


def _direction(body: Body, sought: set[str]) -> str:
    """Whether the samples are `columns` or `rows`, by the surest evidence that there is."""
    headings = [heading for heading in body.headings[1:] if heading]
    places = known.feature_columns(body.headings)
    if places.get("mz") == 0 and all(map(IS_NUMERIC, headings)) and 0 in body.text_columns:
        return "rows"
    if known.tool_of(body.headings) or "mz" in places:
        return "columns"
    labels = body.columns(sorted({0, *body.text_columns[:MOST_LABELS], *_named(body)}))
    across = sum(loose(heading) in sought for heading in headings)
    down = max(len(sought.intersection(map(loose, column))) for column in labels) if sought else 0
    if across or down:
        return "columns" if across >= down else "rows"
    first = [next(filter(None, row), "") for row in body.above] + [c[0] for c in labels]
    in_rows = {known.bare(label) for label in first}
    across = sum(map(known.looks_like_sample, headings))
    down = max(sum(map(known.looks_like_sample, column)) for column in labels)
    corner = key(body.headings[0])
    for columns, rows in (
        (in_rows & known.OF_SAMPLES_ONLY, known.OF_SAMPLES_ONLY & set(map(known.bare, headings))),
        (in_rows & known.OF_SAMPLES, in_rows & {"mz", "rt"}),
        (across, down),
        ("formula" in places, False),
        (corner in known.OF_FEATURES - known.SAMPLE_NAMES - known.OF_SAMPLES, False),
    ):
        if bool(columns) != bool(rows):
            return "columns" if columns else "rows"
    by_heading = "rows" if corner in known.SAMPLE_NAMES - {"name", "id", "label"} else "columns"
    by_levels = _by_levels(body)
    if not corner or corner in ("id", "label") or by_levels not in (None, by_heading):
        message = "%s: no name tells which are the samples, and its %s were taken for them. "
        message += "If that is wrong, set `table.samples_in`."
        log.warning(message, body.cells.source, by_levels or by_heading)
    return by_levels or by_heading


def _by_levels(body: Body) -> str | None:
    values = body.probed[0]
    if min(values.shape) < FEWEST_LEVELS:
        return None
    logs = np.log(np.where(values > 0, values, np.nan))
    levels = (row_median(matrix)[None] for matrix in (logs, logs.T))
    down, across = (row_median(np.abs(level - row_median(level)))[0] for level in levels)
    return "columns" if down > CLEARLY * across else "rows" if across > CLEARLY * down else None


def _named(body: Body) -> list[int]:
    return [at for at, heading in enumerate(body.headings) if key(heading) in known.SAMPLE_NAMES]


def _in_columns(
    body: Body,
    marked: tuple[dict[int, str], str] | None,
    sought: set[str],
    by_user: list[int],
    declared: set[str],
) -> Layout:
    headings = body.headings
    if marked:
        names, quantity = (
            {at: name for at, name in marked[0].items() if at not in by_user},
            marked[1],
        )
    else:
        named = [at for at, heading in enumerate(headings) if loose(heading) in sought]
        found = value_columns(body, of_samples=True, declared=by_user, named=named)
        names, quantity = {at: headings[at] for at in found}, "area"
    columns = list(names)
    if columns and all(LIKE_AN_AREA.fullmatch(name) for name in names.values()):
        cause = (
            f"its samples would be called {listed(names.values())}, so it seems to have no header"
        )
        raise InputError(body.cells.source, cause, "Add a row with the samples' names on top.")
    body, of_samples = annotations(
        body, columns, known.OF_SAMPLES | declared, known.OF_SAMPLES_ONLY | {"weight"}
    )
    others = sorted(set(range(len(headings))) - names.keys() - class_summaries(body))
    others = [at for at in others if at in by_user or not known.PER_SAMPLE.search(headings[at])]
    samples = _distinct(list(names.values()), body)
    return Layout(body, columns, "columns", samples, of_samples, _described(body, others), quantity)


def _in_rows(
    body: Body, sought: set[str], by_user: list[int], declared: set[str], sheet: Sequence[Injection]
) -> Layout:
    headings = body.headings
    columns = value_columns(body, of_samples=False, declared=by_user + copied_factors(body, sheet))
    body, of_features = annotations(body, columns, known.OF_FEATURES | declared, {"rt", "mz"})
    corner = headings[0] if key(headings[0]) in ("mz", "rt") else ""
    of_features = {corner: [headings[at] for at in columns], **of_features}
    of_samples = _described(body, sorted(set(range(len(headings))) - set(columns)))

    def merit(heading: str) -> tuple[int, bool, bool, bool]:
        cells = of_samples[heading]
        distinct, text = len(set(cells)) == len(cells), not all(map(IS_NUMERIC, cells))
        is_name = key(heading) in known.SAMPLE_NAMES - {"label"}
        return len(sought.intersection(map(loose, cells))), is_name, distinct and text, distinct

    best = max(of_samples, key=merit, default=None)
    numbers = [f"row {body.cells.numbers[at]}" for at in body.rows]
    labels = of_samples.pop(best) if best is not None and any(merit(best)) else numbers
    samples = _distinct([a or b for a, b in zip(labels, numbers, strict=True)], body)
    return Layout(body, columns, "rows", samples, of_samples, of_features)


def _described(body: Body, columns: list[int]) -> Described:
    found: Described = {}
    for at, cells in zip(columns, body.columns(columns), strict=True):
        if any(cells):
            found[unused(body.headings[at], set(found))] = cells
    return found


def _distinct(names: list[str], body: Body) -> list[str]:
    """Each of those that share a name is numbered, so that a sheet's row fits none by chance."""
    counts, seen = Counter(names), Counter[str]()
    if shared := [f"{name!r} ({count})" for name, count in counts.items() if count > 1]:
        message = "%s: samples that share a name are kept apart, and numbered: %s."
        log.warning(message, body.cells.source, listed(shared))
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name} ({seen[name]} of {counts[name]})" if counts[name] > 1 else name)
    return distinct
