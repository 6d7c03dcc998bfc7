"""The MTD section: runs, samples, classes, and the databases that names came from."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from isopair import __version__
from isopair.export.formats.content import Export
from isopair.export.formats.identity import name_source
from isopair.export.formats.vocabulary import PSI_MS

NULL = "null"
UNDEFINED = "undefined"
SCANS = {"+": "[MS, MS:1000130, positive scan, ]", "-": "[MS, MS:1000129, negative scan, ]"}
LABEL_FREE = "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
SRM = "[MS, MS:1001838, SRM quantitation analysis, ]"
UNIT = "[PRIDE, PRIDE:0000330, Arbitrary quantification unit, ]"
CONFIDENCE = "[MS, MS:1002890, fragmentation score, ]"
VOCABULARIES = {
    "MS": PSI_MS,
    "PRIDE": (
        "PRIDE controlled vocabulary",
        "Unknown",
        "https://purl.obolibrary.org/obo/pride.obo",
    ),
}
NO_DATABASE = ('[, , "no database", null]', NULL, "Unknown", NULL)

Groups = dict[str, list[int]]
"""Each study variable, and the places of its samples."""


def metadata(export: Export, groups: Groups, sources: Iterable[str]) -> Iterator[tuple[str, str]]:
    """`sources` are the kinds of source that names came from."""
    areas = "corrected" if export.column == "area_corrected" else "raw"
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", export.study.resolve().name
    yield "description", f"Features of the {export.assay.name} assay, with {areas} areas"
    yield "software[1]", f"[MS, MS:1000799, custom unreleased software tool, isopair {__version__}]"
    yield "quantification_method", SRM if export.assay.targeted else LABEL_FREE
    yield from _runs_and_assays(export)
    for n, (name, places) in enumerate(groups.items(), 1):
        yield f"study_variable[{n}]", name
        yield f"study_variable[{n}]-assay_refs", "|".join(f"assay[{at + 1}]" for at in places)
        described = (
            "Samples with no group, or that failed" if name == UNDEFINED else f"Class {name}"
        )
        yield f"study_variable[{n}]-description", described
    for n, (label, details) in enumerate(VOCABULARIES.items(), 1):
        fields = (f"cv[{n}]-{field}" for field in ("label", "full_name", "version", "uri"))
        yield from zip(fields, (label, *details), strict=True)
    for n, database in enumerate([_database(export, kind) for kind in sources] or [NO_DATABASE], 1):
        fields = (f"database[{n}]{field}" for field in ("", "-prefix", "-version", "-uri"))
        yield from zip(fields, database, strict=True)
    yield "small_molecule-quantification_unit", UNIT
    yield "small_molecule_feature-quantification_unit", UNIT
    yield "id_confidence_measure[1]", CONFIDENCE


def readable_runs(export: Export) -> pl.DataFrame:
    """The injections with their number as an `ms_run`."""
    runs = export.injections.filter(~pl.col("status").str.starts_with("unreadable"))
    return runs.select("run", "sample", "file", "polarities").with_row_index("ms_run", 1)


def known_polarities(export: Export) -> str:
    return "".join(filter(None, export.by_polarity()))


def _database(export: Export, kind: str) -> tuple[str, str, str, str]:
    source = name_source(export, kind)
    title = re.sub(r'[\[\],"|]', "_", source.title)
    return f"[MS, MS:1001013, database name, {title}]", kind, source.version, source.uri


def _runs_and_assays(export: Export) -> Iterator[tuple[str, str]]:
    references: dict[str, list[str]] = {name: [] for name in export.names}
    # The format demands a polarity. Where none is known, both are listed, and a note says so.
    assumed = known_polarities(export) or "+-"
    for n, _, sample, file, signs in readable_runs(export).rows():
        references[sample].append(f"ms_run[{n}]")
        yield f"ms_run[{n}]-location", export.uri(file) if export.assay.reads_raw else NULL
        for k, sign in enumerate(signs or assumed, 1):
            yield f"ms_run[{n}]-scan_polarity[{k}]", SCANS[sign]
    for n, (sample, its_runs) in enumerate(references.items(), 1):
        yield f"assay[{n}]", sample
        yield f"assay[{n}]-ms_run_ref", "|".join(its_runs)
