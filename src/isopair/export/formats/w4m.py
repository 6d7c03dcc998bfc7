"""The three tables of Workflow4Metabolomics."""

from pathlib import Path

import polars as pl

from isopair.export.formats.content import Export
from isopair.export.formats.text import flat, number_rows, safe_names, write_quoted, write_rows

MISSING = "NA"
SAMPLE_TYPES = {"qc": "pool", "blank": "blank"}


def write_w4m(export: Export, folder: Path) -> list[str]:
    export.check_size()
    names = safe_names(export.names.to_list(), "S", taken=["dataMatrix"])
    with (folder / "dataMatrix.tsv").open("wb") as stream:
        stream.write(("\t".join(["dataMatrix", *names]) + "\n").encode())
        for rows, matrix in export.blocks():
            heads = map(str.encode, rows["feature_id"])
            write_rows(stream, heads, number_rows(matrix, "\t", MISSING))
    variables = flat(export.features[export.kept["number"] - 1])
    variables = variables.rename({"feature_id": "variableMetadata"})
    write_quoted(variables, folder / "variableMetadata.tsv", "\t", MISSING)
    write_quoted(_sample_metadata(export, names), folder / "sampleMetadata.tsv", "\t", MISSING)
    return []


def _sample_metadata(export: Export, names: list[str]) -> pl.DataFrame:
    samples = export.samples
    table = samples.select(
        sampleMetadata=pl.Series(names, dtype=pl.String),
        sampleType=pl.col("type").replace_strict(SAMPLE_TYPES, default="sample"),
        batch=pl.col("batch") if samples["batch"].count() else pl.col("batch").fill_null("1"),
        injectionOrder="order",
        sample="sample",
        type="type",
        status="status",
    )
    headings = safe_names(export.factors, "factor", taken=table.columns)
    return table.hstack(
        [samples[f].alias(h) for f, h in zip(export.factors, headings, strict=True)]
    )
