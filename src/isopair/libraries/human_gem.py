"""Human-GEM's metabolites as a table of names and neutral formulas.

The model lists a metabolite once for each compartment, as the species that it is at pH 7.3.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import yaml

from isopair.chem.formula import parse_formula
from isopair.chem.molecule import hill_formula, is_radical
from isopair.errors import InputError
from isopair.usertables.text import read_text

# The list of metabolites, up to the next list. The rest of the model is many times longer.
METABOLITES = re.compile(r"(?ms)^- metabolites:[ \t]*\n(.*?)^- \w+:")
# Our heading for each column of metabolites.tsv.
IDENTIFIERS = {
    "hmdb": "metHMDBID",
    "chebi": "metChEBIID",
    "lipidmaps": "metLipidMapsID",
    "kegg": "metKEGGID",
}
# HMDB's numbers have had seven digits since its version 4. Older releases of the model have five.
HMDB_DIGITS = 7
AGAIN = "Download it again; if that does not help, try an earlier --version."


def read_human_gem(model: Path, annotations: Path) -> tuple[pl.DataFrame, int]:
    """The table, and how many metabolites were left out as no definite organic molecule."""
    listed = list(_metabolites(model))
    identifiers = _identifiers(annotations)
    if absent := {one["id"] for one in listed}.difference(identifiers["mets"]):
        cause = f"it lacks {len(absent):,} of the model's metabolites, such as {min(absent)}"
        raise InputError(annotations, cause, AGAIN)
    rows = [(one["id"], one.get("name") or None, _neutral_formula(one)) for one in listed]
    every = (
        pl.DataFrame(rows, dict.fromkeys(["mets", "name", "formula"], pl.String), orient="row")
        .join(identifiers, on="mets", maintain_order="left")
        .group_by(
            pl.col("mets").str.replace("[a-z]+$", "").alias("id"), "name", maintain_order=True
        )
        .agg(pl.exclude("mets", "name").drop_nulls().first())
    )
    table = every.drop_nulls(["name", "formula"])
    if table.is_empty():
        raise InputError(model, "none of its metabolites has a formula", AGAIN)
    return table, len(every) - len(table)


def _metabolites(path: Path) -> Iterator[dict[str, Any]]:
    section = METABOLITES.search(read_text(path))
    # This loader leaves every value as text. Others would read the formula NO as false.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        for item in yaml.load(section[1] if section else "", loader):
            # An ordered map is a list of maps with one key each.
            parts = item if isinstance(item, list) else [item]
            one = {key: value for part in parts for key, value in part.items()}
            yield one | {"id": one["id"]}
    except (yaml.YAMLError, TypeError, AttributeError, KeyError):
        raise InputError(path, "it has no whole list of metabolites", AGAIN) from None


def _neutral_formula(metabolite: dict[str, Any]) -> str | None:
    """Protons make up the charge, so a cation such as choline is found as [M+H]+."""
    try:
        atoms = parse_formula(metabolite.get("formula") or "")
        atoms["H"] -= int(float(metabolite.get("charge") or 0))
    except ValueError:
        return None
    # Radicals do not last through a column, and some are only formulas with a wrong charge.
    return hill_formula(atoms) if atoms["C"] and atoms["H"] >= 0 and not is_radical(atoms) else None


def _identifiers(path: Path) -> pl.DataFrame:
    """Of several, the first."""
    first = {
        ours: pl.col(theirs).str.extract(r"^\s*([^;\s]+)") for ours, theirs in IDENTIFIERS.items()
    }
    digits = pl.col("hmdb").str.extract(r"^HMDB(\d+)$").str.zfill(HMDB_DIGITS)
    try:
        table = pl.read_csv(read_text(path).encode(), separator="\t", infer_schema=False)
        return table.select("mets", **first).with_columns(hmdb="HMDB" + digits)
    except pl.exceptions.PolarsError:
        raise InputError(path, "it is not the model's table of identifiers", AGAIN) from None
