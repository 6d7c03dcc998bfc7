"""Copies of isolated urine peaks, planted beside them: how many pairs are parted and measured."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import isolated, tools
from benchmarks.inputs import REPORTING_SEEDS, Dataset
from benchmarks.isolated import OWN, PPM, isolated_peaks
from benchmarks.output import Row, markdown, publish
from benchmarks.points import Points, derived, read_runs
from benchmarks.real import DATA, quality_controls, real_studies
from isopair.readers.run import Run, Scans
from isopair.simulate.score import AREA_TOLERANCE

STUDY = "urine-orbitrap"
SIDES = {"after": [1], "before": [-1], "either": [-1, 1]}
# One isolated peak in so many gets no copy. The benchmark's definition.
CONTROL_EVERY = 5


@dataclass(frozen=True)
class Planting:
    distance: float = 1.3
    """From a peak to its copy, in full widths at half height. It is rounded to whole scans."""
    ratio: float = 0.5
    """The median of the copy's height over the peak's."""
    ratio_cv: float = 0.4
    """The standard deviation of that ratio's natural logarithm, from run to run."""
    side: str = "either"
    """One of `SIDES`. A peak's copy is on the same side in every run."""
    seed: int = 0


def planted(planting: Planting, folder: Path = DATA / STUDY) -> Dataset:
    """The study with its copies as mzML, made once. `read_truth` gives its truth."""
    data = Dataset(STUDY, folder)

    def make() -> tuple[dict[str, Run], dict[str, pl.DataFrame]]:
        runs, truth = plant(read_runs(data), quality_controls(data)["sample"][0], planting)
        return runs, {"peaks": truth}

    return derived(data, "planted", (planting, Path(__file__), Path(isolated.__file__)), make)


def read_truth(data: Dataset) -> pl.DataFrame:
    return pl.read_parquet(data.truth / "peaks.parquet")


def plant(
    runs: Mapping[str, Run], qc: str, planting: Planting
) -> tuple[dict[str, Run], pl.DataFrame]:
    """Runs of one polarity with the copies added, and the truth.

    The truth has the columns of `isolated_peaks`, and a `role`: original, copy or control. A copy
    has its original's `peak` number, and is `scored` in the same runs.
    """
    points = {name: Points(run.ms1) for name, run in runs.items()}
    peaks = isolated_peaks(points, qc)
    rng, count = np.random.default_rng(planting.seed), peaks["peak"].n_unique()
    number = peaks["peak"].to_numpy()
    peaks = peaks.with_columns(
        control=(rng.permutation(count) % CONTROL_EVERY == CONTROL_EVERY - 1)[number],
        gap=planting.distance * peaks["fwhm"] * rng.choice(SIDES[planting.side], count)[number],
        ratio=planting.ratio * rng.lognormal(0, planting.ratio_cv, len(peaks)),
    )
    truth = [
        peaks.with_columns(
            role=pl.when("control").then(pl.lit("control")).otherwise(pl.lit("original"))
        )
    ]
    changed = {}
    for name, run in runs.items():
        scans, copies = _with_copies(points[name], peaks.filter(sample=name, control=False))
        changed[name] = replace(run, ms1=scans)
        truth.append(copies.with_columns(role=pl.lit("copy")))
    return changed, pl.concat(truth).drop("control", "gap", "ratio").sort("peak", "role", "sample")


def _with_copies(points: Points, peaks: pl.DataFrame) -> tuple[Scans, pl.DataFrame]:
    """One run's scans with each peak's own points added again, scaled and some scans away."""
    scans = points.scans
    scan, mz, intensity = points.scan, scans.mz.copy(), scans.intensity.astype(float)
    interval, added, facts = float(np.median(points.seconds)), [], []
    for peak in peaks.iter_rows(named=True):
        near, step = points.near(peak["mz"], PPM), round(peak["gap"] / interval)
        offset = (scans.rt[scan[near]] - peak["rt"]) / peak["fwhm"]
        own = near[(OWN[0] <= offset) & (offset <= OWN[1])]
        own = own[(scan[own] + step >= 0) & (scan[own] + step < len(scans))]
        signal = peak["ratio"] * scans.intensity[own].astype(float)
        hosts = dict(zip(scan[near].tolist(), near.tolist(), strict=True))
        for to, mass, height in zip(scan[own] + step, scans.mz[own], signal, strict=True):
            if (host := hosts.get(to)) is not None:
                intensity[host] += height
                mz[host] += (mass - mz[host]) * height / intensity[host]
            elif height >= points.floor:
                added.append((to, mass, height))
        facts.append((peak["rt"] + step * interval, signal @ points.seconds[scan[own] + step]))
    new, (rt, area) = np.reshape(added, (-1, 3)).T, np.reshape(facts, (-1, 2)).T
    return (
        points.rebuilt(
            np.r_[scan, new[0].astype(int)], np.r_[mz, new[1]], np.r_[intensity, new[2]]
        ),
        peaks.with_columns(rt=rt, area=area, height=pl.col("height") * pl.col("ratio")),
    )


