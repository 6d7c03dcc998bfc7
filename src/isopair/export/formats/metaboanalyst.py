"""MetaboAnalyst's peak intensity table, with samples in columns."""

from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.text import number_rows, safe_names, write_rows

# MetaboAnalyst asks for this many samples in each class.
SMALLEST_CLASS = 3
ONE_CLASS = "sample"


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
    features = _feature_names(export.kept)
    with (folder / "table.csv").open("wb") as stream:
        for row in (["Sample", *names], ["Label", *(labels[c] for c in classes if c is not None)]):
            stream.write((",".join(row) + "\n").encode())
        for rows, matrix in export.blocks():
            values = np.where(matrix > 0, matrix, np.nan)[:, places]
            heads = (features[number].encode() for number in rows["number"])
            write_rows(stream, heads, number_rows(values, ",", "NA"))
    _metadata(export, samples, names).write_csv(folder / "metadata.csv", null_value="NA")
    key = pl.DataFrame({"name": pl.Series(names, dtype=pl.String), "sample": samples["sample"]})
    key.write_csv(folder / "sample_names.tsv", separator="\t")
    small = [name for name, count in counts.items() if count < SMALLEST_CLASS]
    if export.group and small:
        return [f"MetaboAnalyst wants three samples in each class, and {small[0]!r} has fewer."]
    return []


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


def _metadata(export: Export, samples: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """For the analyses with several factors. The first is the primary one."""
    factors = dict.fromkeys(filter(None, [export.group, *export.factors, "batch"]))
    varied = [name for name in factors if samples[name].drop_nulls().n_unique() > 1]
    headings = safe_names(varied, "factor", taken=["Sample"])
    columns = (samples[name].alias(new) for name, new in zip(varied, headings, strict=True))
    return pl.DataFrame([pl.Series("Sample", names, pl.String), *columns])
