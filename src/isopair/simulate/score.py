"""Score any tool's LC-MS feature table against a simulated study's truth.

`features` needs feature_id, polarity, mz, rt and good; `areas` needs feature_id, sample and area.
Only good features count. docs/simulator.md defines each figure.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.simulate.lcms.truth import COLUMN_TIMES, read_truth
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
    close_recall: float = float("nan")
    """The share of the ions in close pairs that have a good feature of their own."""
    close_area_accuracy: float = float("nan")
    """The share of those ions' strong peaks with an area within 20%."""
    close_parted: float = float("nan")
    """The share of close pairs in which both ions have one, of those in which both are scored."""
    close: int = 0
    """The number of ions in close pairs."""


def score(
    features: pl.DataFrame, areas: pl.DataFrame, truth_folder: AnyPath, *, rescale: bool = False
) -> Score:
    """`rescale` divides all areas by `area_scale`, for a tool with its own unit of area."""
    matches = match(features, truth_folder)
    ratio = _ratios(compare_areas(matches, areas, truth_folder))
    scale = float(np.median(ratio[ratio > 0])) if (ratio > 0).any() else float("nan")
    unit = scale if rescale else 1
    status = matches["status"].to_numpy()
    ions = read_truth(truth_folder, "ions")
    required, close = (ions.filter(flag)["ion_id"].to_numpy() for flag in ("required", "close"))
    paired = match(features, truth_folder, close=True)
    found = paired["ion_id"].to_numpy()
    pairs = ions.filter("close", pl.col("partner_id").is_in(close))
    close_ratio = _ratios(compare_areas(paired, areas, truth_folder, close=True))
    return Score(
        recall=_share(np.isin(required, matches["ion_id"].drop_nulls().to_numpy())),
        precision=_share(status != "false"),
        area_accuracy=_share(np.abs(ratio / unit - 1) <= AREA_TOLERANCE),
        split_rate=_share(status == "split"),
        good=len(matches),
        required=len(required),
        area_scale=scale,
        close_recall=_share(np.isin(close, found)),
        close_area_accuracy=_share(np.abs(close_ratio / unit - 1) <= AREA_TOLERANCE),
        close_parted=_share(np.isin(pairs["ion_id"], found) & np.isin(pairs["partner_id"], found)),
        close=len(close),
    )


def _ratios(compared: pl.DataFrame) -> Floats:
    return (compared["reported"] / compared["area"]).fill_null(0).fill_nan(0).to_numpy()


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else float("nan")


def match(features: pl.DataFrame, truth_folder: AnyPath, *, close: bool = False) -> pl.DataFrame:
    """The good features, each with its `ion_id` and a `status`: found, split or false.

    With `close`, only the features on ions of close pairs are given. Such a feature must be nearer
    to its ion than to the partner, so neither a merged feature nor two pieces of one peak can
    stand for both.
    """
    good = features.filter("good").select("feature_id", "polarity", "mz", "rt")
    ions = read_truth(truth_folder, "ions")
    # After a change of column, a tool may give the times on either column, or those in between.
    times = [name for name in ("rt", *COLUMN_TIMES) if not ions[name].has_nulls()]
    trials = [(_match(good, timed := ions.with_columns(rt=name)), timed) for name in times]
    matches, ions = max(trials, key=lambda trial: (trial[0]["status"] == "found").sum())
    return _match(good, ions, close=True).drop_nulls("ion_id") if close else matches


def _match(good: pl.DataFrame, ions: pl.DataFrame, *, close: bool = False) -> pl.DataFrame:
    ions = (
        ions.with_columns(partner_s=pl.col("rt").gather(pl.col("partner_id")) - pl.col("rt"))
        .filter(pl.col("max_floors") >= VISIBLE)
        .sort("mz")
    )
    feature, ion, ppm, seconds = _candidates(good, ions)
    ppm, seconds = _without_offsets(ions, ion, ppm, seconds)
    mass_error = np.abs(ppm) / ions["tolerance_ppm"].to_numpy()[ion]
    time_error = np.abs(seconds) / ions["tolerance_s"].to_numpy()[ion]
    # A feature on a blend of ions belongs to the one that dominates it.
    cost = np.hypot(mass_error, time_error) + 0.5 * ~ions["required"].to_numpy()[ion]
    order = np.argsort(cost, kind="stable")
    order = order[(np.maximum(mass_error, time_error) <= 1)[order]]
    if close:
        own_side = seconds / ions["partner_s"].to_numpy()[ion] < 0.5
        order = order[(ions["close"].to_numpy()[ion] & own_side)[order]]
    ids = ions["ion_id"].to_numpy()[ion]
    owner, status = _assign(len(good), feature[order], ids[order])
    return good.with_columns(
        ion_id=pl.Series(owner, dtype=pl.Int64), status=pl.Series(status, dtype=pl.String)
    )


def missed(matches: pl.DataFrame, truth_folder: AnyPath, *, close: bool = False) -> pl.DataFrame:
    """The required ions, or those of close pairs, that no good feature lies on."""
    return _scored(truth_folder, close).join(matches, "ion_id", "anti")


def _scored(truth_folder: AnyPath, close: bool) -> pl.DataFrame:
    return read_truth(truth_folder, "ions").filter("close" if close else "required")


def compare_areas(
    matches: pl.DataFrame, areas: pl.DataFrame, truth_folder: AnyPath, *, close: bool = False
) -> pl.DataFrame:
    """Each strong peak of a required ion: its true `area`, and the `reported` one or null.

    With `close`, they are the peaks of the ions in close pairs.
    """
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
    return (
        read_truth(truth_folder, "areas")
        .filter("strong")
        .join(_scored(truth_folder, close), "ion_id", "semi")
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
