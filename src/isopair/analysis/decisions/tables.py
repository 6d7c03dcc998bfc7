"""The two tables of decisions in a study's config/, which people may also edit by hand.

The Snakefile reads them at every start, so this module needs only the standard library.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from isopair.errors import InputError
from isopair.storage.files import AnyPath, atomic
from isopair.usertables import Row, UserTable, is_missing, key, read_table, write_table
from isopair.usertables.polarity import POLARITY_NAMES, read_polarity

LABELS = "config/review_labels.tsv"
BOUNDS = "config/review_bounds.tsv"
# The version of both tables' format, which each row states.
VERSION = 1
# The decimals of a row's m/z and time, which are those of table.tsv. A display choice.
MZ_DECIMALS = 5
RT_DECIMALS = 2
GOOD, BAD, AMBIGUOUS = "Good", "Bad", "Ambiguous"
SPELLINGS = {
    **dict.fromkeys(("good", "g", "accept", "accepted", "yes", "true"), GOOD),
    **dict.fromkeys(("bad", "b", "reject", "rejected", "no", "false"), BAD),
    **dict.fromkeys(("ambiguous", "a", "unsure", "skip"), AMBIGUOUS),
}
KEY_COLUMNS: dict[str, tuple[str, ...]] = {
    "polarity": ("mode",),
    "mz": ("mzmed", "mean_mz", "row m/z", "precursor_mz"),
    "rt": ("rt_s", "rt_min", "rtmed", "mean_rt", "retention time", "row retention time", "time"),
    "target": (),
    "product_mz": (),
    "sample": (),
    "file": (),
    "overlapping_peaks": (),
}
VALUE_COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    LABELS: {"label": ("feat_class", "class", "verdict"), "name": (), "note": ("comment",)},
    BOUNDS: {
        "start": ("start_s", "start_min", "rt_start"),
        "end": ("end_s", "end_min", "rt_end"),
    },
}
MINUTES = re.compile(r"(?<![a-z])min(ute)?s?\b", re.I)
FORMULA = re.compile(r"[=+\-@]")
# What a spreadsheet offers to save a table as.
OTHER_SUFFIXES = (".csv", ".txt", ".xlsx", ".xls", ".ods")


@dataclass(frozen=True)
class Decision:
    """A row of either table. With no `sample` and no `file`, it is about the whole feature."""

    polarity: str = ""
    mz: float | None = None
    rt: float | None = None
    target: str = ""
    product_mz: float | None = None
    sample: str = ""
    file: str = ""
    label: str = ""
    name: str = ""
    note: str = ""
    start: float | None = None
    end: float | None = None
    feature_id: str = ""
    """Stands in for m/z and time in a label sheet. It does not survive a change of settings."""
    overlapping_peaks: int | None = None
    """How many other features overlapped this one when it was decided on, if that is known."""
    line: int = field(default=0, compare=False)
    others: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The user's own columns."""

    def __str__(self) -> str:
        place = f"m/z {self.mz}" + (f" at {self.rt} s" if self.rt is not None else "")
        where = self.sample or self.file
        what = self.target or (place if self.mz else self.feature_id)
        return f"{what} in {where}" if where else what


def read_decisions(study: Path, table: str) -> list[Decision]:
    """The rows of `LABELS` or `BOUNDS`; none if the study lacks the file."""
    path = study / table
    for copy in (path.with_suffix(suffix) for suffix in OTHER_SUFFIXES):
        if copy.exists() and not (path.exists() and path.stat().st_mtime >= copy.stat().st_mtime):
            cause = f"decisions are read only from {path.name}, and this copy is newer"
            raise InputError(copy, cause, f"Rename it to {path.name}, or move it out of config/.")
    return _read(path, table, {}) if path.exists() and path.stat().st_size else []


def read_label_sheet(path: AnyPath) -> list[Decision]:
    """Labels made elsewhere, which may name features by their `feature_id`."""
    return _read(path, LABELS, {"feature_id": ("feature", "id")})


def _read(path: AnyPath, kind: str, further: dict[str, tuple[str, ...]]) -> list[Decision]:
    columns = {**KEY_COLUMNS, **VALUE_COLUMNS[kind], **further, "format_version": ()}
    needed = ["label"] if kind == LABELS else ["start", "end"]
    table = read_table(path, columns, [("mz", "target", *further), *needed])
    if any((table.integer(row, "format_version") or VERSION) > VERSION for row in table.rows):
        raise InputError(path, "a newer isopair wrote it", "Upgrade isopair.")
    return [_decision(table, row, kind) for row in table.rows]


def _decision(table: UserTable, row: Row, kind: str) -> Decision:
    start, end = (_seconds(table, row, column) for column in ("start", "end"))
    if kind == BOUNDS and (start is None or end is None or end <= start):
        raise table.error(row, "its bounds hold no time", "Give a start, and an end after it.")
    named = row["target"] or ("feature_id" in table.headings and row["feature_id"])
    return Decision(
        polarity=read_polarity(table, row) or "",
        mz=table.number(row, "mz") if named else table.required_number(row, "mz"),
        rt=_seconds(table, row, "rt"),
        product_mz=table.number(row, "product_mz"),
        label=_label(table, row) if kind == LABELS else "",
        start=start,
        end=end,
        **{
            name: row[name] if name in table.headings else ""
            for name in ("target", "sample", "file", "name", "note", "feature_id")
        },
        overlapping_peaks=table.integer(row, "overlapping_peaks"),
        line=row.line,
        others={name: row[name] for name in table.others},
    )


def _seconds(table: UserTable, row: Row, column: str) -> float | None:
    if column not in table.headings or (number := table.number(row, column)) is None:
        return None
    return round(60 * number, 3) if MINUTES.search(table.headings[column]) else number


def _label(table: UserTable, row: Row) -> str:
    if is_missing(row["label"]):
        return ""
    if (label := SPELLINGS.get(key(row["label"]))) is None:
        raise table.error(row, f"{row['label']!r} is no label", "Write Good, Bad or Ambiguous.")
    return label


def write_decisions(study: Path, table: str, decisions: Sequence[Decision]) -> None:
    """Replace the table. Once this returns, not even a power cut loses it."""
    needed = dict.fromkeys(("target", "product_mz"), any(one.target for one in decisions))
    needed["overlapping_peaks"] = any(one.overlapping_peaks is not None for one in decisions)
    keys = [name for name in KEY_COLUMNS if needed.get(name, True)]
    names = [*keys, *VALUE_COLUMNS[table]]
    others = list(dict.fromkeys(name for decision in decisions for name in decision.others))
    rows = (
        [*(_cell(name, getattr(one, name)) for name in names), VERSION]
        + [_cell("", one.others.get(name, "")) for name in others]
        for one in decisions
    )
    with atomic(study / table) as scratch:
        write_table(scratch, [*names, "format_version", *others], rows)
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())


def _cell(column: str, value: str | float | None) -> str | float | None:
    if column == "polarity":
        # In words, since a spreadsheet takes a sign for the start of a formula.
        return POLARITY_NAMES.get(str(value))
    # After a space, which reading drops, a spreadsheet sees text and not a formula.
    return f" {value}" if isinstance(value, str) and FORMULA.match(value) else value
