"""table.xlsx: table.tsv and compounds.tsv for a spreadsheet, with every feature and injection."""

from pathlib import Path

import polars as pl

from isopair import __version__
from isopair.assays.spec import AssaySpec
from isopair.export import compounds
from isopair.export.compound_rows import LAST
from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.text import flat
from isopair.export.formats.xlsx import MOST_ROWS, Sheet, write_sheets
from isopair.export.wide import described
from isopair.storage.results import Results

# The version of the workbook's layout, which its About sheet states.
FORMAT_VERSION = 1
MRM_SHEETS = {
    "height": "Heights",
    "ratio": "Ratios",
    "height_ratio": "Height ratios",
    "concentration": "Concentrations",
}
# What the sheet of tests says of each compound.
TESTED_ARE = (
    *("compound_id", "feature_id", "name", "candidate_name", "formula", "formula_predicted"),
    *("formula_probability", "adduct", "polarity", "mz", "mz_calibrated", "rt", "reliable"),
)
MEANINGS = {
    "Compounds": "Start here. A row for each compound, as in compounds.tsv. The columns after "
    f"`{LAST}` are the samples. Check `found`: a forced area is no detected peak.",
    "Tests": "A row for each compound and term. Effects are log2, and q is over the compounds.",
    "Enrichment": "A row for each of your sets of compounds and each term.",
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
    further = _further_sheets(export, export.results, notes) if export.results else []
    sheets += [
        Sheet("All features", features),
        Sheet("Samples", export.injections.drop("run")),
        Sheet("About", _about(export.assay, further, notes)),
        *further,
    ]
    write_sheets(sheets, path)
    return notes


def _further_sheets(export: Export, results: Results, notes: list[str]) -> list[Sheet]:
    """The compounds, and their tests if there are any. What does not fit is added to `notes`."""
    rows = compounds.described(results.compounds)
    headings = compounds.sample_headings(export.injections, rows.columns)
    areas = compounds.area_matrices(results.compounds, len(headings))
    first = Sheet("Compounds", rows, headings, areas)
    if not first.fits or len(rows) * len(headings) > export.settings.max_values:
        first = Sheet(first.name, rows.drop(LAST))
        notes.append("table.xlsx lists the compounds without their areas; use compounds.tsv.")
    tests = Sheet("Tests", _tests(results.compound_stats, rows))
    sheets = [first, *(s for s in (tests, Sheet("Enrichment", results.enrichment)) if len(s.frame))]
    notes += [f"table.xlsx has no room for the sheet {s.name}." for s in sheets if not s.fits]
    return [sheet for sheet in sheets if sheet.fits]


def _tests(tests: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Each term's tests, the lowest p first, beside what the compound is."""
    known = rows.select(name for name in TESTED_ARE if name in rows).drop_nulls("feature_id")
    place = pl.col("term").cast(pl.Enum(tests["term"].unique(maintain_order=True)))
    tests = tests.drop("compound_id").sort(place, "p", nulls_last=True, maintain_order=True)
    return known.join(tests, on="feature_id", maintain_order="right")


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


def _about(assay: AssaySpec, further: list[Sheet], notes: list[str]) -> pl.DataFrame:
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
        ("Units", _units(assay)),
        *((sheet.name, MEANINGS[sheet.name]) for sheet in further),
        *(("Left out", note) for note in notes),
    ]
    return pl.DataFrame(rows, schema=["item", "meaning"], orient="row")


def _units(assay: AssaySpec) -> str:
    if not assay.reads_raw:
        return "Times are seconds. Areas are in the unit of the table that was read."
    if not assay.chromatographic:
        return "Areas are intensities."
    return "Times are seconds. Areas are intensity x seconds."
