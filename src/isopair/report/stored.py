"""Drawn figures and finished tables, as they pass from the job that draws them to the page."""

import io
import json
import re
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from isopair.charts.chapter import Chart, Listing
from isopair.errors import InputError
from isopair.storage.files import AnyPath, atomic, write_text

FORMAT = "isopair.figures"
VERSION = 2  # of that format
# Of a table in the page. A display choice.
MOST_ROWS = 2000
# Inches. A wider figure takes the whole width of the page. A display choice.
WIDE_IN = 8
FONTS = "font-family: 'DejaVu Sans', "


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    wide: bool
    svg: str


@dataclass(frozen=True)
class Grid:
    title: str
    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int


@dataclass(frozen=True)
class Drawn:
    """An assay's chapter, and the figures of peak quality that every assay gets."""

    title: str
    methods: str
    pictures: list[Picture]
    grids: list[Grid]
    quality: list[Picture]

    def write(self, path: AnyPath) -> None:
        write_text(path, json.dumps({"format": FORMAT, "version": VERSION, **asdict(self)}))

    @classmethod
    def read(cls, path: AnyPath) -> "Drawn":
        content = json.loads(Path(path).read_bytes())
        if (content.pop("format"), content.pop("version")) != (FORMAT, VERSION):
            raise InputError(
                path, "another version of isopair wrote it", "Delete it and run again."
            )
        kinds = {"pictures": Picture, "grids": Grid, "quality": Picture}
        parts = {name: [kind(**one) for one in content[name]] for name, kind in kinds.items()}
        return cls(**content | parts)


def picture(chart: Chart) -> Picture:
    svg = io.StringIO()
    with warnings.catch_warnings():
        # The text stays text, and the reader's own fonts supply what Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        chart.figure.savefig(svg, format="svg", metadata={"Date": None})
    wide = bool(chart.figure.get_figwidth() > WIDE_IN)
    # XML has no way to hold a control character.
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", svg.getvalue())
    return Picture(
        chart.name, chart.title, chart.caption, wide, text.replace(FONTS, "font-family: ")
    )


def grid(listing: Listing) -> Grid:
    # Through text, so that a rounded single-precision number keeps its few digits.
    rows = listing.rows.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
    return Grid(
        listing.title,
        listing.caption,
        rows.columns,
        [kind.is_numeric() for kind in rows.dtypes],
        [[cell(value) for value in row] for row in rows.head(MOST_ROWS).iter_rows()],
        max(len(rows) - MOST_ROWS, 0),
    )


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if value != value else f"{value + 0.0:.10g}"
    return "" if value is None else str(value)


def save_pictures(pictures: Iterable[Picture], folder: AnyPath, captions: AnyPath) -> None:
    """`captions` is a folder of plain text, which Snakemake's own report quotes."""
    with atomic(folder) as figures, atomic(captions) as texts:
        figures.mkdir()
        texts.mkdir()
        for one in pictures:
            (figures / f"{one.name}.svg").write_text(one.svg, encoding="utf-8")
            (texts / f"{one.name}.txt").write_text(f"{one.title}. {one.caption}", encoding="utf-8")
