"""What a table says of its features, as isopair's columns."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.diagnostics import Note
from isopair.assays.table import headings as known
from isopair.assays.table.body import find_body
from isopair.assays.table.cells import JOINT, Cells, read_cells
from isopair.assays.table.layout import Layout
from isopair.assays.table.matching import match
from isopair.assays.table.numbers import read_numbers
from isopair.errors import InputError
from isopair.prose import listed
from isopair.storage.files import AnyPath
from isopair.usertables import is_missing, key, times
from isopair.usertables.polarity import SPELLINGS
from isopair.usertables.table import unused

# What tools number their features with, as FT012, F12 and M204T63.
CODE = re.compile(r"\d+|F[T]?\d+|M\d+(?:\.\d+)?T\d+(?:\.\d+)?(?:[_.]\d+)?")
# A heading that is an accurate m/z, perhaps with a time: 204.123, X204.123, 204.123/6.3.
POSITION = re.compile(r"X?(\d{2,4}[.,]\d+)(?: ?(?:[/@]|__?) ?(\d+(?:[.,]\d+)?))?")
NO_NAME = frozenset({"unknown", "unidentified", "nomatch", "noresult"})
# Columns that are not kept: lists of peaks, or of row numbers.
BULKY = frozenset({"msmsspectrum", "ms1isotopicspectrum", "eispectrum", "peakidx"})
# Without any other sign, times that end before this are minutes: few runs last longer, and few that
# separate anything last only as many seconds. A guess.
LONGEST_MINUTES = 90.0


class Features:
    """The cells that describe the features, from the table and from any second file."""

    def __init__(self, layout: Layout, second: AnyPath | None = None) -> None:
        self.layout, self.notes = layout, list[Note]()
        self.described = dict(layout.of_features)
        self.sources = dict.fromkeys(self.described, layout.source)
        body, across = layout.body, layout.samples_in == "rows"
        own = [body.cells.numbers[at] for at in body.rows]
        self.lines = dict.fromkeys(self.described, own[:1] * layout.features if across else own)
        if second:
            self._join(second)
        if not self.described:
            fix = "Add a column `name`, or `mz` and `rt`."
            raise InputError(layout.source, "nothing in it says what its features are", fix)
        self.headings = self._known()
        self._positions_from_labels()
        self.tool = known.tool_of([*self.described, *([] if across else body.headings)])

    def _known(self) -> dict[str, str]:
        headings = list(self.described)
        return {name: headings[at] for name, at in known.feature_columns(headings).items()}

    def __contains__(self, column: str) -> bool:
        return column in self.headings

    def text(self, column: str) -> list[str | None]:
        """Where tools have several such columns, a row's first cell that is filled."""
        keys = known.FEATURE_KEYS[column]
        headings = [h for k in keys for h in self.described if k in (key(h), known.bare(h))]
        rows = zip([""] * self.layout.features, *(self.described[h] for h in headings), strict=True)
        return [next((cell for cell in row if not is_missing(cell)), None) for row in rows]

    def numbers(self, column: str) -> pl.Series:
        if column not in self:
            return pl.repeat(None, self.layout.features, dtype=pl.Float64, eager=True)
        return self._numbers(self.headings[column])

    def _numbers(self, heading: str) -> pl.Series:
        lines = [cell + JOINT for cell in self.described[heading]]
        separator = self.layout.body.cells.separator
        cells = Cells(self.sources[heading], lines, self.lines[heading], separator)
        fix = "Write the number alone, without a unit."
        values = read_numbers(cells, range(len(lines)), [0], [heading], fix)[:, 0]
        return pl.Series(values, nan_to_null=True)

    def positions(self) -> pl.DataFrame:
        """`mz`, `rt` in the table's own unit, and `polarity`. Any may be null."""
        found = pl.DataFrame({name: self.numbers(name) for name in ("mz", "rt")})
        # MS-DIAL writes -1 for a time that is not known.
        found = found.with_columns(pl.col("mz", "rt").replace([-1.0], None))
        for name, wrong in (("mz", found["mz"] <= 0), ("rt", found["rt"] < 0)):
            for at in (wrong | found[name].is_infinite()).arg_true():
                cause = "an m/z must be a number above zero, and a time not below"
                raise self.error(name, at, cause, "Correct it.")
        cells = self.described[self.headings["polarity"]] if "polarity" in self else []
        signs = [self._sign(at, cell) for at, cell in enumerate(cells)] or [None] * len(found)
        return found.with_columns(polarity=pl.Series(signs, dtype=pl.String))

    def _sign(self, at: int, cell: str) -> str | None:
        sign = next((sign for sign, words in SPELLINGS.items() if words.fullmatch(cell)), None)
        if sign is None and not is_missing(cell):
            cause = f"{cell!r} is no polarity"
            raise self.error("polarity", at, cause, "Write positive or negative.")
        return sign

    def error(self, column: str, at: int, cause: str, fix: str) -> InputError:
        heading = self.headings[column]
        return InputError(self.sources[heading], f"row {self.lines[heading][at]}: {cause}", fix)

    def stated_unit(self) -> str | None:
        return times.stated_unit(self.headings.get("rt", ""))

    def time_unit(self, latest: float, setting: str) -> tuple[str, Note]:
        """The unit of `rt`, and a sentence on why."""
        by_size = "minutes" if latest < LONGEST_MINUTES else "seconds"
        usual = self.tool.time_unit if self.tool else None
        if setting != "auto":
            unit, why = setting, "as `table.time_unit` says"
        elif stated := self.stated_unit():
            unit, why = stated, "as the heading says"
        elif self.tool and usual == by_size:
            unit, why = by_size, f"as {self.tool.name} writes them"
        else:
            # W4M can turn xcms's seconds into minutes. No other tool is known to change its unit.
            unit = usual if self.tool and usual and self.tool.name != "xcms" else by_size
            text = f"The times under {self.headings['rt']!r} end at {latest:.4g}, and were taken"
            return unit, (True, f"{text} for {unit}. If that is wrong, set `table.time_unit`.")
        return unit, (False, f"The times under {self.headings['rt']!r} were read as {unit}, {why}.")

    def names(self) -> pl.DataFrame:
        """`name`, and `source_id`, the other tool's own. One that has only a code goes by it."""
        names, ids = self.text("name"), self.text("id")
        labels = self.described.get("") or next(iter(self.described.values()))
        unheaded = "" in self.described or not {"name", "id", "mz"} & self.headings.keys()
        if unheaded and "id" not in self:
            ids = [cell or None for cell in labels]
        if "id" not in self and all(name and CODE.fullmatch(name) for name in names):
            ids = names
        coded = [name is not None and bool(CODE.fullmatch(name)) for name in names]
        if "mz" in self and all(coded):
            names = [None] * len(names)
        elif "name" not in self and "mz" not in self:
            names = ids
        elif "name" not in self and unheaded and "id" not in self:
            names = [None if CODE.fullmatch(c) or POSITION.fullmatch(c) else c for c in labels]
        names = [None if not name or key(name) in NO_NAME else name for name in names]
        found = pl.DataFrame({"name": names, "source_id": ids}, {"name": str, "source_id": str})
        return found if any(ids) and ids != names else found.drop("source_id")

    def others(self) -> list[pl.Series]:
        """Every other column, as `source_` and its heading."""
        used = {self.headings.get(name) for name in ("mz", "rt", "name", "id", "polarity")}
        taken, found = {"source_id"}, []
        for heading, cells in self.described.items():
            if heading and heading not in used and key(heading) not in BULKY:
                words = re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
                taken.add(name := unused(f"source_{words}", taken, "_"))
                text = pl.Series([None if is_missing(c) else c for c in cells], dtype=pl.String)
                numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
                if text.count():
                    found.append((numbers if numbers.count() == text.count() else text).alias(name))
        return found

    def _positions_from_labels(self) -> None:
        labels = next(iter(self.described.values()))
        if "mz" in self or not all(found := [POSITION.fullmatch(label) for label in labels]):
            return
        first = next(iter(self.described))
        for group, name in ((1, "mz"), (2, "rt")):
            cells = [(one and one[group]) or "" for one in found]
            if name not in self and all(cells):
                self.described[name], self.headings[name] = cells, name
                self.sources[name], self.lines[name] = self.sources[first], self.lines[first]
        self.notes.append((False, f"Names of features such as {labels[0]!r} were read as m/z."))

    def _join(self, path: AnyPath) -> None:
        """By the pair of columns, one of each file, in which most features find their row."""
        body = find_body(read_cells(path))
        theirs = body.columns(list(range(len(body.headings))))
        places = known.feature_columns(body.headings)
        keys = sorted({0, *(places[name] for name in ("id", "name") if name in places)})
        ours = {*list(self.described)[:1], *(self._known().get(name) for name in ("id", "name"))}
        pairs = [
            (match(self.described[heading], theirs[at]).places, heading, at)
            for heading in self.described
            if heading in ours
            for at in keys
        ]
        rows, heading, at = max(pairs, key=lambda pair: len(pair[0]), default=({}, "", 0))
        if not rows:
            cause = f"it names none of the features of {Path(self.layout.source).name}"
            raise InputError(path, cause, "Begin each row with the feature's name in that table.")
        labels = self.described[heading]
        if lacking := [label for label in labels if label not in rows]:
            text = f"{Path(path).name} has no row, or several, for {len(lacking):,} features"
            self.notes.append((True, f"{text} ({listed(lacking)})."))
        numbers = np.array([body.cells.numbers[row] for row in body.rows])
        for column, cells in enumerate(theirs):
            name = body.headings[column]
            if name and any(cells) and (column != at or key(name) != key(heading)):
                name = unused(name, set(self.described))
                self.described[name] = [cells[rows[x]] if x in rows else "" for x in labels]
                self.sources[name] = path
                self.lines[name] = numbers[[rows.get(x, 0) for x in labels]].tolist()
