"""The false share that decoys estimate, against the truth of simulated studies."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.inputs import REPORTING_SEEDS
from benchmarks.output import Row, markdown, progress, publish
from benchmarks.quality import NOISY, SHORT_GRADIENT, simulated_study
from isopair.arrays import Flags
from isopair.assays.lcms.score.tables import FALSE_SHARE
from isopair.assays.lcms.tables import SCORED_FEATURES
from isopair.engine.inprocess import rerun
from isopair.signal.robust import pairs_within
from isopair.simulate.lcms import DESIGNS, Design
from isopair.simulate.lcms.truth import read_truth
from isopair.simulate.score import match

# Many backgrounds, a noisy signal and few compounds.
DIRTY = replace(
    DESIGNS["orbitrap"],
    runs=12,
    batches=1,
    duration_s=300.0,
    compounds=60,
    background_ions=1000,
    point_cv=0.25,
    spray_cv=0.2,
)
# Each with its design, and the number of its samples that are used, unless all runs are.
STUDIES = {
    "orbitrap": (DESIGNS["orbitrap"], None),
    "hilic, 3 runs": (DESIGNS["hilic"], 3),
    "tof": (DESIGNS["tof"], None),
    "tof, 1 run": (DESIGNS["tof"], 1),
    "rough, 2 runs": (DESIGNS["rough"], 2),
    "short gradient": (SHORT_GRADIENT, None),
    "dirty": (DIRTY, None),
    "dirty, 2 runs": (DIRTY, 2),
    "noisy, 8 runs": (NOISY, 8),
    "noisy, 3 runs": (NOISY, 3),
    "noisy, 1 run": (NOISY, 1),
}
THRESHOLDS = (0.5, 0.2, 0.05)
# An ion may give a feature if it reaches so many floors, within so many of its widths.
FAINTEST = 0.3
NEAR_WIDTHS = 2


def on_no_ion(features: pl.DataFrame, truth: Path, design: Design) -> Flags:
    """The features that chance gave: no ion elutes near them, at an m/z that could blend in."""
    ions = read_truth(truth, "ions").filter(pl.col("max_floors") >= FAINTEST).sort("mz")
    mz, rt = features["mz"].to_numpy(), features["rt"].to_numpy()
    blend = design.peak_width_mz(mz)
    feature, ion = pairs_within(ions["mz"].to_numpy(), mz - blend, mz + blend)
    apex, width = ions.select("rt", "fwhm").to_numpy()[ion].T
    near = abs(rt[feature] - apex) < NEAR_WIDTHS * width
    return np.bincount(feature[near], minlength=len(features)) == 0


def compare(name: str, seed: int) -> Iterator[Row]:
    progress(f"Running {name}")
    design, samples = STUDIES[name]
    with simulated_study(design, seed, samples) as job:
        for threshold in THRESHOLDS:
            quality = replace(job.settings.quality, threshold=threshold)
            job.settings = replace(job.settings, quality=quality)
            rerun(job, "quality", "decoys")
            good = job.read(SCORED_FEATURES).filter("good")
            share, low, high = job.read(FALSE_SHARE).select("share", "low", "high").row(0)
            chance = on_no_ion(good, job.root / "truth", design).mean()
            false = (match(good, job.root / "truth")["status"] == "false").to_numpy().mean()
            yield {
                "Study": name,
                "Threshold": str(threshold),
                "Good": len(good),
                "Estimate": f"{share:.1%} ({low:.1%} to {high:.1%})",
                "Chance": f"{chance:.1%}",
                "Inside": "yes" if low <= chance <= high else "no",
                "All false": f"{false:.1%}",
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--seed", type=int, default=REPORTING_SEEDS[0], help="0 to 9 for tuning")
    args = parser.parse_args()
    rows = [row for name in args.studies for row in compare(name, args.seed)]
    publish("false_share", markdown(rows), f"Seed {args.seed}.")


if __name__ == "__main__":
    main()
