"""Settings of a study that starts from another tool's table."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, file_setting, setting


@dataclass(frozen=True)
class ForeignTable(Section):
    """Reading another tool's feature table."""

    assays = ("table",)
    file: str | None = file_setting("The table, as `--table` gave it.")
    features: str | None = file_setting(
        "A second file with a row for each feature, such as W4M's variableMetadata."
    )
    worksheet: str | None = setting(None, "Of a workbook. By default, the first large one.")
    samples_in: Literal["auto", "columns", "rows"] = setting(
        "auto", "Whether the samples are its `columns` or its `rows`."
    )
    describing: str | None = setting(
        None, "Headings of numbers that are no areas, with semicolons between them."
    )
    time_unit: Literal["auto", "seconds", "minutes"] = setting(
        "auto", "Of its retention times. `auto` goes by the heading, the tool and their size."
    )
    polarity: Literal["+", "-"] | None = setting(None, "Of features for which it does not say.")
    scale: Literal["auto", "linear", "log2", "log10", "ln"] = setting(
        "auto", "What its values are. `auto` is `linear`, but stops if they look like logarithms."
    )
    gaps: Literal["auto", "absent", "unknown"] = setting(
        "auto",
        "`auto` reads 0 and NF as not found, and NA as not known. `absent` reads them all as an "
        "area of 0, and `unknown` leaves them all out.",
    )
