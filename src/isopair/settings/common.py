"""Settings of the stages that every assay has."""

from dataclasses import dataclass
from typing import Literal

from isopair.errors import InputError
from isopair.settings.base import Section, file_setting, setting


@dataclass(frozen=True)
class Execution(Section):
    """How the work is divided. Results do not depend on it."""

    chunk_size: int = setting(50, "The most injections that one job handles.", ge=1)


@dataclass(frozen=True)
class Parse(Section):
    """Reading the raw files."""

    assays = ("lcms", "gcms", "mrm", "ftms")
    skip_bad_files: bool = setting(
        False, "Go on without files that cannot be read; their `status` says why."
    )
    polarity: Literal["+", "-"] = setting("+", "The polarity of scans whose file does not say.")
    start_s: float | None = setting(
        None, "Scans before this time are left out, such as those of a calibrant plug.", ge=0
    )
    end_s: float | None = setting(
        None, "Scans after this time are left out, such as those of the column wash.", gt=0
    )

    def __post_init__(self) -> None:
        if self.start_s is not None and self.end_s is not None and self.start_s >= self.end_s:
            raise InputError(
                "parse.start_s",
                f"it is {self.start_s:g}, which is not before `parse.end_s`, {self.end_s:g}",
                "Give the start and the end of the times to keep, both in seconds.",
            )


@dataclass(frozen=True)
class Quality(Section):
    """Telling real peaks from noise."""

    threshold: float = setting(0.5, "The least `quality` of a `good` feature.", ge=0, le=1)
    model: str | None = file_setting(
        "An LC-MS quality model from `isopair train`, in place of the default."
    )
