"""Score any tool's LC-MS feature table against a simulated study's truth.

`features` needs feature_id, polarity, mz, rt and good; `areas` needs feature_id, sample and area.
Only good features count. docs/simulator.md defines each figure.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.simulate.lcms.truth import read_truth
from isopair.storage.files import AnyPath

# The relative error up to which an area is right. The benchmark's definition.
AREA_TOLERANCE = 0.2
# A feature is false if its ion never reaches this many floors. The benchmark's definition.
VISIBLE = 0.7
# The matches whose median gives each knot of a tool's time offset. A guess.
LANDMARKS_PER_KNOT = 41


@dataclass(frozen=True)
class Score:
    recall: float
    """The share of required ions that have a good feature."""
    precision: float
    """The share of good features that lie on a true ion."""
    area_accuracy: float
    """The share of required ions' strong peaks with an area within 20%; a hole is wrong."""
    split_rate: float
    """The share of good features that are a further feature on an ion that has one."""
    good: int
    required: int
    area_scale: float
    """The median of reported over true area."""


def score(
    features: pl.DataFrame, areas: pl.DataFrame, truth_folder: AnyPath, *, rescale: bool = False
) -> Score:
    """`rescale` divides all areas by `area_scale`, for a tool with its own unit of area."""
    matches = match(features, truth_folder)
    pairs = compare_areas(matches, areas, truth_folder)
    ratio = (pairs["reported"] / pairs["area"]).fill_null(0).fill_nan(0).to_numpy()
    scale = float(np.median(ratio[ratio > 0])) if (ratio > 0).any() else float("nan")
    right = np.abs(ratio / (scale if rescale else 1) - 1) <= AREA_TOLERANCE
    status = matches["status"].to_numpy()
    required = read_truth(truth_folder, "ions").filter("required")["ion_id"].to_numpy()
    return Score(
        recall=_share(np.isin(required, matches["ion_id"].drop_nulls().to_numpy())),
        precision=_share(status != "false"),
        area_accuracy=_share(right),
        split_rate=_share(status == "split"),
        good=len(matches),
        required=len(required),
        area_scale=scale,
    )


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else float("nan")


def match(features: pl.DataFrame, truth_folder: AnyPath) -> pl.DataFrame:
    """The good features, each with its `ion_id` and a `status`: found, split or false."""
    good = features.filter("good").select("feature_id", "polarity", "mz", "rt")
    ions = read_truth(truth_folder, "ions").filter(pl.col("max_floors") >= VISIBLE).sort("mz")
    feature, ion, ppm, seconds = _candidates(good, ions)
    ppm, seconds = _without_offsets(ions, ion, ppm, seconds)
    mass_error = np.abs(ppm) / ions["tolerance_ppm"].to_numpy()[ion]
    time_error = np.abs(seconds) / ions["tolerance_s"].to_numpy()[ion]
    # A feature on a blend of ions belongs to the one that dominates it.
    cost = np.hypot(mass_error, time_error) + 0.5 * ~ions["required"].to_numpy()[ion]
    order = np.argsort(cost, kind="stable")
    order = order[(np.maximum(mass_error, time_error) <= 1)[order]]
    ids = ions["ion_id"].to_numpy()[ion]
    owner, status = _assign(len(good), feature[order], ids[order])
    return good.with_columns(
        ion_id=pl.Series(owner, dtype=pl.Int64), status=pl.Series(status, dtype=pl.String)
    )


def missed(matches: pl.DataFrame, truth_folder: AnyPath) -> pl.DataFrame:
    """The required ions that no good feature lies on."""
    return read_truth(truth_folder, "ions").filter("required").join(matches, "ion_id", "anti")


def compare_areas(
    matches: pl.DataFrame, areas: pl.DataFrame, truth_folder: AnyPath
) -> pl.DataFrame:
    """Each strong peak of a required ion: its true `area`, and the `reported` one or null."""
    reported = matches.drop_nulls("ion_id").join(
        areas.select("feature_id", pl.col("sample").cast(pl.String), reported="area"), "feature_id"
    )
    # Of the pieces of a split ion, a user would keep the largest.
    largest = (
        reported.group_by("ion_id", "feature_id")
        .agg(pl.col("reported").fill_nan(0).sum())
        .sort("reported", "feature_id")
        .unique("ion_id", keep="last")
    )
    reported = reported.join(largest, "feature_id", "semi")
    required = read_truth(truth_folder, "ions").filter("required")
    return (
        read_truth(truth_folder, "areas")
        .filter("strong")
        .join(required, "ion_id", "semi")
        .join(
            reported.select("ion_id", "sample", "feature_id", "reported"),
            ["ion_id", "sample"],
            "left",
        )
    )


def _candidates(good: pl.DataFrame, ions: pl.DataFrame) -> tuple[Ints, Ints, Floats, Floats]:
    """Pairs of feature and ion of one polarity and about one mass, with their differences."""
    mz, true_mz = good["mz"].to_numpy(), ions["mz"].to_numpy()
    tolerance = 3e-6 * ions["tolerance_ppm"].to_numpy().max(initial=0)
    first = np.searchsorted(true_mz, mz * (1 - tolerance))
    sizes = np.searchsorted(true_mz, mz * (1 + tolerance)) - first
    feature = np.repeat(np.arange(len(good)), sizes)
    ion = np.arange(len(feature)) + (first - np.cumsum(sizes) + sizes)[feature]
    same = good["polarity"].to_numpy()[feature] == ions["polarity"].to_numpy()[ion]
    feature, ion = feature[same], ion[same]
    seconds = good["rt"].to_numpy()[feature] - ions["rt"].to_numpy()[ion]
    return feature, ion, (mz[feature] / true_mz[ion] - 1) * 1e6, seconds


def _without_offsets(
    ions: pl.DataFrame, ion: Ints, ppm: Floats, seconds: Floats
) -> tuple[Floats, Floats]:
    """Take out a constant in mass and a smooth curve in time: a tool may align to any one run."""
    near = np.abs(seconds) < 5 * ions["tolerance_s"].to_numpy()[ion]
    marks = np.flatnonzero(near & ions["required"].to_numpy()[ion])
    if len(marks) < LANDMARKS_PER_KNOT:
        return ppm, seconds
    rt = ions["rt"].to_numpy()[ion]
    parts = np.array_split(marks[np.argsort(rt[marks])], min(len(marks) // LANDMARKS_PER_KNOT, 12))
    knots = np.array([(np.median(rt[part]), np.median(seconds[part])) for part in parts])
    return ppm - np.median(ppm[marks]), seconds - np.interp(rt, *knots.T)


def _assign(count: int, features: Ints, ions: Ints) -> tuple[list[int | None], list[str]]:
    """One feature to one ion, best pairs first. A feature left over on a taken ion is a split."""
    owner: list[int | None] = [None] * count
    status = ["false"] * count
    taken = set()
    for feature, ion in zip(features.tolist(), ions.tolist(), strict=True):
        if status[feature] != "found" and ion not in taken:
            owner[feature], status[feature] = ion, "found"
            taken.add(ion)
        elif status[feature] == "false":
            owner[feature], status[feature] = ion, "split"
    return owner, status
