"""Sheets written for something else, recast as ours: sequences, ISA-Tab, SDRF and nPYc."""

import logging
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from isopair.errors import InputError
from isopair.sheet.columns import COLUMNS, keys_of
from isopair.sheet.filenames import stem
from isopair.usertables import Row, UserTable, key, read_table

log = logging.getLogger(__name__)

# Xcalibur's, MassHunter's and MassLynx's columns that only control the instrument, as keys.
INSTRUMENT_COLUMNS = re.compile(
    r"path|(?:instrument|process|inst|proc|acq|da)?meth(?:od)?|calibrationfile|barcode"
    r"|(?:rack|plate)(?:code|position)|(?:sample)?position|samplelocation|inj(?:ection)?vol.*"
    r"|(?:ms|inlet|mstune)file"
)
SEQUENCE_MARKS = {"instrumentmethod", "instmeth", "rackcode", "sampleposition", "inletfile"}
ISA_FILE = re.compile(r"(derived|raw)(?:spectral)?datafile\d*")
ISA_MARKS = {"protocolref", "msassayname", "rawspectraldatafile", "derivedspectraldatafile"}
ANNOTATION = re.compile(r"(factor ?value|characteristics|parameter ?value|comment) *\[(.+)\]", re.I)
ONTOLOGY_NAME = re.compile(r"(?:^|;)\s*NT=([^;]*)", re.I)
NO_VALUE = {"not available", "not applicable"}
# These may head a subject's identifier as well as a sample's.
LOOSE_HEADINGS = {"name", "id", "sourcename"}
POLARITY = {"scanpolarity", "polarity"}
GIVE_ASSAY_TABLE = "Give the assay table (a_*.txt); the study table beside it is then read too."


def as_plain_sheet(table: UserTable, *, find_by_name: bool = False) -> UserTable:
    others = {key(heading): heading for heading in table.others}
    sample, file = (key(table.headings.get(column, "")) for column in ("sample", "file"))
    if sample == "sample" and file == "file":
        return table
    if ISA_MARKS & others.keys():
        if find_by_name and is_study_table(table):
            return _from_annotated(_with_column(table, "file", (r["sample"] for r in table.rows)))
        return _from_annotated(_with_study_file(_with_isa_files(table)))
    if file == "samplefilename" and "assayrole" in others:
        return _from_npyc(table, others)
    if file == "commentdatafile":
        return _from_annotated(table)
    if file and sample != "sample" and _is_sequence(table, others):
        return _from_sequence(table, others)
    table = _with_plain_factors(table)
    return _unmerged(table) if file and sample in LOOSE_HEADINGS else table


def is_study_table(table: UserTable) -> bool:
    """Whether an ISA-Tab table has no column that names the runs."""
    headings = map(key, table.others)
    return "file" not in table and not any(
        ISA_FILE.fullmatch(heading) or heading == "msassayname" for heading in headings
    )


def _with_plain_factors(table: UserTable) -> UserTable:
    """A sheet cut from MetaboLights' tables keeps headings such as `Factor Value[Group]`."""
    for heading in table.others:
        match = ANNOTATION.fullmatch(heading)
        if not match or key(match[1]) != "factorvalue":
            continue
        name = _sheet_column(match[2]) or match[2].strip()
        is_ours = name in COLUMNS and not _sheet_column(match[2])
        if name and not is_ours and key(name) not in map(key, [*table.headings, *table.others]):
            table = _with_column(table, name, (row[heading] for row in table.rows))
            table = replace(table, others=[other for other in table.others if other != heading])
    return table


def _from_npyc(table: UserTable, others: dict[str, str]) -> UserTable:
    """The National Phenome Centre's "Basic CSV". Its dilutions of the pool are no QCs."""
    diluted = [key(row[others["assayrole"]]) == "linearityreference" for row in table.rows]
    rows = zip(table.rows, diluted, strict=True)
    table = _with_column(table, "type", ("standard" if is_ else row["type"] for row, is_ in rows))
    if "batch" not in table and (batch := others.get("correctionbatch")):
        table = _with_column(table, "batch", (row[batch] for row in table.rows))
        table = replace(table, others=[other for other in table.others if other != batch])
    return _unmerged(table)


def _is_sequence(table: UserTable, others: dict[str, str]) -> bool:
    return (
        any(key(line).startswith("brackettype") for line in table.title)
        or bool(SEQUENCE_MARKS & others.keys())
        or (key(table.headings["file"]) == "datafile" and "method" in others)
    )


def _with_column(table: UserTable, column: str, cells: Iterable[str]) -> UserTable:
    pairs = zip(table.rows, cells, strict=True)
    table = replace(table, rows=[Row(row.line, row.cells | {column: c}) for row, c in pairs])
    if column in table:
        return table
    if column in COLUMNS:
        return replace(table, headings=table.headings | {column: column})
    return replace(table, others=[*table.others, column])


def _from_sequence(table: UserTable, others: dict[str, str]) -> UserTable:
    """Row order is run order. What names a vial or controls the instrument is no factor."""
    if "order" not in table:
        table = _with_column(table, "order", (str(n + 1) for n in range(len(table.rows))))
    if folder := others.get("path"):
        paths = (_within(row[folder], table.text(row, "file")) for row in table.rows)
        table = _with_column(table, "file", paths)
    if identifier := others.get("sampleid"):
        names = (row["sample"] or _unless_vial(row[identifier], row, others) for row in table.rows)
        table = _with_column(table, "sample", names)
    elif key(table.headings.get("sample", "")) == "sampleid":
        names = (_unless_vial(row["sample"], row, others) for row in table.rows)
        table = _with_column(table, "sample", names)
    factors = [
        heading
        for heading in table.others
        if not INSTRUMENT_COLUMNS.fullmatch(key(heading))
        and any(row[heading] for row in table.rows)
    ]
    return _unmerged(replace(table, others=factors))


