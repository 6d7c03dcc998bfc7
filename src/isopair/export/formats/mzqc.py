"""mzQC 1.0: what was counted in each injection, in the terms of the PSI-MS vocabulary."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from isopair import __version__
from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.vocabulary import PSI_MS

Term = dict[str, Any]

COUNT = {"accession": "UO:0000189", "name": "count unit"}
SOFTWARE = {
    "accession": "MS:1000799",
    "name": "custom unreleased software tool",
    "value": "isopair",
    "version": __version__,
    "uri": "https://purl.obolibrary.org/obo/MS_1000799",
}
FILE_FORMATS = {
    "mzML": ("MS:1000584", "mzML format"),
    "mzMLb": ("MS:1002838", "mzMLb format"),
    "mzXML": ("MS:1000566", "ISB mzXML format"),
    "mzData": ("MS:1000564", "PSI mzData format"),
    "netCDF": ("MS:1002441", "Andi-MS format"),
    "Thermo raw": ("MS:1000563", "Thermo RAW format"),
}
ANY_FORMAT = ("MS:1000560", "mass spectrometer file format")
# These three are by the column that holds each term's value.
PROPERTIES = {"sha256": ("MS:1003151", "SHA-256"), "instrument": ("MS:1000031", "instrument model")}
LABELS = {
    "batch": ("MS:4000088", "batch label"),
    "order": ("MS:4000089", "injection sequence label"),
}
COUNTS = {
    "ms1_scans": ("MS:4000059", "number of MS1 spectra"),
    "ms2_scans": ("MS:4000060", "number of MS2 spectra"),
    "chromatograms": ("MS:4000071", "number of chromatograms"),
    "detected": ("MS:4000102", "number of detected quantification data points"),
}
# The same study must give the same bytes, so the file is dated by its last injection, or else so.
UNDATED = "1980-01-01T00:00:00+00:00"


def write_mzqc(export: Export, folder: Path) -> list[str]:
    if not export.assay.reads_raw:
        raise NotExported("it describes raw files, and this study starts from a table")
    read = export.parsed.filter(pl.col("problem").is_null()).drop("file", "warnings", strict=False)
    if read.is_empty():
        raise NotExported("no raw file was read")
    runs = export.injections.select("run", "sample", "file", "batch", "order")
    runs = runs.join(_detected(export), on="sample", how="left").join(read, on="run").sort("run")
    name = pl.col("file").str.extract(r"([^/\\]*)$")
    is_single = pl.col("sample").is_unique()
    runs = runs.with_columns(
        name=pl.when(name.is_unique()).then(name).otherwise("file"),
        label=pl.when(is_single).then("sample").otherwise(pl.format("{} ({})", "sample", "file")),
        # The results hold one value for all injections of a sample.
        detected=pl.when(is_single).then("detected"),
    )
    content = {
        "version": "1.0.0",
        "creationDate": runs["acquired"].max() or UNDATED,
        "description": f"The injections of the study {export.study.resolve().name}.",
        "runQualities": [_quality(export, run) for run in runs.iter_rows(named=True)],
        # PSI-MS holds the units too, and pymzqc refuses a term that two vocabularies define.
        "controlledVocabularies": [
            dict(zip(("name", "version", "uri"), PSI_MS, strict=True)),
        ],
    }
    text = json.dumps({"mzQC": content}, indent=1, ensure_ascii=False)
    (folder / "study.mzQC").write_bytes(f"{text}\n".encode())
    return []


def _detected(export: Export) -> pl.DataFrame:
    """For each sample, how many of the exported features have a peak in it."""
    is_kept = pl.col("feature_id").is_in(export.kept["feature_id"].implode())
    counts = export.areas.group_by("sample").agg((pl.col("detected") & is_kept).sum())
    return counts.collect(engine="streaming")


def _quality(export: Export, run: dict[str, Any]) -> dict[str, Any]:
    accession, name = FILE_FORMATS.get(run["format"], ANY_FORMAT)
    file = {
        "name": run["name"],
        "location": export.uri(run["file"]),
        "fileFormat": {"accession": accession, "name": name},
        "fileProperties": list(_terms(PROPERTIES, run)),
    }
    metadata = {
        "label": run["label"],
        "inputFiles": [_filled(file)],
        "analysisSoftware": [SOFTWARE],
        "cvParameters": list(_terms(LABELS, run)),
    }
    metrics = [term | {"unit": COUNT} for term in _terms(COUNTS, run)]
    return {"metadata": _filled(metadata), "qualityMetrics": metrics}


def _terms(terms: dict[str, tuple[str, str]], run: dict[str, Any]) -> Iterator[Term]:
    for column, (accession, name) in terms.items():
        if run[column] is not None:
            yield {"accession": accession, "name": name, "value": run[column]}


def _filled(element: dict[str, Any]) -> dict[str, Any]:
    """The schema allows no empty list."""
    return {key: value for key, value in element.items() if value != []}
