"""Settings of the statistics."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, file_setting, setting


@dataclass(frozen=True)
class Stats(Section):
    """Tests of each feature, and ordinations of the samples."""

    __pydantic_config__ = Section.__pydantic_config__ | {"coerce_numbers_to_str": True}

    formula: str | None = setting(
        None,
        "The model, such as `genotype * treatment + age` or `time + (1|subject)`. Null: the "
        "sheet's `group`.",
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
    permutations: int = setting(999, "The permutations of each PERMANOVA and of the PLS-DA.", ge=0)
    moderate: bool = setting(
        False, "Give `p` and `q` from moderated variances, which find more in small groups."
    )
    response: Literal["auto", "area"] = setting(
        "auto",
        "In MRM, `auto` tests a target's concentration, else its ratio to its standard, else its "
        "area.",
    )
    plsda_components: int = setting(2, "The components of the PLS-DA; 0 for none.", ge=0, le=10)
    sets: str | None = file_setting(
        "Your sets of compounds to test for enrichment: a table or GMT."
    )
    set_candidates: bool = setting(
        True, "Let candidate names and predicted formulas put compounds into those sets."
    )
