"""Settings of the LC-MS stages. Null means: measure it from the data."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Interval

from isopair.settings.base import Section, file_setting, setting


class LcmsSection(Section):
    assays = ("lcms",)


@dataclass(frozen=True)
class Reference(LcmsSection):
    """Measuring new batches on the features of an earlier study."""

    study: str | None = file_setting("The folder of the finished study whose features to keep.")


@dataclass(frozen=True)
class Instrument(LcmsSection):
    """Properties of the instrument, from which later tolerances are derived."""

    precision_ppm: float | None = setting(
        None, "Scan-to-scan mass scatter (one SD) of weak ions.", gt=0, le=5000
    )
    peak_width_s: float | None = setting(None, "Typical peak width at half height.", gt=0)
    floor: float | None = setting(
        None, "The noise floor: the intensity of the weakest recorded points.", gt=0
    )
    min_scans: int | None = setting(
        None, "The consecutive scans that an ion must be in to help find features.", ge=3
    )


@dataclass(frozen=True)
class Isolock(LcmsSection):
    """Correcting mass drift between and within injections."""

    search_ppm: float | None = setting(
        None, "The largest drift that is looked for; 0 turns correction off.", ge=0, le=5000
    )


@dataclass(frozen=True)
class Credential(LcmsSection):
    """Choosing masses on the merged spectrum, and pairing isotopes."""

    mass_tolerance_ppm: float | None = setting(
        None, "Half the width of the window in which an ion is measured.", gt=0, le=5000
    )
    noise_quantile: float = setting(
        0.999,
        "A weak mass is kept if its count in the merged spectrum is above this quantile of noise.",
        ge=0.5,
        lt=1,
    )
    spacing: Literal["13C", "15N", "34S", "2H"] | Annotated[float, Interval(ge=0.1, le=100)] = (
        setting(
            "13C", "The isotope whose partner peak marks an ion as real, or a label's shift in Da."
        )
    )


@dataclass(frozen=True)
class Align(LcmsSection):
    """Aligning retention times."""

    search_s: float | None = setting(
        None, "The largest drift of a whole run that is looked for; 0 turns alignment off.", ge=0
    )
    max_shift_s: float | None = setting(
        None, "How far a compound may lie from its usual time in an aligned run.", ge=0
    )


@dataclass(frozen=True)
class Peaks(LcmsSection):
    """Finding peaks on the pooled study."""

    detector: Literal["default", "adap"] = setting(
        "default", "How peaks are picked in each run; `adap` uses ADAP's wavelets."
    )
    adap_tolerance_da: float | None = setting(
        None, "Half the m/z range of an ADAP chromatogram.", ge=0.0001, le=1
    )
    min_valley: float = setting(
        0.1,
        "Two peaks of the summed trace need a valley this deep, as a share of the lower one.",
        gt=0,
        lt=1,
    )
    split_shoulders: bool = setting(
        True, "Also part peaks that have no such valley, where their shape shows two."
    )


@dataclass(frozen=True)
class Quantify(LcmsSection):
    """Integrating every feature in every injection."""

    subtract_baseline: bool = setting(
        True, "Subtract the background, as seen beside a peak, from its area."
    )