def _within(folder: str, file: str) -> str:
    return file if not folder or re.search(r"[/\\]", file) else folder.rstrip("/\\") + "/" + file


def _unless_vial(identifier: str, row: Row, others: dict[str, str]) -> str:
    """Xcalibur's `Sample ID` often holds only a counter or the vial's position."""
    return (
        "" if identifier.isdigit() or identifier == row[others.get("position", "")] else identifier
    )


def _unmerged(table: UserTable) -> UserTable:
    """Name rows by their files where they repeat a name, as every QC of a sequence may.

    In our own sheet such rows would merge into one sample, which other programs do not mean.
    One positive and one negative injection of the same name do stay one sample.
    """
    polarity = next((heading for heading in table.others if key(heading) in POLARITY), "")
    counts = Counter((row["sample"], row[polarity]) for row in table.rows)
    repeated = {name for (name, _), count in counts.items() if name and count > 1}
    if not repeated:
        return table
    table = _with_column(table, "sample_name", (row["sample"] for row in table.rows))
    names = ("" if row["sample"] in repeated else row["sample"] for row in table.rows)
    return _with_column(table, "sample", names)


def _with_isa_files(table: UserTable) -> UserTable:
    """The converted file if there is one, else the vendor's, else the assay's name."""
    files = sorted((h for h in table.others if ISA_FILE.fullmatch(key(h))), key=key)
    names = [heading for heading in table.others if key(heading) == "msassayname"]
    if is_study_table(table):
        raise InputError(table.source, "this ISA-Tab table names no data files", GIVE_ASSAY_TABLE)

    def file_of(row: Row) -> str:
        runs = (
            row[h] for h in files if stem(row[h]) != Path(row[h]).name and not _is_result(row[h])
        )
        raw = (row[h] for h in files if key(h).startswith("raw"))
        return next(filter(None, (*runs, row["file"], *raw, *(row[h] for h in names))), "")

    table = _with_column(table, "file", map(file_of, table.rows))
    # A run that switches polarity may have a row for each.
    distinct = {(row["sample"], row["file"]): row for row in reversed(table.rows)}
    return replace(table, rows=sorted(distinct.values(), key=lambda row: row.line))


def _is_result(file: str) -> bool:
    return file.lower().endswith((".txt", ".tsv", ".xml", ".zip"))


def _with_study_file(assay: UserTable) -> UserTable:
    """ISA-Tab keeps the groups in a second table, s_*.txt, joined on the sample's name."""
    names = {row["sample"] for row in assay.rows}
    for path in sorted(Path(assay.source).parent.glob("[sS]_*.txt")):
        study = read_table(path, {"sample": ("sample name",)}, ["sample"])
        rows = {row["sample"]: row for row in study.rows}
        if names.isdisjoint(rows):
            continue
        if absent := sorted(names - rows.keys()):
            log.warning("%s has no row for %s.", path, ", ".join(absent))
        for heading in filter(ANNOTATION.fullmatch, study.others):
            in_assay = [row[heading] for row in assay.rows]
            joined = [rows.get(row["sample"], Row(0, {}))[heading] for row in assay.rows]
            assay = _with_column(
                assay, heading, (a or b for a, b in zip(in_assay, joined, strict=True))
            )
        return assay
    log.warning("%s: no study table (s_*.txt) beside it, so groups may be missing.", assay.source)
    return assay


def _from_annotated(table: UserTable) -> UserTable:
    """ISA-Tab and SDRF: `Factor Value[dose]` becomes `dose`; method details are left behind."""
    annotations = [match for h in table.others if (match := ANNOTATION.fullmatch(h))]
    annotations.sort(key=lambda match: key(match[1]) != "factorvalue")
    plain = replace(table, others=[])
    if "type" in table:
        plain = _with_column(plain, "type", (_term(row["type"]) for row in table.rows))
    for match in annotations:
        kind, name = key(match[1]), match[2].strip()
        cells = [_term(row[match[0]]) for row in table.rows]
        column = _sheet_column(name)
        if column and column not in plain and any(cells):
            plain = _with_column(plain, column, cells)
            plain = replace(plain, headings=plain.headings | {column: match[0]})
            continue
        describes = kind == "characteristics" or key(name) in POLARITY
        wanted = any(cells) if kind == "factorvalue" else describes and len(set(cells)) > 1
        name = f"{name}_{kind}" if key(name) in COLUMNS else name
        if wanted and key(name) not in map(key, plain.others):
            plain = _with_column(plain, name, cells)
    return _unmerged(plain)


def _sheet_column(name: str) -> str | None:
    # Here a bare "type" or "order" describes the organism.
    if key(name) in ("type", "order"):
        return None
    return next((c for c in ("type", "batch", "order") if key(name) in keys_of(c)), None)


def _term(cell: str) -> str:
    named = ONTOLOGY_NAME.search(cell)
    text = named[1].strip() if named else cell
    return "" if text.casefold() in NO_VALUE else text
