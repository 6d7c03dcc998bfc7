"""Settings of the blank flags, the QCs and the correction."""

from dataclasses import dataclass
from typing import Literal

from isopair.settings.base import Section, setting


@dataclass(frozen=True)
class Blanks(Section):
    """Flagging what the blanks hold too."""

    min_ratio: float = setting(
        3.0, "A feature is `in_blank` unless the samples hold this many times more.", gt=0
    )


@dataclass(frozen=True)
class Qc(Section):
    """Which QCs count, and what a `reliable` feature must meet."""

    # The first three limits are those of Broadhurst et al. (2018), and the fourth of Lewis et al.
    # (2016).
    max_cv: float = setting(
        0.3, "The highest CV in the QCs, after correction, as a fraction.", gt=0
    )
    max_d_ratio: float = setting(
        0.5, "The highest D-ratio: the SD in the QCs over the SD in the samples.", gt=0
    )
    min_detection_rate: float = setting(
        0.7,
        "The least share of the QCs that show the feature; without QCs, of one group's samples.",
        ge=0,
        le=1,
    )
    min_dilution_r: float = setting(
        0.7, "The least correlation with the concentration in a dilution series.", ge=-1, le=1
    )
    recognise: bool = setting(
        True, "Also tell diluted and conditioning QCs by their areas, where the sheet is silent."
    )


@dataclass(frozen=True)
class Correct(Section):
    """Normalising, and correcting drift and batches. Raw areas always stay."""

    __pydantic_config__ = Section.__pydantic_config__ | {"coerce_numbers_to_str": True}

    method: Literal["drift", "covariance"] = setting(
        "drift",
        "`covariance` also removes what the QCs show that features share from one injection to "
        "the next, including each injection's overall level.",
    )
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
    match: Literal["median", "best"] = setting(
        "median",
        "Divide every feature by the `median` of those standards, or each by the one that is "
        "`best` for it in the QCs, if any helps.",
    )
    pairs: str | None = setting(
        None,
        "Analytes and their own internal standards, as in `Leucine = Leucine-d3; PC * = PC-d7`.",
    )
    column: str | None = setting(None, "The sheet's column to divide by, such as a weight.")
