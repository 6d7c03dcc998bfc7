"""The features of a transition list, each with the transitions that are scored together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.signal.trace import weights_for

# The finest grid of times, since a finer one shows nothing more of a peak. A guess.
MOST_POINTS_PER_WIDTH = 30
# A standard that is listed within so many peak widths of its analyte elutes with it. A guess.
PARTNER_WIDTHS = 0.5


@dataclass(frozen=True)
class Target:
    """A feature. Its traces are the quantifier, the qualifiers, and last its partner's."""

    feature: int
    rows: list[int]
    """Each trace's row among the transitions; -1 where there is no partner."""
    partner: int | None
    """The labelled standard that elutes with an analyte, or the analyte of such a standard."""
    labelled: bool
    ratios: Floats
    """Each qualifier over the quantifier, as listed; NaN if it is not."""
    rt: float
    """The listed time, or NaN. This and the next three are seconds."""
    width: float
    """The usual FWHM of the study's peaks."""
    step: float
    """The spacing of the grid that its traces are put on."""
    search: float
    """How far from `rt` its peak is sought."""
    weights: Floats
    """Those that smooth its traces."""

    @property
    def independent(self) -> bool:
        """False for a standard whose traces are also its analyte's, and should count only once."""
        return not (self.labelled and self.partner is not None)


def by_feature(transitions: pl.DataFrame) -> pl.DataFrame:
    """The row of each feature's quantifier."""
    return transitions.filter(pl.col("feature").is_first_distinct())


def targets_of(transitions: pl.DataFrame) -> list[Target]:
    grouped = transitions.with_row_index("row").group_by("feature", maintain_order=True)
    rows = grouped.agg("row")["row"].to_list()
    features = by_feature(transitions).with_columns(pl.col("rt").fill_null(np.nan)).to_dicts()
    partners = _partners(features)
    ratios = transitions["ratio"].to_numpy()
    targets = []
    for k, feature in enumerate(features):
        partner = partners.get(k)
        step = max(feature["interval"], feature["width"] / MOST_POINTS_PER_WIDTH)
        targets.append(
            Target(
                feature=k,
                rows=[*rows[k], -1 if partner is None else rows[partner][0]],
                partner=partner,
                ratios=ratios[rows[k][1:]].copy(),
                step=step,
                weights=weights_for(feature["width"], step),
                **{name: feature[name] for name in ("labelled", "rt", "width", "search")},
            )
        )
    return targets


def _partners(features: list[dict[str, Any]]) -> dict[int, int]:
    """Pair each standard with the analyte of its name, or else the nearest that elutes with it."""
    pairs = []
    for k, feature in enumerate(features):
        if (standard := feature["standard"]) is not None:
            gap = abs(feature["rt"] - features[standard]["rt"])
            pairs += [(gap, k, standard)] * bool(gap <= PARTNER_WIDTHS * feature["width"])
        if k and feature["target"] == features[k - 1]["target"]:
            pairs.append((-1.0, k - 1, k))
    partners: dict[int, int] = {}
    for _, analyte, standard in sorted(pairs):
        if analyte not in partners and standard not in partners:
            partners |= {analyte: standard, standard: analyte}
    return partners
