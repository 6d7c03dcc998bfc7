"""GNPS feature-based molecular networking, in the dialect that it knows from MZmine."""

from collections import Counter
from pathlib import Path

import polars as pl

from isopair.export.formats.content import Export, NotExported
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
    if len(export.kept) and not export.kept["mz"].count():
        raise NotExported("the features have no m/z")
    peaks = stored_peaks(export.spectra)
    for sign, suffix in export.by_polarity().items():
        samples = export.first_injections(export.of_polarity(sign))
        samples = samples.with_columns(pl.Series("file", _file_names(samples), pl.String))
        ions = export.kept.filter(pl.col("polarity").eq_missing(sign))
        # GNPS wants level 2 for GC spectra too.
        text = block("peaks", SCANS=pl.col("number"), MSLEVEL=pl.lit(2))
        spectra = ions.join(peaks, on="number", maintain_order="left").select(text).to_series()
        (folder / f"spectra{suffix}.mgf").write_bytes("".join(spectra).encode())
        _write_table(export, samples, ions, folder / f"quantification{suffix}.csv")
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


def _write_table(export: Export, samples: pl.DataFrame, ions: pl.DataFrame, path: Path) -> None:
    places = export.names.is_in(samples["sample"].implode()).to_numpy()
    minutes = (pl.col("rt") / SECONDS_IN["minutes"]).round(5)
    columns = {
        "row ID": pl.col("number"),
        "row m/z": pl.col("best_mz").round(5).fill_null(0),
        "row retention time": minutes.fill_null(0),
    }
    if export.assay.annotated or ions["adduct"].count():
        columns |= _ion_identity()
    described = ions.select(**columns)
    areas = (f"{file} Peak area" for file in samples["file"])
    with path.open("wb") as stream:
        stream.write(header_line([*columns, *areas], ","))
        for rows, matrix in export.blocks_of(described, ions["number"]):
            values = matrix[:, places].clip(min=0)
            write_rows(stream, plain_rows(rows, ",", ""), number_rows(values, ",", "0"))


def _ion_identity() -> dict[str, pl.Expr]:
    """GNPS joins the ions that share a network number, which is that of their representative."""
    ranked = pl.col("number").sort_by(~pl.col("representative").fill_null(False), "number")
    has_partner = pl.col("compound_id").count().over("compound_id") > 1
    network = pl.when(has_partner).then(ranked.first().over("compound_id"))
    return {
        "correlation group ID": network,
        "annotation network number": network,
        "best ion": one_line(pl.col("adduct")).str.replace_all('[,"]', " "),
        "neutral M mass": pl.col("best_mass").round(5),
    }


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
    shift = (pl.col("best_mz") - pl.col("best_mz").first().over("compound_id")).abs().round(5)
    edges = ranked.with_columns(EdgeType=pl.lit("MS1 annotation")).select(
        ID1=pl.col("number").first().over("compound_id"),
        ID2="number",
        EdgeType="EdgeType",
        Score=pl.len().over("compound_id"),
        Annotation=pl.format("{} {} dm/z={}", adduct.first().over("compound_id"), adduct, shift),
    )
    return edges.filter(pl.col("ID1") != pl.col("ID2")).sort("ID1", "ID2")
