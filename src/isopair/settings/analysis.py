"""Settings of the correction and the statistics."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, setting


@dataclass(frozen=True)
class Correct(Section):
    """Normalising, and correcting drift and batches. Raw areas always stay."""

    __pydantic_config__ = Section.__pydantic_config__ | {"coerce_numbers_to_str": True}

    drift: Literal["auto", "qc", "samples", "none"] = setting(
        "auto",
        "What drift and batch steps are fitted to: `qc`, `samples` (steps only) or `none`. "
        "`auto` takes the QCs if there are enough.",
    )
    normalise: Literal["auto", "none", "median", "pqn", "standard", "column"] = setting(
        "auto",
        "`median`, `pqn` (probabilistic quotient), `standard`, `column` or `none`. `auto` means "
        "`standard` or `column` if that setting is given; else `median` for FT-MS and `none` for "
        "the other assays.",
    )
    standard: str | None = setting(
        None, "Internal standards to divide by: feature names or ids, separated by `;`."
    )
    column: str | None = setting(None, "The sheet's column to divide by, such as a weight.")


@dataclass(frozen=True)
class Stats(Section):
    """Tests of each feature, and ordinations of the samples."""

    __pydantic_config__ = Section.__pydantic_config__ | {"coerce_numbers_to_str": True}

    formula: str | None = setting(
        None, "The linear model, such as `genotype * treatment + age`. Null: the sheet's `group`."
    )
    reference: str | None = setting(
        None,
        "Levels that effects are measured from, separated by `;`. Null: a level named like a "
        "control, or else the first by name.",
    )
    transform: Literal["log2", "none"] = setting("log2", "The scale that areas are tested on.")
    features: Literal["table", "all"] = setting(
        "table", "Test the features of `table.tsv`, or `all`."
    )
    permutations: int = setting(999, "The permutations of each PERMANOVA.", ge=0)
