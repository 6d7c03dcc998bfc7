"""GNPS feature-based molecular networking, in the dialect that it knows from MZmine."""

from collections import Counter
from pathlib import Path

import polars as pl

from isopair.export.formats.content import Export
from isopair.export.formats.mgf import block, stored_peaks
from isopair.export.formats.text import (
    header_line,
    number_rows,
    one_line,
    plain_rows,
    safe_names,
    write_rows,
)
from isopair.sheet.filenames import stem
from isopair.usertables.table import unused
from isopair.usertables.times import SECONDS_IN


def write_gnps(export: Export, folder: Path) -> list[str]:
    """A set of files for each polarity, since a network holds only one."""
    export.check_size()
    peaks = stored_peaks(export.spectra)
    for sign, suffix in export.by_polarity().items():
        of_sign = pl.col("polarities").str.contains(sign, literal=True).fill_null(True)
        samples = export.first_injections(export.injections.filter(of_sign))
        samples = samples.with_columns(pl.Series("file", _file_names(samples), pl.String))
        ions = export.kept.filter(polarity=sign)
        # GNPS wants level 2 for GC spectra too.
        text = block("peaks", SCANS=pl.col("number"), MSLEVEL=pl.lit(2))
        spectra = ions.join(peaks, on="number", maintain_order="left").select(text).to_series()
        (folder / f"spectra{suffix}.mgf").write_bytes("".join(spectra).encode())
        _write_table(export, samples, sign, folder / f"quantification{suffix}.csv")
        _metadata(export, samples).write_csv(folder / f"metadata{suffix}.tsv", separator="\t")
        _edges(ions).write_csv(folder / f"edges{suffix}.csv")
    if export.assay.annotated and export.kept.join(peaks, on="number").is_empty():
        return ["The MGF for GNPS is empty, because no exported feature has an MS2 spectrum."]
    return []


def _file_names(samples: pl.DataFrame) -> list[str]:
    """GNPS knows a sample by its file's name. Files that share one take their samples' names."""
    samples = samples.select(one_line(pl.col("sample", "file")).fill_null("_"))
    files = [Path(file).name.strip() for file in samples["file"]]
    counts = Counter(files)
    used = {file for file in files if counts[file] == 1}
    for at, (sample, file) in enumerate(zip(samples["sample"], files, strict=True)):
        if counts[file] > 1:
            extensions = file[len(stem(file)) :]
            files[at] = unused(sample + extensions, used, "_")
            used.add(files[at])
    return files


def _write_table(export: Export, samples: pl.DataFrame, sign: str, path: Path) -> None:
    places = export.names.is_in(samples["sample"].implode()).to_numpy()
    areas = (f"{file} Peak area" for file in samples["file"])
    header = header_line(["row ID", "row m/z", "row retention time", *areas], ",")
    minutes = (pl.col("rt") / SECONDS_IN["minutes"]).round(5)
    with path.open("wb") as stream:
        stream.write(header)
        for rows, matrix in export.blocks():
            of_polarity = rows["polarity"].eq_missing(sign)
            described = rows.filter(of_polarity).select("number", pl.col("mz").round(5), minutes)
            values = matrix[of_polarity.to_numpy()][:, places].clip(min=0)
            write_rows(stream, plain_rows(described, ",", "0"), number_rows(values, ",", "0"))


def _metadata(export: Export, samples: pl.DataFrame) -> pl.DataFrame:
    columns = ["sample", "type", "batch", "status", *export.factors]
    given = [name for name in columns if samples[name].count()]
    headings = safe_names(given, "factor")
    return pl.DataFrame(
        [samples["file"].alias("filename")]
        + [samples[name].alias(f"ATTRIBUTE_{h}") for name, h in zip(given, headings, strict=True)]
    ).select(one_line(pl.all()))


def _edges(ions: pl.DataFrame) -> pl.DataFrame:
    """Ion identity: each ion of a compound is tied to the one that represents it."""
    ranked = ions.drop_nulls("compound_id").sort(
        "representative", "number", descending=[True, False], nulls_last=True
    )
    adduct = one_line(pl.col("adduct")).fill_null("unknown")
    shift = (pl.col("mz") - pl.col("mz").first().over("compound_id")).abs().round(5)
    edges = ranked.with_columns(EdgeType=pl.lit("MS1 annotation")).select(
        ID1=pl.col("number").first().over("compound_id"),
        ID2="number",
        EdgeType="EdgeType",
        Score=pl.len().over("compound_id"),
        Annotation=pl.format("{} {} dm/z={}", adduct.first().over("compound_id"), adduct, shift),
    )
    return edges.filter(pl.col("ID1") != pl.col("ID2")).sort("ID1", "ID2")
