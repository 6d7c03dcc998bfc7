"""The overlap of a study's features with another tool's, as Hubbard et al. measure it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within
from isopair.usertables.times import SECONDS_IN

# The tolerances for collapsing, as shares of those for matching. Hubbard et al. collapse within
# 5 ppm and 2 minutes, and then match within 15 ppm and 3.5 minutes.
COLLAPSE_PPM_SHARE = 5 / 15
COLLAPSE_TIME_SHARE = 2 / 3.5


@dataclass(frozen=True)
class Overlap:
    theirs: pl.DataFrame
    """Each collapsed feature: its `rows`, `mz` and `rt`, and the nearest match, good ones first."""
    ours: pl.DataFrame
    """The good features, with `shared`."""

    def counts(self) -> dict[str, int]:
        good, alone = self.theirs["good"], self.ours.filter(~pl.col("shared"))
        return {
            "Rows in the table": int(self.theirs["rows"].list.len().sum()),
            "Its features, after collapsing split ones": len(self.theirs),
            "- with a good feature in the study": int(good.sum()),
            "- with only a rejected one": int((~good).sum()),
            "- with none": good.null_count(),
            "Good features in the study": len(self.ours),
            "- in the table too": len(self.ours) - len(alone),
            "- only in the study": len(alone),
            "- only in the study, monoisotopic and credentialed": len(
                alone.filter("credentialed", isotope=0)
            ),
        }


def near(a: pl.DataFrame, b: pl.DataFrame, ppm: float, seconds: float) -> pl.DataFrame:
    """Rows `i` of `a` and `j` of `b` that agree in mass, time and any polarity that both state."""
    order, mz = np.argsort(b["mz"].to_numpy(), kind="stable"), a["mz"].to_numpy()
    i, j = pairs_within(b["mz"].to_numpy()[order], mz * (1 - ppm * PPM), mz * (1 + ppm * PPM))
    j = order[j]
    pairs = pl.DataFrame({"i": i, "j": j, "apart": (a["rt"].gather(i) - b["rt"].gather(j)).abs()})
    same = (a["polarity"].gather(i) == b["polarity"].gather(j)).fill_null(True)
    return pairs.filter(same & (pairs["apart"] <= seconds))


def likelier_unit(features: pl.DataFrame, theirs: pl.DataFrame, ppm: float) -> str:
    """The unit that puts the table's times nearest to the study's at the same masses."""

    def misfit(unit: str) -> float:
        scaled = theirs.with_columns(pl.col("rt") * SECONDS_IN[unit])
        nearest = near(scaled, features, ppm, np.inf).group_by("i").agg(pl.col("apart").min())
        return float(np.median(nearest["apart"])) if len(nearest) else 0.0

    return min(("seconds", "minutes"), key=misfit)


def collapse(theirs: pl.DataFrame, ppm: float, seconds: float) -> pl.DataFrame:
    """Chains of close rows become one feature, at their mean mass and time."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = near(theirs, theirs, ppm, seconds)
    ends = pairs["i"].to_numpy(), pairs["j"].to_numpy()
    graph = coo_array((np.ones(len(pairs)), ends), shape=(len(theirs), len(theirs)))
    return (
        theirs.group_by(chain=pl.Series(connected_components(graph, directed=False)[1]))
        .agg(pl.col("mz", "rt").mean(), pl.col("polarity").max(), rows="row")
        .drop("chain")
        .sort("mz", "rt", "polarity")
    )


def overlap(features: pl.DataFrame, theirs: pl.DataFrame, ppm: float, seconds: float) -> Overlap:
    """`theirs` has `row`, `mz`, `polarity`, and `rt` in seconds."""
    theirs = collapse(theirs, COLLAPSE_PPM_SHARE * ppm, COLLAPSE_TIME_SHARE * seconds)
    pairs = near(theirs, features, ppm, seconds)
    matches = features.select("feature_id", "good", "quality", study_mz="mz", study_rt="rt")
    best = (
        pairs.hstack(matches[pairs["j"]])
        .sort("good", "apart", "j", descending=[True, False, False])
        .unique("i", keep="first")
    )
    theirs = theirs.with_columns(i=pl.int_range(pl.len())).join(
        best, on="i", how="left", maintain_order="left"
    )
    ours = features.with_columns(shared=np.isin(np.arange(len(features)), pairs["j"].to_numpy()))
    return Overlap(theirs.drop("i", "j", "apart"), ours.filter("good"))
