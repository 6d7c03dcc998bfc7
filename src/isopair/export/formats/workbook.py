"""table.xlsx: table.tsv for a spreadsheet, with every feature and injection beside it."""

from pathlib import Path

import polars as pl

from isopair import __version__
from isopair.export.formats.results import NotExported, Results
from isopair.export.formats.text import flat
from isopair.export.formats.xlsx import MOST_ROWS, Sheet, write_sheets
from isopair.export.wide import DECIMALS, describing

# The version of the workbook's layout, which its About sheet states.
FORMAT_VERSION = 1
MRM_SHEETS = {
    "height": "Heights",
    "ratio": "Ratios",
    "height_ratio": "Height ratios",
    "concentration": "Concentrations",
}


def write_workbook(results: Results, path: Path) -> list[str]:
    """Returns sentences on what did not fit."""
    notes = []
    try:
        sheets = _value_sheets(results)
    except NotExported as reason:
        sheets = []
        notes.append(f"table.xlsx has no sheet of areas: {reason}.")
    features = flat(results.features).head(MOST_ROWS - 1)
    if len(features) < len(results.features):
        notes.append(f"table.xlsx lists only the first {len(features):,} features.")
    sheets += [
        Sheet("All features", features),
        Sheet("Samples", results.injections.drop("run")),
        Sheet("About", _about(results.assay, notes)),
    ]
    write_sheets(sheets, path)
    return notes


def _value_sheets(results: Results) -> list[Sheet]:
    results.check_size()
    titles = {"area": "Areas"}
    if results.is_corrected:
        titles["area_corrected"] = "Corrected areas"
    if results.assay == "mrm":
        present = results.areas.collect_schema()
        titles |= {column: title for column, title in MRM_SHEETS.items() if column in present}
    sheets = [_value_sheet(results, column, title) for column, title in titles.items()]
    if not sheets[0].fits:
        raise NotExported("a worksheet cannot hold so many; use table.tsv")
    return sheets


def _value_sheet(results: Results, column: str, title: str) -> Sheet:
    rounded = [pl.col(name).round(decimals) for name, decimals in DECIMALS.items()]
    described = results.kept.select(describing(results.features)).with_columns(rounded)
    matrices = (matrix for _, matrix in results.blocks(column))
    return Sheet(title, described, results.names.to_list(), matrices)


def _about(assay: str, notes: list[str]) -> pl.DataFrame:
    rows = [
        ("Made by", f"isopair {__version__}, assay {assay}"),
        ("Format version", str(FORMAT_VERSION)),
        (
            "Areas",
            "Every target. An empty cell is a peak that was rejected or not measured."
            if assay == "mrm"
            else "Features that are good, monoisotopic and not in the blank.",
        ),
        ("All features", "Every feature, with its flags."),
        ("Samples", "Every injection. Check its status before you use a sample."),
        (
            "Units",
            "Areas are intensities."
            if assay == "ftms"
            else "Times are seconds. Areas are intensity x seconds.",
        ),
        *(("Left out", note) for note in notes),
    ]
    return pl.DataFrame(rows, schema=["item", "meaning"], orient="row")
