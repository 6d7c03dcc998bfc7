"""MetaboAnalyst's peak intensity table, with samples in columns."""

from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Flags
from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.text import header_line, number_rows, safe_names, write_rows
from isopair.prose import listed
from isopair.sheet.factors import factor_numbers, is_no_level

# MetaboAnalyst asks for this many samples in each class.
SMALLEST_CLASS = 3
ONE_CLASS = "sample"
MULTI_FACTOR = "table_multifactor.csv"


def write_metaboanalyst(export: Export, folder: Path) -> list[str]:
    export.check_size()
    classes = _classes(export)
    places = np.array([name is not None for name in classes], bool)
    if not places.any():
        raise NotExported("the study has no usable sample or QC with a class")
    samples = export.samples.filter(places)
    names = safe_names(samples["sample"].to_list(), "S", taken=["Sample"])
    counts = Counter(name for name in classes if name is not None)
    labels = dict(zip(counts, safe_names(list(counts), "class"), strict=True))
    label_row = [labels[name] for name in classes if name is not None]
    _write_tables(export, folder, places, names, label_row)
    metadata = pl.DataFrame([pl.Series("Sample", names), *_metadata(export, samples, label_row)])
    metadata.write_csv(folder / "metadata.csv", null_value="NA")
    key = pl.DataFrame({"name": pl.Series(names, dtype=pl.String), "sample": samples["sample"]})
    key.write_csv(folder / "sample_names.tsv", separator="\t")
    notes = []
    small = [name for name, count in counts.items() if count < SMALLEST_CLASS]
    if export.group and small:
        notes.append(
            f"MetaboAnalyst wants three samples in each class, and {small[0]!r} has fewer."
        )
    if gapped := [column.name for column in metadata if column.has_nulls()]:
        notes.append(
            f"MetaboAnalyst drops a factor that a sample has no value of: {listed(gapped)}."
        )
    return notes


def _write_tables(
    export: Export, folder: Path, places: Flags, names: list[str], labels: list[str]
) -> None:
    """The module for several factors would take the row of labels for a feature."""
    features = _feature_names(export.kept)
    with (folder / "table.csv").open("wb") as one, (folder / MULTI_FACTOR).open("wb") as several:
        for stream in (one, several):
            stream.write(header_line(["Sample", *names], ","))
        one.write(header_line(["Label", *labels], ","))
        for rows, matrix in export.blocks():
            values = number_rows(np.where(matrix > 0, matrix, np.nan)[:, places], ",", "NA")
            heads = [features[number].encode() for number in rows["number"]]
            for stream in (one, several):
                write_rows(stream, heads, values)


def _classes(export: Export) -> list[str | None]:
    """Each sample's class. None for blanks, standards, failures, and QCs too few for a class."""
    usable = export.samples["status"] == "ok"
    kinds = export.samples["type"]
    counts = Counter(kinds.filter(usable))
    too_few_qcs = counts["sample"] and counts["qc"] < SMALLEST_CLASS
    wanted = {"sample"} if too_few_qcs else {"sample", "qc"}
    fallback = None if export.group else ONE_CLASS
    return [
        (name or fallback) if ok and kind in wanted else None
        for name, kind, ok in zip(export.classes, kinds, usable, strict=True)
    ]


def _feature_names(features: pl.DataFrame) -> dict[int, str]:
    """The ID, then any name: F000012_citrate."""
    named = pl.concat_str("feature_id", "name", separator="_", ignore_nulls=True)
    names = safe_names(features.select(named).to_series().to_list(), "F")
    return dict(zip(features["number"], names, strict=True))


def _metadata(export: Export, samples: pl.DataFrame, labels: list[str]) -> pl.DataFrame:
    """The factors that vary among the samples. The first is the primary one."""
    is_qc = (samples["type"] == "qc").to_list()
    columns = {export.group: pl.Series(labels, dtype=pl.String)} if export.group else {}
    for name in dict.fromkeys([*export.factors, "batch"]):
        # A QC has a batch of its own. Under any other factor, only `QC` is passed over.
        skipped = [qc and name != "batch" for qc in is_qc]
        given = zip(samples[name], skipped, strict=True)
        cells = _levels([None if skip else cell for cell, skip in given], name)
        if name not in columns and len(set(cells) - {None}) > 1:
            marked = ["QC" if skip else cell for cell, skip in zip(cells, skipped, strict=True)]
            columns[name] = pl.Series(marked, dtype=pl.String)
    headings = safe_names(list(columns), "factor", taken=["Sample"])
    return pl.DataFrame(dict(zip(headings, columns.values(), strict=True)))


def _levels(cells: list[str | None], name: str) -> list[str | None]:
    """Quantities in plain decimals, which is how MetaboAnalyst knows them, and safe labels."""
    if name != "batch" and (numbers := factor_numbers(cells)):
        return [n if n is None else np.format_float_positional(n, trim="-") for n in numbers]
    levels = [cell for cell in dict.fromkeys(cells) if cell and not is_no_level(cell)]
    safe = dict(zip(levels, safe_names(levels, "level"), strict=True))
    return [safe.get(cell or "") for cell in cells]
