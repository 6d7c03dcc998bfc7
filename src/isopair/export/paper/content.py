"""What the figures show: the compounds' tests and labels, and the values that were tested."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.analysis.design import Design, design, sample_columns
from isopair.analysis.factors import Factor
from isopair.analysis.notes import Notes
from isopair.analysis.responses import Responses, Tables, transformed
from isopair.arrays import Flags, Floats
from isopair.export.formats.text import one_line
from isopair.export.molecules import DOUBTFUL, usual_level
from isopair.settings.stats import Stats
from isopair.storage.findings import SIGNIFICANT_Q
from isopair.usertables.times import SECONDS_IN

# A longer name is cut in the middle, which keeps the ends that tell isomers apart. A display
# choice.
LONGEST_LABEL = 32
# A predicted formula labels a compound if it is likelier than all others together.
LIKELY = 0.5
DESCRIBING = {
    **dict.fromkeys(("name", "candidate_name", "formula_predicted", "source_id"), pl.String),
    **dict.fromkeys(("confidence", "formula_probability", "mz", "mz_calibrated", "rt"), pl.Float64),
}
RESPONSE_NAMES = {"area_corrected": "area", "ratio": "ratio", "concentration": "concentration"}


class Values(NamedTuple):
    tested: Floats
    """On the scale of the tests; NaN for none."""
    absent: Flags
    """Where a compound was sought and not found."""
    raised: Flags
    """Where a zero was given a value for the sake of the logarithm."""


@dataclass(frozen=True)
class Study:
    tables: Tables
    settings: Stats
    compounds: pl.DataFrame
    """The `COMPOUNDS`, without their areas."""
    tests: pl.DataFrame
    """The `COMPOUND_STATS`."""
    ordination: pl.DataFrame
    loadings: pl.DataFrame
    group: str | None
    """The sheet's column of classes."""

    @cached_property
    def terms(self) -> list[str]:
        """Those with any test, the one that the figures are about first."""
        terms = self.tests.filter(pl.col("p").is_finite())["term"].unique(maintain_order=True)
        return sorted(terms, key=lambda term: term != self.group)

    @cached_property
    def labels(self) -> pl.DataFrame:
        compounds = self.compounds.drop_nulls("feature_id")
        if "confidence" not in compounds:
            compounds = compounds.with_columns(confidence=usual_level(self.tables.assay))
        return labelled(compounds)

    def ranked(self, term: str) -> pl.DataFrame:
        """The term's tests with their labels and `significant`, the lowest p first."""
        tests = self.tests.filter(pl.col("p").is_finite(), term=term)
        tests = tests.join(self.labels.drop("compound_id"), on="feature_id")
        return tests.with_columns(significant=pl.col("q") < SIGNIFICANT_Q).sort("p", "feature_id")

    @cached_property
    def responses(self) -> Responses:
        return Responses(self.tables, self.settings)

    @cached_property
    def design(self) -> Design:
        names, unread = self.responses.names.filter(self.responses.is_sample).to_list(), Notes()
        columns = sample_columns(self.tables.samples, names, unread)
        found = design(columns, names, self.settings, unread, levelled=self.tables.levelled)
        assert found, "there are tests, so there is a model"
        return found

    @cached_property
    def samples(self) -> pl.Series:
        """The names of those in the model."""
        return self.responses.names.filter(self.responses.is_sample).filter(self.design.rows)

    @cached_property
    def factor(self) -> Factor:
        """The first variable of the first term, for each of `samples`."""
        model = self.design.model
        return model.factors[model.formula.terms[model.names.index(self.terms[0])][0]]

    def values(self, ids: pl.Series) -> Values:
        """These features in `samples`."""
        every = self.tables.features["feature_id"]
        places = np.flatnonzero(self.responses.is_sample)
        blocks = list(self.responses.blocks(every.is_in(ids.implode()).to_numpy()))
        found = every.gather(np.concatenate([block.rows for block in blocks])).to_list()
        cells = np.ix_(
            np.array([found.index(one) for one in ids]), np.flatnonzero(self.design.rows)
        )
        response = np.vstack([block.response[:, places] for block in blocks])
        absent = np.vstack([block.absent[:, places] for block in blocks])
        raised = (response <= 0) & (self.settings.transform == "log2")
        tested = transformed(response, self.settings.transform)
        return Values(tested[cells], absent[cells], raised[cells])

    def scale(self, response: str) -> str:
        """The name of the tested values."""
        name = RESPONSE_NAMES.get(response, response)
        if response == "area_corrected" and not self.tables.assay.reads_raw:
            name = "value"
        return f"log2 {name}" if self.settings.transform == "log2" else name


def labelled(compounds: pl.DataFrame) -> pl.DataFrame:
    """A distinct `label` for each compound, its `basis`, and whether it is `tentative`.

    A tentative label ends in a question mark.
    """
    absent = {
        name: pl.lit(None, kind) for name, kind in DESCRIBING.items() if name not in compounds
    }
    minutes = pl.format("{} min", _fixed(pl.col("rt") / SECONDS_IN["minutes"], 2))
    mz = pl.format("m/z {}", _fixed(pl.coalesce("mz_calibrated", "mz"), 4))
    name = one_line(pl.col("name"))
    sure = {
        "name": pl.when(pl.col("confidence").fill_null(0) < DOUBTFUL).then(name),
        "name in doubt": name,
        "candidate": one_line(pl.col("candidate_name")),
        "predicted formula": pl.when(pl.col("formula_probability") > LIKELY).then(
            "formula_predicted"
        ),
        "unknown": pl.coalesce(mz, one_line(pl.col("source_id").cast(pl.String)), "feature_id"),
    }
    rows = compounds.with_columns(**absent).with_columns(
        text=pl.coalesce(*sure.values()),
        basis=pl.coalesce(
            pl.when(text.is_not_null()).then(pl.lit(key)) for key, text in sure.items()
        ),
    )
    rows = rows.with_columns(tentative=~pl.col("basis").is_in(["name", "unknown"]))
    text, half = pl.col("text"), LONGEST_LABEL // 2
    cut = pl.format("{}…{}", text.str.head(half), text.str.tail(half - 1))
    text = pl.when(text.str.len_chars() > LONGEST_LABEL).then(cut).otherwise(text)
    rows = rows.with_columns(
        bare=text + pl.when("tentative").then(pl.lit("?")).otherwise(pl.lit(""))
    )
    rows, label = rows.with_columns(label="bare"), pl.col("label")
    for addition in (minutes, pl.col("feature_id")):
        longer = pl.format("{} ({})", "bare", addition).fill_null(label)
        rows = rows.with_columns(label=pl.when(label.is_duplicated()).then(longer).otherwise(label))
    return rows.select("label", "compound_id", "feature_id", "basis", "tentative", in_full="text")


def _fixed(number: pl.Expr, decimals: int) -> pl.Expr:
    return number.round(decimals).cast(pl.Decimal(scale=decimals), strict=False).cast(pl.String)
