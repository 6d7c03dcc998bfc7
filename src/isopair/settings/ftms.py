"""Settings of the direct-injection stages. Null means: measure it from the data."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Interval

from isopair.settings.base import Section, file_setting, setting


class FtmsSection(Section):
    assays = ("ftms",)


@dataclass(frozen=True)
class Infusion(FtmsSection):
    """Characterising peaks across the scans of one direct injection."""

    start_s: float | None = setting(
        None,
        "Scans before this time are left out. Giving either time turns off the search for "
        "the sample plug of a flow injection.",
        ge=0,
    )
    end_s: float | None = setting(None, "Scans after this time are left out.", gt=0)
    highest_resolution_only: bool = setting(
        False, "Where a file mixes resolutions, use its highest instead of refusing it."
    )
    density_quantile: float = setting(
        0.99,
        "The quantile of point density that sets the noise cut-off; 0 turns it off.",
        ge=0,
        le=1,
    )
    min_scans: int | None = setting(
        None, "The scans that a peak needs; by default a tenth of them, within 3 to 25.", ge=1
    )
    normalisation: Literal["two_pass", "intense", "all", "none"] = setting(
        "two_pass",
        "The peaks that scans are scaled by: `all` common ones, the `intense` ones, or the intense "
        "ones that do not rise or fall with time (`two_pass`); `none` leaves scans as they are.",
    )


@dataclass(frozen=True)
class Correspondence(FtmsSection):
    """Matching peaks across injections."""

    search_ppm: float = setting(
        30.0, "The largest mass drift that is looked for; 0 turns correction off.", ge=0, le=5000
    )
    tolerance_ppm: float | None = setting(
        None, "How far a peak may lie from its feature, at m/z 300.", gt=0, le=5000
    )


@dataclass(frozen=True)
class Ftms(FtmsSection):
    """Isotopologues of direct-injection peaks."""

    formulas: str | None = file_setting(
        "A table of `formula` and, if wanted, `name` and `adduct`. Their peaks are named, and "
        "their isotopologues checked against natural abundance."
    )
    formula_ppm: float = setting(
        3.0, "How far a peak may lie from the m/z of a formula.", gt=0, le=100
    )
    spacing: Literal["13C", "15N", "34S", "2H"] | Annotated[float, Interval(ge=0.1, le=100)] = (
        setting(
            "13C", "The isotope whose partner peak marks an ion as real, or a label's shift in Da."
        )
    )
