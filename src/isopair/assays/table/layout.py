"""Where a table has its samples and features, and what it says of each."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from isopair.assays.table import headings as known
from isopair.assays.table.body import Body, annotations, find_body
from isopair.assays.table.cells import read_cells
from isopair.assays.table.columns import class_summaries, copied_factors, of_tool, value_columns
from isopair.assays.table.direction import column_of_names, direction, numbering_columns
from isopair.assays.table.matching import loose
from isopair.errors import InputError
from isopair.prose import listed
from isopair.settings.table import ForeignTable
from isopair.sheet.injection import Injection
from isopair.storage.files import AnyPath
from isopair.usertables import key
from isopair.usertables.table import unused

log = logging.getLogger(__name__)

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
        samples_in = direction(body, sought, marked=bool(marked))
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
    if columns and all(
        LIKE_AN_AREA.fullmatch(n) and loose(n) not in sought for n in names.values()
    ):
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
    no_areas = [*by_user, *copied_factors(body, sheet), *numbering_columns(body, sought)]
    columns = value_columns(body, of_samples=False, declared=no_areas)
    body, of_features = annotations(body, columns, known.OF_FEATURES | declared, {"rt", "mz"})
    corner = headings[0] if key(headings[0]) in ("mz", "rt") else ""
    of_features = {corner: [headings[at] for at in columns], **of_features}
    of_samples = _described(body, sorted(set(range(len(headings))) - set(columns)))
    best = column_of_names(body, of_samples, sought, declared)
    numbers = [f"row {body.cells.numbers[at]}" for at in body.rows]
    labels = numbers if best is None else of_samples.pop(best)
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
