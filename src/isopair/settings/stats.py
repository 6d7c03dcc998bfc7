"""Settings of the statistics."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, setting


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
    features: Literal["table", "all", "reliable", "named"] = setting(
        "table",
        "Test the features of `table.tsv`, only those of them that are `reliable` or `named`, or "
        "`all`.",
    )
    permutations: int = setting(999, "The permutations of each PERMANOVA.", ge=0)
