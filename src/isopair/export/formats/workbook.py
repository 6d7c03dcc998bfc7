"""table.xlsx: table.tsv for a spreadsheet, with every feature and injection beside it."""

from pathlib import Path

import polars as pl

from isopair import __version__
from isopair.assays.spec import AssaySpec
from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.text import flat
from isopair.export.formats.xlsx import MOST_ROWS, Sheet, write_sheets
from isopair.export.wide import described

# The version of the workbook's layout, which its About sheet states.
FORMAT_VERSION = 1
MRM_SHEETS = {
    "height": "Heights",
    "ratio": "Ratios",
    "height_ratio": "Height ratios",
    "concentration": "Concentrations",
}


def write_workbook(export: Export, path: Path) -> list[str]:
    """Returns sentences on what did not fit."""
    notes = []
    try:
        sheets = _value_sheets(export)
    except NotExported as reason:
        sheets = []
        notes.append(f"table.xlsx has no sheet of areas: {reason}.")
    features = flat(export.features).head(MOST_ROWS - 1)
    if len(features) < len(export.features):
        notes.append(f"table.xlsx lists only the first {len(features):,} features.")
    sheets += [
        Sheet("All features", features),
        Sheet("Samples", export.injections.drop("run")),
        Sheet("About", _about(export.assay, notes)),
    ]
    write_sheets(sheets, path)
    return notes


def _value_sheets(export: Export) -> list[Sheet]:
    export.check_size()
    titles = {"area": "Areas"}
    if export.is_corrected:
        titles["area_corrected"] = "Corrected areas"
    if export.assay.targeted:
        present = export.areas.collect_schema()
        titles |= {column: title for column, title in MRM_SHEETS.items() if column in present}
    sheets = [_value_sheet(export, column, title) for column, title in titles.items()]
    if not sheets[0].fits:
        raise NotExported("a worksheet cannot hold so many; use table.tsv")
    return sheets


def _value_sheet(export: Export, column: str, title: str) -> Sheet:
    first = export.kept.select(described(export.features))
    matrices = (matrix for _, matrix in export.blocks(column))
    return Sheet(title, first, export.names.to_list(), matrices)


def _about(assay: AssaySpec, notes: list[str]) -> pl.DataFrame:
    rows = [
        ("Made by", f"isopair {__version__}, assay {assay.name}"),
        ("Format version", str(FORMAT_VERSION)),
        (
            "Areas",
            "Every target. An empty cell is a peak that was rejected or not measured."
            if assay.targeted
            else "Features that are good, monoisotopic and not in the blank.",
        ),
        ("All features", "Every feature, with its flags."),
        ("Samples", "Every injection. Check its status before you use a sample."),
        (
            "Units",
            "Areas are intensities."
            if not assay.chromatographic
            else "Times are seconds. Areas are intensity x seconds.",
        ),
        *(("Left out", note) for note in notes),
    ]
    return pl.DataFrame(rows, schema=["item", "meaning"], orient="row")
