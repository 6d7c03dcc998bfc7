"""Settings of the files for other tools."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, setting

# The settings that give names, and what the exports call each source.
NAME_SOURCES = {
    "names.known": "list",
    "names.library": "library",
    "gcms.library": "library",
    "mrm.transitions": "list",
    "ftms.formulas": "list",
}


@dataclass(frozen=True)
class Exports(Section):
    """The workbook, the files for other tools, and the figures for a paper."""

    areas: Literal["raw", "corrected"] = setting("raw", "The areas that other tools are given.")
    group: str | None = setting(
        None,
        "The sheet's column of classes. Null: the first category in `stats.formula`, or `group`, "
        "or the first column of categories.",
    )
    figures: Literal["pdf", "svg", "none"] = setting(
        "pdf",
        "The format of the figures in `results/paper/`, beside PNG; or `none` for no figures.",
    )
    max_values: int = setting(
        10_000_000, "Tables of areas are not exported beyond this many features x samples.", ge=0
    )
