"""Strong masses of real runs whose good features' areas add up to more than was recorded."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import tools
from benchmarks.output import Row, markdown, publish
from benchmarks.peers.settings import TUNING
from benchmarks.points import Points, by_polarity, read_runs
from benchmarks.real import DATA, real_studies
from isopair.arrays import Floats
from isopair.readers.run import Run

# A mass is overcounted above this ratio of areas to recorded signal. The benchmark's definition.
LIMIT = 1.15
# The signal of a strong mass, in floors x seconds. It is 1e6 in the urine study.
STRONG_FLOOR_SECONDS = 150.0
# The share of a peak's signal that pyOpenMS gives as its area. Fitted on the controls of `planted`.
OPENMS_SHARE = 0.87


@dataclass(frozen=True)
class Scale:
    """What one mass is on a kind of instrument, and how much signal makes it strong."""

    ppm: float = 0.0
    da: float = 0.0
    strong: float | None = None
    """In intensity x seconds. None goes by the run's floor."""

    def tolerance(self, mz: Floats) -> Floats:
        return mz * self.ppm * 1e-6 + self.da


ORBITRAP = Scale(ppm=15.0, strong=1e6)
# About three times the scatter of a weak point, in the two QTOF studies that keep their noise.
TOF = Scale(ppm=50.0)
UNIT = Scale(da=0.5)
STUDIES = {
    "urine-orbitrap": ORBITRAP,
    "dda": ORBITRAP,
    "hilic-slices": ORBITRAP,
    "polarity-switching": ORBITRAP,
    "standard-mix": ORBITRAP,
    "triglycerides": ORBITRAP,
    "whole-run": ORBITRAP,
    "plasma-qtof": TOF,
    "river-qtof": TOF,
    "pesticides": TOF,
    "low-resolution": UNIT,
}


def compare(
    features: pl.DataFrame, areas: pl.DataFrame, runs: Mapping[str, Run], scale: Scale = ORBITRAP
) -> pl.DataFrame:
    """A row for each strong mass of each run. Areas must be in intensity x seconds.

    It has `sample`, `polarity`, `mz`, the `feature_ids` of the good features within the tolerance,
    the sum of their areas as `reported`, the `recorded` signal, their `ratio`, and `over`. What was
    recorded is all that lies within the tolerance of the mass or of any of those features.
    """
    good = features.filter("good").select("feature_id", "polarity", "mz")
    measured = good.join(areas.select("feature_id", "sample", "area"), "feature_id")
    measured = measured.filter(pl.col("area").fill_nan(0) > 0).sort("mz", "feature_id")
    parts = [
        _compare_run(measured.filter(sample=name, polarity=sign), points, scale).select(
            pl.lit(name).alias("sample"), pl.lit(sign).alias("polarity"), pl.all()
        )
        for name, sign, points in by_polarity(runs)
    ]
    ratio = pl.col("reported") / pl.col("recorded")
    return pl.concat(parts).with_columns(ratio=ratio, over=ratio > LIMIT)


def strong_masses(points: Points, scale: Scale) -> Floats:
    """The masses with enough signal within the tolerance. No point belongs to two of them.

    Each is the mass of the tallest point that is left.
    """
    mz, tolerance = points.masses, scale.tolerance(points.masses)
    enough = scale.strong or STRONG_FLOOR_SECONDS * points.floor
    free = _signal(points, mz - tolerance, mz + tolerance) > enough
    candidates = np.flatnonzero(free)
    tallest = np.argsort(-points.scans.intensity[points.by_mass[candidates]], kind="stable")
    first, last = np.searchsorted(mz, [mz - 2 * tolerance, mz + 2 * tolerance])
    chosen = []
    for point in candidates[tallest].tolist():
        if free[point]:
            chosen.append(point)
            free[first[point] : last[point]] = False
    return mz[sorted(chosen)]


def _signal(points: Points, low: Floats, high: Floats) -> Floats:
    """All that was recorded in each range of m/z, in intensity x seconds."""
    each = points.scans.intensity * points.seconds[points.scan]
    total = np.r_[0, np.cumsum(each[points.by_mass])]
    first, last = np.searchsorted(points.masses, low), np.searchsorted(points.masses, high, "right")
    return total[last] - total[first]


def _compare_run(features: pl.DataFrame, points: Points, scale: Scale) -> pl.DataFrame:
    masses, mz, area = strong_masses(points, scale), features["mz"].to_numpy(), features["area"]
    tolerance, ids = scale.tolerance(masses), features["feature_id"].to_list()
    spans = [
        slice(*ends) for ends in np.searchsorted(mz, [masses - tolerance, masses + tolerance]).T
    ]
    low = np.array([mz[span].min(initial=mass) for mass, span in zip(masses, spans, strict=True)])
    high = np.array([mz[span].max(initial=mass) for mass, span in zip(masses, spans, strict=True)])
    total = area.to_numpy().astype(float)
    return pl.DataFrame(
        {
            "mz": masses,
            "feature_ids": pl.Series(
                [ids[span] for span in spans], dtype=pl.List(features["feature_id"].dtype)
            ),
            "reported": np.array([total[span].sum() for span in spans], float),
            "recorded": _signal(points, low - tolerance, high + tolerance),
        }
    )


def summary(compared: pl.DataFrame) -> Row:
    """The figures, from the rows of `compare`. A mass counts once in each run."""
    measured = compared.filter(pl.col("reported") > 0)
    return {
        "Strong masses": len(compared),
        "With a feature": len(measured),
        "Overcounted": compared["over"].sum(),
        "Share": f"{compared['over'].mean() or 0:.2%}",
        "Of those with a feature": f"{measured['over'].mean() or 0:.2%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the studies")
    parser.add_argument("--studies", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--tools", nargs="+", choices=tools.TOOLS, default=tools.TOOLS)
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    rows = []
    for data in real_studies(parser, args.data, args.studies):
        runs = read_runs(data)
        interval = np.median([np.median(points.seconds) for *_, points in by_polarity(runs)])
        # The peers have settings for two of the studies.
        for tool in (tool for tool in args.tools if tool == "isopair" or data.kind in TUNING):
            found = tools.result(tool, data, args.cores)
            # asari's area is a sum of intensities.
            unit = {"asari": interval, "pyOpenMS": 1 / OPENMS_SHARE}.get(tool, 1)
            areas = found.areas.with_columns(pl.col("area") * unit)
            compared = compare(found.features, areas, runs, STUDIES[data.kind])
            rows.append({"Study": data.kind, "Tool": tool, **summary(compared)})
    publish("overcount", markdown(rows), f"Peers: {tools.peer_versions()}.")


if __name__ == "__main__":
    main()