def match(features: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """A row for each `peak` and `role`: `mz`, `fwhm`, median `rt`, and its `feature_id` or null.

    A good feature fits a peak if it is within half a width of the times that the peak has in any
    run, since a tool may align to any one. The two features of a pair must be in the right order,
    and half the pair's distance apart. Failing that, one feature is given to the nearer of the two.
    """
    rt, half = pl.col("rt"), pl.col("fwhm").first() / 2
    wanted = (
        truth.group_by("peak", "role")
        .agg(pl.first("mz", "fwhm"), rt.median(), early=rt.min() - half, late=rt.max() + half)
        .sort("peak", "rt")
    )
    good = features.filter("good").select("feature_id", "mz", "rt").sort("rt", "mz")
    mz, times = good["mz"].to_numpy(), good["rt"].to_numpy()
    chosen: list[int | None] = []
    for group in wanted.partition_by("peak", maintain_order=True):
        near = np.flatnonzero(np.abs(mz / group["mz"][0] - 1) <= PPM * 1e-6)
        fits = [
            [(abs(times[k] - due), k) for k in near.tolist() if early <= times[k] <= late]
            for due, early, late in group["rt", "early", "late"].iter_rows()
        ]
        apart = (group["rt"][-1] - group["rt"][0]) / 2
        pairs = [
            (one + other, [a, b])
            for one, a in fits[0]
            for other, b in fits[-1]
            if apart and times[b] - times[a] >= apart
        ]
        singles = [
            (error, [k if place == member else None for place in range(len(fits))])
            for member, fit in enumerate(fits)
            for error, k in fit
        ]
        chosen += min(pairs or singles or [(0, [None] * len(fits))], key=lambda way: way[0])[1]
    ids = good["feature_id"].gather(pl.Series(chosen, dtype=pl.UInt32))
    return wanted.drop("early", "late").with_columns(feature_id=ids)


def compare(
    features: pl.DataFrame, areas: pl.DataFrame, truth: pl.DataFrame, *, rescale: bool = False
) -> pl.DataFrame:
    """The scored rows of the truth, with `feature_id`, `parted`, `reported`, `ratio` and `right`.

    `rescale` divides the ratios by their median in the controls, for a tool with its own unit.
    """
    matches = match(features, truth).select(
        "peak", "role", "feature_id", parted=pl.col("feature_id").is_not_null().all().over("peak")
    )
    reported = areas.select("feature_id", pl.col("sample").cast(pl.String), reported="area")
    ratio = pl.col("ratio")
    unit = ratio.filter(pl.col("role") == "control", ratio > 0).median() if rescale else 1
    return (
        truth.filter("scored")
        .join(matches, ["peak", "role"], maintain_order="left")
        .join(reported, ["feature_id", "sample"], "left", maintain_order="left")
        .with_columns(ratio=(pl.col("reported") / pl.col("area")).fill_nan(0).fill_null(0))
        .with_columns(ratio / unit)
        .with_columns(right=((ratio - 1).abs() <= AREA_TOLERANCE).fill_null(False))
    )


def summary(compared: pl.DataFrame) -> Row:
    """The figures, from the rows of `compare`."""
    pairs = compared.filter(pl.col("role") != "control")
    return {
        "Pairs": pairs["peak"].n_unique(),
        "Parted": pairs.unique("peak")["parted"].mean(),
        "Areas": pairs["right"].mean(),
        "Areas of originals": pairs.filter(role="original")["right"].mean(),
        "Areas of copies": pairs.filter(role="copy")["right"].mean(),
        "Areas of controls": compared.filter(role="control")["right"].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the studies")
    parser.add_argument("--tools", nargs="+", choices=tools.TOOLS, default=tools.TOOLS)
    parser.add_argument("--distance", type=float, default=Planting.distance, help="in FWHM")
    parser.add_argument("--ratio", type=float, default=Planting.ratio, help="copy over original")
    parser.add_argument("--ratio-cv", type=float, default=Planting.ratio_cv, help="between runs")
    parser.add_argument("--side", choices=list(SIDES), default=Planting.side)
    parser.add_argument("--seed", type=int, default=REPORTING_SEEDS[0], help="0 to 9 for tuning")
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    planting = Planting(args.distance, args.ratio, args.ratio_cv, args.side, args.seed)
    (source,) = real_studies(parser, args.data, [STUDY])
    data, rows = planted(planting, source.folder), []
    for tool in args.tools:
        found = tools.result(tool, data, args.cores)
        compared = compare(found.features, found.areas, read_truth(data), rescale=tool != "isopair")
        rows.append({"Tool": tool, **summary(compared)})
    publish("planted", markdown(rows), f"{planting}. Peers: {tools.peer_versions()}.")


if __name__ == "__main__":
    main()
