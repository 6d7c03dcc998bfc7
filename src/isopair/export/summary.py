"""A study in a few sentences: what was found, and what looks wrong."""

import polars as pl

from isopair.analysis.selection import of_use
from isopair.analysis.standing import standing_ions
from isopair.assays.doubts import on_doubts
from isopair.assays.spec import AssaySpec
from isopair.prose import counted, listed
from isopair.sheet.study import LEFT_OUT


def summarise(
    features: pl.DataFrame, samples: pl.DataFrame, notes: pl.DataFrame, assay: AssaySpec
) -> dict[str, list[str]]:
    """The `summary` of provenance.json."""
    return {
        "findings": findings(features, samples, assay),
        "warnings": warnings(features, samples, notes, assay),
        "notes": notes.filter(warning=False)["text"].to_list(),
    }


def findings(features: pl.DataFrame, samples: pl.DataFrame, assay: AssaySpec) -> list[str]:
    injections = counted(len(samples), "injection")
    counts = f"{len(features):,} {assay.rows_are} in {injections}"
    if assay.reads_raw:
        counts += f"; {features['good'].sum():,} good"
    if named := features["name"].count() * (not assay.targeted):
        counts += f", {named:,} named"
    first = "good" if assay.reads_raw else "with a value"
    kept = "" if assay.targeted else f" ({first}, monoisotopic and not in the blanks)"
    used = f"{of_use(features, assay).sum():,} are in table.tsv{kept}."
    if "compound_id" in features and (ions := features.filter(of_use(features, assay))).height:
        used += f" They are {counted(len(standing_ions(ions)), 'compound')} in compounds.tsv."
    return [f"{counts}.", used, *on_doubts(features)]


def warnings(
    features: pl.DataFrame, samples: pl.DataFrame, notes: pl.DataFrame, assay: AssaySpec
) -> list[str]:
    """Those on which injections took part come first, since a run prints only a few."""
    noted = notes.filter("warning")["text"].to_list()
    found = [text for text in noted if text.startswith(LEFT_OUT)]
    if (samples["type"] == "blank").all():
        found.append("Every injection is a blank, so nothing stands above the blanks.")
    elif not of_use(features, assay).any():
        unusable = "looks like noise" if assay.reads_raw else "is zero or missing"
        cause = "is in the blanks" if features["good"].any() else unusable
        found.append(f"table.tsv is empty, because all that was found {cause}.")
    failed = samples.filter(pl.col("status") != "ok")
    for (status,), rows in failed.group_by("status", maintain_order=True):
        found.append(f"Set aside ({status}): {listed(rows['sample'].to_list())}.")
    doubts = samples.select("sample", doubt=pl.col("warnings").str.split("; ")).explode("doubt")
    for (doubt,), rows in doubts.drop_nulls().group_by("doubt", maintain_order=True):
        found.append(f"{listed(rows['sample'].to_list())}: {doubt}.")
    return found + [text for text in noted if not text.startswith(LEFT_OUT)]
