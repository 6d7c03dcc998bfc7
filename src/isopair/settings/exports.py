"""Settings of the files for other tools."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, setting


@dataclass(frozen=True)
class Exports(Section):
    """The workbook, and the files for other tools."""

    areas: Literal["raw", "corrected"] = setting("raw", "The areas that other tools are given.")
    group: str | None = setting(
        None, "The sheet's column of classes. Null: `group`, or the first column of categories."
    )
    max_values: int = setting(
        10_000_000, "Tables of areas are not exported beyond this many features x samples.", ge=0
    )
