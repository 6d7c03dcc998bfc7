"""Real runs without their weak points, scored against the same tool on the untouched runs."""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import tools
from benchmarks.inputs import Dataset
from benchmarks.output import Row, markdown, publish
from benchmarks.points import Points, by_polarity, derived, read_runs
from benchmarks.real import DATA, SAME_ION, real_studies
from isopair.readers.run import Run
from isopair.simulate.lcms.truth import STRONG_FLOORS, STRONG_RUNS
from isopair.simulate.score import AREA_TOLERANCE

# Points under so many floors are removed. The benchmark's definition.
FLOORS = 4.0


def cutoff(runs: Mapping[str, Run], floors: float = FLOORS) -> float:
    """The intensity under which points are removed, the same in every run."""
    return floors * float(np.median([points.floor for *_, points in by_polarity(runs)]))


def thin(run: Run, level: float) -> Run:
    """The run as an instrument with this floor would have recorded it."""
    points, scans = Points(run.ms1), run.ms1
    keep = scans.intensity >= level
    return replace(
        run, ms1=points.rebuilt(points.scan[keep], scans.mz[keep], scans.intensity[keep])
    )


def thinned(data: Dataset, floors: float = FLOORS) -> Dataset:
    """The thinned study as mzML, made once. Its `floor` is the cutoff."""
    runs = read_runs(data)
    level = cutoff(runs, floors)
    made = derived(
        data,
        "thinned",
        (level, Path(__file__)),
        lambda: ({name: thin(run, level) for name, run in runs.items()}, {}),
    )
    return replace(made, floor=level)


def compare(
    untouched: tools.Result,
    found: tools.Result,
    runs: Mapping[str, Run],
    level: float,
    ppm: float,
    seconds: float,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Hold what was `found` in the thinned runs against the result for the untouched `runs`.

    The first table has the good features of the thinned study, each with the untouched feature that
    it is the `same_as`, or null. The second has a row for each strong peak of an untouched feature
    that should be found again: `feature_id`, `mz`, `rt`, `sample`, raw `height`, `area`, and then
    `thinned_id`, `reported`, `ratio` and `right`.
    """
    before, after = (
        result.features.filter("good").select("feature_id", "polarity", "mz", "rt")
        for result in (untouched, found)
    )
    after = after.with_columns(same_as=_paired(before, after, ppm, seconds))
    sample = pl.col("sample").cast(pl.String)
    peaks = (
        _heights(before, runs, ppm, seconds)
        .join(untouched.areas.select("feature_id", sample, "area"), ["feature_id", "sample"])
        .filter(pl.col("height") >= STRONG_FLOORS * level, pl.col("area").fill_nan(0) > 0)
        .filter(pl.len().over("feature_id") >= min(STRONG_RUNS, len(runs)))
        .join(after.select(thinned_id="feature_id", feature_id="same_as"), "feature_id", "left")
        .join(
            found.areas.select(sample, thinned_id="feature_id", reported="area"),
            ["thinned_id", "sample"],
            "left",
        )
        .with_columns(ratio=(pl.col("reported") / pl.col("area")).fill_nan(0).fill_null(0))
        .with_columns(right=(pl.col("ratio") - 1).abs() <= AREA_TOLERANCE)
    )
    return after, peaks.sort("feature_id", "sample")


def _paired(before: pl.DataFrame, after: pl.DataFrame, ppm: float, seconds: float) -> pl.Series:
    """For each later feature, the id of an earlier one: one to one, closest first."""
    mz, rt, polarity = (before[name].to_numpy() for name in ("mz", "rt", "polarity"))
    candidates = []
    for row, (sign, mass, time) in enumerate(after["polarity", "mz", "rt"].iter_rows()):
        mass_error, time_error = np.abs(mz / mass - 1) * 1e6 / ppm, np.abs(rt - time) / seconds
        near = np.flatnonzero(np.maximum(mass_error, time_error) <= 1).tolist()
        candidates += [
            (np.hypot(mass_error[k], time_error[k]), row, k) for k in near if polarity[k] == sign
        ]
    partners: list[int | None] = [None] * len(after)
    taken = set()
    for _, row, k in sorted(candidates):
        if partners[row] is None and k not in taken:
            partners[row] = k
            taken.add(k)
    return before["feature_id"].gather(pl.Series(partners, dtype=pl.UInt32))


def _heights(
    features: pl.DataFrame, runs: Mapping[str, Run], ppm: float, seconds: float
) -> pl.DataFrame:
    """The tallest raw point at each feature in each run."""
    parts = []
    for name, sign, points in by_polarity(runs):
        these, times = features.filter(polarity=sign), points.scans.rt[points.scan]
        heights = []
        for mz, rt in these["mz", "rt"].iter_rows():
            near = points.near(mz, ppm)
            near = near[np.abs(times[near] - rt) <= seconds]
            heights.append(points.scans.intensity[near].max(initial=0))
        parts.append(these.with_columns(sample=pl.lit(name), height=np.array(heights, float)))
    return pl.concat(parts)


def summary(features: pl.DataFrame, peaks: pl.DataFrame) -> Row:
    """The figures, from the tables of `compare`."""
    required = peaks.unique("feature_id")
    return {
        "To find": len(required),
        "Recall": required["thinned_id"].is_not_null().mean(),
        "Precision": features["same_as"].is_not_null().mean(),
        "Areas": peaks["right"].mean(),
        "Median ratio": peaks.filter(pl.col("ratio") > 0)["ratio"].median(),
        "Good features": len(features),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the studies")
    parser.add_argument("--studies", nargs="+", choices=list(SAME_ION), default=list(SAME_ION))
    parser.add_argument("--tools", nargs="+", choices=tools.TOOLS, default=tools.TOOLS)
    parser.add_argument("--floors", type=float, default=FLOORS, help="weaker points are removed")
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    rows = []
    for data in real_studies(parser, args.data, args.studies):
        runs, less = read_runs(data), thinned(data, args.floors)
        for tool in args.tools:
            results = (tools.result(tool, study, args.cores) for study in (data, less))
            compared = compare(*results, runs, less.floor, *SAME_ION[data.kind])
            rows.append({"Study": data.kind, "Tool": tool, **summary(*compared)})
    note = f"Points under {args.floors:g} floors are removed. Peers: {tools.peer_versions()}."
    publish("thinned", markdown(rows), note)


if __name__ == "__main__":
    main()
