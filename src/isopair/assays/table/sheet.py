"""A study's sample sheet, from what a table says of its samples and from the user's own sheet."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from isopair.assays.table.layout import Layout
from isopair.assays.table.matching import match, sample_name
from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.sheet.columns import COLUMNS
from isopair.sheet.injection import Injection
from isopair.sheet.rows import injections_of
from isopair.sheet.vocabulary import type_of
from isopair.usertables import Row, UserTable, is_missing, key
from isopair.usertables.header import known_positions
from isopair.usertables.mistakes import Mistakes

log = logging.getLogger(__name__)

# The sheet's columns, with what else tables call them: MS-DIAL's and SERRF's, and a kit's plates.
OF_TABLES = {"type": ("file type",), "batch": ("plate id", "plate"), "order": ()}
KEYS = {
    column: [key(heading) for heading in (column, *COLUMNS[column], *more)]
    for column, more in OF_TABLES.items()
}
# What becomes `group`, which the statistics test by default: the first of these that there is.
GROUPS = ("group", "samplegroup", "class", "sampleclass", "label")
# Names that a sentence lists. A display choice.
NAMES_SHOWN = 6


def require_samples(layout: Layout) -> None:
    if not layout.columns:
        seen = listed(map(repr, filter(None, layout.body.headings)), 20)
        fix = "Give a table with a number for each feature in each sample."
        raise InputError(layout.source, f"none of its columns holds areas; it has {seen}", fix)


def sure_matches(names: Sequence[str], layout: Layout) -> dict[str, int]:
    """The place of each name that is among the table's samples. It stops if any is in doubt."""
    found, mistakes = match(names, layout.samples), Mistakes()
    for ours, theirs in found.unsure:
        cause = f"the sheet's {' and '.join(map(repr, ours))} could be its "
        fix = "Write the table's own names in the sheet's column `file`."
        mistakes.add(InputError(layout.source, cause + " or ".join(map(repr, theirs)), fix))
    mistakes.stop()
    if not found.places:
        cause = (
            f"none of the sheet's names ({listed(map(repr, names))}) is among its samples "
            f"({listed(map(repr, layout.samples))})"
        )
        raise InputError(layout.source, cause, "Name each sample in the sheet as the table does.")
    return found.places


def on_left_over(layout: Layout, taken: Collection[int]) -> list[str]:
    used = set(taken)
    if not (names := [name for at, name in enumerate(layout.samples) if at not in used]):
        return []
    return [
        f"Left out for want of a row in the sample sheet: {len(names):,} of the table's "
        f"{counted(len(layout.samples), layout.samples_in[:-1])} ({listed(names, NAMES_SHOWN)})."
    ]


def _sheet_columns(layout: Layout) -> dict[str, list[str]]:
    """What the table says of its samples, under the headings of a sheet."""
    described = {heading: cells for heading, cells in layout.of_samples.items() if heading}
    headings = list(described)
    names = {headings[at]: column for column, at in known_positions(headings, KEYS).items()}
    by_key = {key(heading): heading for heading in headings}
    # SERRF calls the run order `time`. A time course repeats its values.
    times = described.get(by_key.get("time", ""), [])
    if "sampletype" in by_key and "order" not in names.values() and _is_an_order(times):
        names[by_key["time"]] = "order"
    if group := next((by_key[word] for word in GROUPS if word in by_key), None):
        names[group] = "group"
    return {
        names.get(heading, f"{heading} (table)" if key(heading) in COLUMNS else heading): cells
        for heading, cells in described.items()
    }


def on_disagreement(layout: Layout, rows: Mapping[int, Injection]) -> list[str]:
    """The sheet was made once, so a later edit to the table's classes or order is not in it.

    `rows` has the sheet's row for each of the table's samples.
    """
    found = []
    columns = sorted(_sheet_columns(layout).items(), key=lambda item: item[0] not in KEYS)
    for column, cells in columns:
        pairs = {}
        for at, one in rows.items():
            ours = getattr(one, column) if column in KEYS else one.factors.get(column)
            theirs = type_of(cells[at]) if column == "type" else cells[at]
            if ours is not None and theirs and not is_missing(cells[at]):
                pairs[one.file] = _value(str(ours)), _value(theirs)
        if column == "type":
            # MS-DIAL calls every file a sample by default, and a kit's QCs are standards to us.
            stated = any(theirs != "sample" for _, theirs in pairs.values())
            pairs = {n: pair for n, pair in pairs.items() if stated and pair != ("standard", "qc")}
        # Groups that are merely called otherwise are no disagreement.
        shared = {a for a, _ in pairs.values()} & {b for _, b in pairs.values()}
        if shared and (names := [name for name, (a, b) in pairs.items() if a != b]):
            found.append(f"`{column}` ({listed(names)})")
    if not found:
        return []
    return [
        f"The sample sheet and the table disagree on {' and '.join(found)}. The sheet counts: "
        "correct it there if the table is right."
    ]


