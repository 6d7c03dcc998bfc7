"""A streaming xlsx writer (ECMA-376), for plain tables.

Workbook libraries spend a Python call or more on each cell; this one formats a block at a time.
"""

import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import polars as pl

from isopair.arrays import Floats
from isopair.export.formats.text import number_rows
from isopair.storage.files import AnyPath, atomic

MOST_COLUMNS = 16_384
MOST_ROWS = 1_048_576
MOST_CHARACTERS = 32_767
# Keeps a sheet under the 2 GB that a zip file holds without extensions, which Excel distrusts.
MOST_CELLS = 50_000_000
WIDTHS = (13, 40)

SCHEMAS = "http://schemas.openxmlformats.org"
MAIN = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main"'
RELATION = f"{SCHEMAS}/officeDocument/2006/relationships"
CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"
PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# Format 49 is Text, under which 001 and =A1 survive being edited too.
TEXT, HEADING = 1, 2
STYLES = (
    f'<styleSheet {MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="3"><xf xfId="0"/><xf numFmtId="49" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="49" fontId="1" xfId="0" applyNumberFormat="1" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)
# What XML cannot hold is written as _xHHHH_, and so is the underscore of text that looks like that.
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})


class Block(NamedTuple):
    """Rows whose cells are those of a frame, then those of a matrix."""

    frame: pl.DataFrame
    matrix: Floats | None = None


@dataclass(frozen=True)
class Sheet:
    name: str
    header: Sequence[str]
    rows: int
    blocks: Iterable[Block]

    @classmethod
    def of(cls, name: str, frame: pl.DataFrame) -> "Sheet":
        return cls(name, frame.columns, len(frame), map(Block, frame.iter_slices()))

    @property
    def fits(self) -> bool:
        width = len(self.header)
        return width <= MOST_COLUMNS and self.rows < MOST_ROWS and width * self.rows <= MOST_CELLS


def write_sheets(sheets: Sequence[Sheet], path: AnyPath) -> None:
    parts = {name: [text.encode()] for name, text in _index(sheets).items()}
    worksheets = {f"xl/worksheets/sheet{n}.xml": _worksheet(s) for n, s in enumerate(sheets, 1)}
    with (
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name, pieces in chain(parts.items(), worksheets.items()):
            with book.open(name, "w") as stream:
                stream.writelines(chain([PROLOGUE.encode()], pieces))


def _index(sheets: Sequence[Sheet]) -> dict[str, str]:
    files = [f"worksheets/sheet{n}.xml" for n in range(1, len(sheets) + 1)]
    kinds = dict.fromkeys(files, "worksheet") | {"styles.xml": "styles"}
    types = "".join(
        f'<Override PartName="/xl/{file}" ContentType="{CONTENT}.{kind}+xml"/>'
        for file, kind in (kinds | {"workbook.xml": "sheet.main"}).items()
    )
    tabs = "".join(
        f'<sheet name="{_escaped(sheet.name)}" sheetId="{n}" r:id="rId{n}"/>'
        for n, sheet in enumerate(sheets, 1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>'
        ),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": (
            f'<workbook {MAIN} xmlns:r="{RELATION}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{tabs}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relationships(kinds),
        "xl/styles.xml": STYLES,
    }


def _relationships(kinds: dict[str, str]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{n}" Type="{RELATION}/{kind}" Target="{file}"/>'
        for n, (file, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{entries}</Relationships>'


def _worksheet(sheet: Sheet) -> Iterator[bytes]:
    blocks = iter(sheet.blocks)
    first = next(blocks, None)
    span = f"A1:{_letters(len(sheet.header))}{sheet.rows + 1}"
    yield (
        f'<worksheet {MAIN}><dimension ref="{span}"/><sheetViews><sheetView workbookViewId="0">'
        '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{_widths(sheet.header, first)}</cols><sheetData>"
        f'<row r="1">{"".join(_text(name, HEADING) for name in sheet.header)}</row>'
    ).encode()
    done = 1
    for block in chain([first] if first else [], blocks):
        yield _rows(block, done + 1)
        done += len(block.frame)
    yield f'</sheetData><autoFilter ref="{span}"/></worksheet>'.encode()


def _widths(header: Sequence[str], first: Block | None) -> str:
    lengths = [len(name) for name in header]
    for at, column in enumerate(first.frame if first else ()):
        if column.dtype == pl.String:
            lengths[at] = max([lengths[at], *column.drop_nulls().str.len_chars()])
    return "".join(
        f'<col min="{n}" max="{n}" width="{min(max(size + 4, WIDTHS[0]), WIDTHS[1])}" '
        'customWidth="1"/>'
        for n, size in enumerate(lengths, 1)
    )


def _rows(block: Block, first: int) -> bytes:
    frame, matrix = block
    cells = pl.DataFrame([_cells(column).fill_null("<c/>") for column in frame])
    lefts = cells.select(pl.concat_str(pl.all())).to_series()
    rights = [b""] * len(frame) if matrix is None else number_rows(matrix, ",", "")
    return b"".join(
        b'<row r="%d">%b%b</row>' % (number, left.encode(), _number_cells(right))
        for number, (left, right) in enumerate(zip(lefts, rights, strict=True), first)
    )


def _number_cells(row: bytes) -> bytes:
    cells = b"<c><v>%b</v></c>" % row[1:].replace(b",", b"</v></c><c><v>") if row else b""
    return cells.replace(b"<c><v></v></c>", b"<c/>")


def _cells(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Boolean:
        cells = '<c t="b"><v>' + column.cast(pl.Int8).cast(pl.String) + "</v></c>"
    elif column.dtype.is_numeric():
        cells = "<c><v>" + column.set(~column.is_finite(), None).cast(pl.String) + "</v></c>"
    else:
        texts = column.cast(pl.String)
        cells = pl.Series([None if t is None else _text(t, TEXT) for t in texts], dtype=pl.String)
    return cells.alias(column.name)


def _text(text: str, style: int) -> str:
    content = _escaped(text[:MOST_CHARACTERS])
    return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{content}</t></is></c>'


def _escaped(text: str) -> str:
    return NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text).translate(ENTITIES)


def _letters(number: int) -> str:
    """A column's name: A for 1, AA for 27."""
    rest, last = divmod(number - 1, 26)
    return (_letters(rest) if rest else "") + chr(ord("A") + last)
