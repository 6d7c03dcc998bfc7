"""Plain tables as an xlsx workbook.

XlsxWriter makes the workbook: its sheets, styles, headings, widths, frozen panes and filters. The
rows below the headings are then streamed into it a block at a time, as ECMA-376 defines them,
because XlsxWriter takes a Python call for each cell and is 10 to 20 times slower on large tables.
"""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, repeat

import polars as pl
from xlsxwriter import Workbook

from isopair.arrays import Floats
from isopair.export.formats.text import number_rows
from isopair.storage.files import AnyPath, atomic

# Excel's limits on a worksheet, and on the text of a cell.
MOST_COLUMNS = 16_384
MOST_ROWS = 1_048_576
MOST_CHARACTERS = 32_767
# Keeps a sheet under the 2 GB that a zip file holds without extensions, which Excel distrusts.
MOST_CELLS = 50_000_000
# A column's width in characters: its longest text and a margin, within limits. A display choice.
MARGIN = 4
NARROWEST = 13
WIDEST = 40

# Excel's number format 49 is Text, under which 001 and =A1 survive being edited too.
TEXT_FORMAT = {"num_format": 49}
# A fixed date of creation, so that the same tables give the same bytes.
CREATED = datetime(1980, 1, 1)
# The empty last cell that `_empty_workbook` leaves in a sheet, in its row, with its style's number.
PLACEHOLDER = re.compile(rb'<row [^>]*><c [^>]*\bs="(\d+)"/></row>')
# What XML cannot hold is written as _xHHHH_, and so is the underscore of text that looks like that.
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})


@dataclass(frozen=True)
class Sheet:
    name: str
    frame: pl.DataFrame
    matrix_columns: Sequence[str] = ()
    """The headings of further columns of numbers, to the right of the frame's."""
    matrices: Iterable[Floats] = ()
    """Those numbers, a block of rows at a time."""

    @property
    def header(self) -> list[str]:
        return [*self.frame.columns, *self.matrix_columns]

    @property
    def fits(self) -> bool:
        rows, width = len(self.frame), len(self.header)
        return width <= MOST_COLUMNS and rows < MOST_ROWS and width * rows <= MOST_CELLS


def write_sheets(sheets: Sequence[Sheet], path: AnyPath) -> None:
    """Text stays text, never a formula or a link. Null, NaN and infinity become empty cells."""
    parts = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets, 1)}
    with (
        zipfile.ZipFile(_empty_workbook(sheets)) as empty,
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            xml = empty.read(name)
            with book.open(name, "w") as stream:
                if name in parts and len(parts[name].frame):
                    before, text_style, after = PLACEHOLDER.split(xml)
                    stream.writelines(chain([before], _rows(parts[name], int(text_style)), [after]))
                else:
                    stream.write(xml)


def _empty_workbook(sheets: Sequence[Sheet]) -> io.BytesIO:
    """The workbook without its rows. An empty last cell gives each sheet its full size."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        text, heading = book.add_format(TEXT_FORMAT), book.add_format(TEXT_FORMAT | {"bold": True})
        for sheet in sheets:
            page, header = book.add_worksheet(sheet.name), sheet.header
            longest = sheet.frame.select(pl.col(pl.String).str.len_chars().max()).to_dict()
            for at, name in enumerate(header):
                page.write_string(0, at, name, heading)
                size = max(len(name), (longest[name][0] or 0) if name in longest else 0)
                page.set_column(at, at, min(max(size + MARGIN, NARROWEST), WIDEST))
            last_cell = len(sheet.frame), len(header) - 1
            if len(sheet.frame):
                page.write_blank(*last_cell, None, text)
            page.autofilter(0, 0, *last_cell)
            page.freeze_panes(1, 1)
    return content


def _rows(sheet: Sheet, text_style: int) -> Iterator[bytes]:
    lefts = chain.from_iterable(
        _frame_cells(part, text_style) for part in sheet.frame.iter_slices()
    )
    rights: Iterable[bytes] = repeat(b"", len(sheet.frame))
    if sheet.matrix_columns:
        rights = chain.from_iterable(map(_matrix_cells, sheet.matrices))
    for number, (left, right) in enumerate(zip(lefts, rights, strict=True), 2):
        yield b'<row r="%d">%b%b</row>' % (number, left, right)


def _frame_cells(frame: pl.DataFrame, text_style: int) -> Iterator[bytes]:
    cells = pl.DataFrame([_cells(column, text_style).fill_null("<c/>") for column in frame])
    return map(str.encode, cells.select(pl.concat_str(pl.all())).to_series())


def _matrix_cells(matrix: Floats) -> Iterator[bytes]:
    for row in number_rows(matrix, ",", ""):
        cells = b"<c><v>%b</v></c>" % row[1:].replace(b",", b"</v></c><c><v>")
        yield cells.replace(b"<c><v></v></c>", b"<c/>")


def _cells(column: pl.Series, text_style: int) -> pl.Series:
    if column.dtype == pl.Boolean:
        cells = '<c t="b"><v>' + column.cast(pl.Int8).cast(pl.String) + "</v></c>"
    elif column.dtype.is_numeric():
        cells = "<c><v>" + column.set(~column.is_finite(), None).cast(pl.String) + "</v></c>"
    else:
        texts = [None if text is None else _escaped(text) for text in column.cast(pl.String)]
        opening = f'<c s="{text_style}" t="inlineStr"><is><t xml:space="preserve">'
        cells = opening + pl.Series(texts, dtype=pl.String) + "</t></is></c>"
    return cells.alias(column.name)


def _escaped(text: str) -> str:
    text = NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:MOST_CHARACTERS])
    return text.translate(ENTITIES)