def _value(cell: str) -> float | str:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return key(cell)


def own_sheet(layout: Layout) -> tuple[list[Injection], set[str]]:
    """A row for each of the table's samples, and which of `type`, `batch` and `order` it gives."""
    columns = _sheet_columns(layout)
    samples = [sample_name(label) for label in layout.samples]
    counts = Counter(samples)
    columns["sample"] = [
        name if counts[name] == 1 else label
        for name, label in zip(samples, layout.samples, strict=True)
    ]
    columns["file"] = layout.samples
    body = layout.body
    lines = [body.cells.numbers[at] for at in body.rows]
    lines = lines if layout.samples_in == "rows" else [1] * len(samples)
    table = UserTable(
        layout.source,
        # Under `type` itself an unknown word is a mistake, but this table was not written for us.
        {c: "sample type" if c == "type" else c for c in COLUMNS if c in columns},
        [column for column in columns if column not in COLUMNS],
        [
            Row(line, {c: cells[at] for c, cells in columns.items()})
            for at, line in enumerate(lines)
        ],
        body.cells.separator,
    )
    mistakes = Mistakes()
    injections = injections_of(table, mistakes)
    mistakes.stop()
    injections = [
        replace(one, file=label) for one, label in zip(injections, layout.samples, strict=True)
    ]
    if "type" in columns:
        injections = with_pools_apart(injections, columns["type"], layout.source)
    given = OF_TABLES.keys() & columns.keys()
    # MS-DIAL fills in both for whoever does not: every file a sample, in the order of loading.
    if all(one.type == "sample" for one in injections):
        given.discard("type")
    orders = [one.order for one in injections]
    if "File type" in layout.of_samples and orders == list(range(1, len(orders) + 1)):
        message = (
            "%s: its injection order is that of its columns, as MS-DIAL numbers files by default. "
        )
        log.warning(
            message + "Check `order` in the sheet, since drift is fitted to it.", layout.source
        )
    return injections, given


def _is_an_order(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) > 0 and all(map(str.isdigit, cells))


def located(written: Sequence[Injection], layout: Layout) -> tuple[list[Injection], set[str]]:
    """The user's rows, with the table's own names as their `file`; and the files that it lacks."""
    columns = [[one.file for one in written], [one.sample for one in written]]
    # Such as a LIMS number beside the name. Whole numbers would fit any numbered table.
    further = ([one.factors[name] or "" for one in written] for name in written[0].factors)
    columns += [c for c in further if len(set(c)) == len(c) and not any(map(str.isdigit, c))]
    names, paired = columns[0], dict[int, int]()
    for column in columns:
        found = match(column, layout.samples).places
        theirs = {row: found[name] for row, name in enumerate(column) if name in found}
        # A later column may pair more rows, but none of them otherwise.
        if len(set(theirs.values())) > len(paired) and all(
            theirs.get(row, at) == at for row, at in paired.items()
        ):
            names, paired = column, theirs
    places = sure_matches(names, layout)
    rows = [
        replace(one, file=layout.samples[places[name]] if name in places else name or one.file)
        for one, name in zip(written, names, strict=True)
    ]
    return rows, {one.file for one, name in zip(rows, names, strict=True) if name not in places}


def with_pools_apart(
    injections: Sequence[Injection], words: Sequence[str], source: object
) -> list[Injection]:
    """Beside `QC`, a kit's `QC1` and `QC2` are other materials, and no repeats of the pool."""
    of_qcs = Counter(key(w) for w, one in zip(words, injections, strict=True) if one.type == "qc")
    repeated = [word for word, count in of_qcs.most_common() if count > 1]
    others = {word for word in repeated[1:] if word.rstrip("0123456789") != word}
    batches = {
        one.batch for w, one in zip(words, injections, strict=True) if [key(w)] == repeated[:1]
    }
    # A pool may be numbered by its batch.
    others &= {key(w) for w, one in zip(words, injections, strict=True) if one.batch in batches}
    if not others:
        return list(injections)
    log.warning(
        "%s: injections of type %s are taken for other materials than the pool, and so for "
        "standards. If they are the same pool, give them the type qc in the sheet.",
        source,
        listed(sorted({repr(word) for word in words if key(word) in others})),
    )
    return [
        replace(
            one,
            type="standard" if key(word) in others else one.type,
            factors=one.factors | {"sample_type": word or None},
        )
        for word, one in zip(words, injections, strict=True)
    ]
