"""Settings of the MRM stages. Null means: measure it from the data."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, file_setting, setting


class MrmSection(Section):
    assays = ("mrm",)


@dataclass(frozen=True)
class Mrm(MrmSection):
    """Finding each target's peak."""

    transitions: str | None = file_setting(
        "The transition list. Without one, each chromatogram in the files is a target."
    )
    rt_unit: Literal["min", "s"] | None = setting(
        None, "The unit of listed times whose heading gives none."
    )
    mz_tolerance: float = setting(
        0.5, "How far, in m/z, a chromatogram's masses may be from the listed ones.", gt=0, le=2
    )
    peak_width_s: float | None = setting(
        None, "Typical peak width at half height, which sets the smoothing.", gt=0
    )
    search_s: float | None = setting(None, "How far from its listed time a peak is sought.", gt=0)
    candidates: int = setting(5, "Peaks that are scored for each target in each run.", ge=1, le=50)
    picker: Literal["forest", "mean"] = setting(
        "forest", "What ranks the candidates: a random forest, or the mean of their scores."
    )
    pick_model: str | None = file_setting(
        "Your trained forest for ranking candidates, in place of the one supplied."
    )


@dataclass(frozen=True)
class Accept(MrmSection):
    """Deciding which MRM peaks are reported."""

    model: str | None = file_setting(
        "Your trained forest for this decision, in place of the one supplied."
    )
    threshold: float = setting(0.5, "The least `confidence` of a reported peak.", ge=0, le=1)
    pdf: bool = setting(True, "Draw every chromatogram with its bounds and verdict.")


@dataclass(frozen=True)
class Calibration(MrmSection):
    """Turning MRM areas into concentrations."""

    column: str = setting(
        "concentration", "The sheet's column that gives the concentration of each standard."
    )
    weighting: Literal["1/x2", "1/x", "none"] = setting("1/x2", "The weights of the fitted curve.")
    curve: Literal["linear", "quadratic"] = setting(
        "linear", "The curve's shape. A quadratic suits a response that begins to saturate."
    )
