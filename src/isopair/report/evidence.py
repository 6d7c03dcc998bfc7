"""The evidence for formulas and names, as the page's block `evidence`.

It has three tables. Each row belongs to a feature, which it knows by its row in features.parquet.
"""

from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.assays.lcms.formulas.tables import EVIDENCE, FORMULA_CANDIDATES, PATTERNS
from isopair.assays.lcms.names.tables import COMPOUND_CANDIDATES
from isopair.chem.adduct import parse_adduct
from isopair.report.content import Report
from isopair.report.pack import EXACT_BITS, ROUGH_BITS, numbers

# The formulas and the candidate names of one compound. Display choices.
MOST_FORMULAS = 5
MOST_NAMES = 8
NAME_COLUMNS = ("name", "source", "identifier", "formula", "chains", "evidence")


class Evidence:
    """That of the compounds of the features in `order`. A compound's `turn` is its place there."""

    def __init__(self, report: Report, order: Ints) -> None:
        features = report.features.with_row_index("feature")
        compound = pl.col("compound_id" if "compound_id" in features else "feature_id")
        ions = features[order].with_row_index("turn")
        ions = ions.select("feature_id", "feature", pl.col("turn").min().over(compound))
        names = report.if_stored(COMPOUND_CANDIDATES).filter("plausible")
        tables = {
            "formulas": _first(report.if_stored(FORMULA_CANDIDATES), MOST_FORMULAS).select(
                "feature_id", "formula", "adduct", "probability", "ppm", *EVIDENCE
            ),
            "names": _first(names, MOST_NAMES).select("feature_id", *NAME_COLUMNS),
            "patterns": report.if_stored(PATTERNS),
        }
        self.tables = {
            name: table.join(ions, on="feature_id", maintain_order="left").drop("feature_id")
            for name, table in tables.items()
        }
        self.turns = pl.concat(table["turn"] for table in self.tables.values()).unique().sort()
        stated = features.get_column("adduct_predicted", default=pl.Series(dtype=pl.String))
        self.adducts = {
            text: {"molecules": adduct.molecules, "change": dict(adduct.change)}
            for text in sorted({*tables["formulas"]["adduct"], *stated} - {None})
            if (adduct := parse_adduct(text))
        }

    def block(self, count: int) -> dict[str, Any]:
        """For the first `count` compounds. A column is named `table.column`."""
        content: dict[str, Any] = {"adducts": self.adducts}
        for name, table in self.tables.items():
            rows = table.filter(pl.col("turn").is_in(self.turns.head(count).implode()))
            content[f"{name}.feature"] = rows["feature"].to_numpy().astype(np.uint32)
            for column in rows.drop("feature", "turn"):
                bits = EXACT_BITS if column.name == "step" else ROUGH_BITS
                is_text = column.dtype == pl.String
                content[f"{name}.{column.name}"] = (
                    column.to_list() if is_text else numbers(column, bits)
                )
        return content


def _first(candidates: pl.DataFrame, most: int) -> pl.DataFrame:
    return (
        candidates.sort("feature_id", "rank").group_by("feature_id", maintain_order=True).head(most)
    )
