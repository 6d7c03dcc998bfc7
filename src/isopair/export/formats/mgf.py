"""Spectra as MGF blocks."""

import polars as pl


def peak_lines(spectra: pl.DataFrame) -> pl.DataFrame:
    """`number` and `peaks`, a line for each peak, of the spectra that have any."""
    peaks = spectra.select("number", "mz", "intensity").explode("mz", "intensity")
    line = pl.format("{} {}", pl.col("mz").round(5), pl.col("intensity").cast(pl.Float32))
    return (
        peaks.filter(pl.col("intensity") > 0)
        .group_by("number", maintain_order=True)
        .agg(peaks=line.str.join("\n"))
    )


def stored_peaks(spectra: pl.DataFrame) -> pl.DataFrame:
    return peak_lines(spectra.with_columns(number=pl.col("feature").cast(pl.Int64) + 1))


def block(peaks: str, **keys: pl.Expr) -> pl.Expr:
    """A feature's block, with the `peaks` of that column. Keys that are null are left out."""
    keys = {
        "FEATURE_ID": pl.col("number"),
        "TITLE": pl.col("feature_id"),
        "PEPMASS": pl.col("best_mz").round(5),
        "CHARGE": pl.format("{}{}", "charge", "polarity"),
        "RTINSECONDS": pl.col("rt").round(3),
        **keys,
    }
    lines = [f"{name}=" + value.cast(pl.String) for name, value in keys.items()]
    head = pl.concat_str(lines, separator="\n", ignore_nulls=True)
    return pl.format("BEGIN IONS\n{}\n{}\nEND IONS\n\n", head, peaks)
