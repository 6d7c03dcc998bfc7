"""Draws docs/lcms.png from the finished demo: `make demo`, then `python docs/draw_lcms.py .`."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from isopair.assays.lcms import tables
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.masses.merge import bin_mz
from isopair.assays.lcms.traces import read_traces
from isopair.charts import plots
from isopair.charts.colours import FAINT, GOOD, INK, MUTED, PALETTE, REJECTED
from isopair.chem.masses import PPM
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import FEATURES

# What is shown on each side of the feature. Display choices.
SHOWN_PPM = 20
SHOWN_S = 14


def draw(study: StudyFolder, path: Path) -> None:
    features = study.read(FEATURES).with_row_index("feature")
    # A weak ion shows the floor and the noise, which a tall one would hide.
    good = features.filter("good", isotope=0, detected_share=pl.col("detected_share").max())
    feature = good.sort("height").row(len(good) // 8, named=True)
    calibration = Calibration(study)
    runs = calibration.table.filter(status="ok", blank=False)["run"].to_list()
    figure, axes = plots.canvas(3, 2, wide=True, height=6.2)
    _points(axes[0], axes[1], calibration, feature, runs)
    _masses(axes[2], study, calibration, feature)
    traces = read_traces(study, [feature["feature"]], runs)
    _bounds(axes[3], study, traces, feature)
    _area(axes[4], traces, calibration)
    poor = features.filter(good=False, satellite=False).sort("quality").row(0, named=True)
    _quality(axes[5], read_traces(study, [poor["feature"]], runs), poor)
    figure.savefig(path, dpi=110)


def _points(before: Axes, after: Axes, calibration: Calibration, feature: dict, runs: list) -> None:
    for colour, run in zip(PALETTE, (runs[0], runs[len(runs) // 2], runs[-1]), strict=False):
        (channel,) = calibration.load(run)
        scans = channel.scans
        recorded, calibrated = (
            (scans.mz, scans.rt),
            (channel.corrected(scans.mz), channel.aligned_rt),
        )
        for axes, (mz, rt) in ((before, recorded), (after, calibrated)):
            ppm, rt = (mz / feature["mz"] - 1) / PPM, np.repeat(rt, scans.sizes)
            near = (abs(ppm) < SHOWN_PPM) & (abs(rt - feature["rt"]) < SHOWN_S)
            size = 4 * np.sqrt(scans.intensity[near] / channel.floor)
            plots.dots(axes, rt[near], ppm[near], colour, s=size, alpha=0.7)
    limits = {"xlim": feature["rt"] + np.array([-SHOWN_S, SHOWN_S]), "ylim": (-10, 10)}
    limits["ylabel"] = f"ppm from m/z {feature['mz']:.4f}"
    before.set(title="1. Survey: one ion's points in three injections", xlabel="Time (s)", **limits)
    after.set(title="2. Calibrate: the same points", xlabel="Aligned time (s)", **limits)


def _masses(axes: Axes, study: StudyFolder, calibration: Calibration, feature: dict) -> None:
    (instrument,) = calibration.instruments.values()
    spectrum = study.read(tables.MERGED_SPECTRUM)
    ppm = (bin_mz(spectrum["bin"].to_numpy(), instrument) / feature["mz"] - 1) / PPM
    near = abs(ppm) < SHOWN_PPM
    tolerance = study.read(tables.PEAKS)["tolerance_ppm"][feature["feature"]]
    axes.axvspan(-tolerance, tolerance, color=FAINT, linewidth=0)
    axes.vlines(ppm[near], 0, spectrum["count"].to_numpy()[near], color=GOOD, linewidth=2)
    axes.set(title="3. Masses: all injections, and the tolerance", xlim=(-SHOWN_PPM, SHOWN_PPM))
    axes.set(xlabel=f"ppm from m/z {feature['mz']:.4f}", ylabel="Traces", ylim=0)


def _bounds(axes: Axes, study: StudyFolder, traces: pl.DataFrame, feature: dict) -> None:
    axes.axvspan(feature["rt_start"], feature["rt_end"], color=FAINT, linewidth=0, zorder=0)
    plots.lines(axes, traces["x", "intensity"].rows(), GOOD, alpha=0.5)
    apexes = (
        study.scan(tables.MEASUREMENTS).filter("detected", feature=feature["feature"]).collect()
    )
    plots.dots(axes, apexes["rt"], apexes["height"], INK, s=8, zorder=3)
    _label(axes, "4. Detect: apexes, and the feature's bounds", feature["rt"])


def _area(axes: Axes, traces: pl.DataFrame, calibration: Calibration) -> None:
    trace = traces.sort(pl.col("intensity").list.max()).row(0, named=True)
    x, y = np.array(trace["x"]), np.array(trace["intensity"])
    axes.fill_between(
        x, y, where=(x >= trace["start"]) & (x <= trace["end"]), color=GOOD, alpha=0.3
    )
    axes.vlines([trace["start"], trace["end"]], 0, y.max(), color=INK, linewidth=0.8)
    plots.dots(axes, x[y > 0], y[y > 0], GOOD, s=10)
    floor = calibration.table.filter(run=trace["run"])["floor"].item()
    axes.axhline(floor, color=MUTED, linestyle="--", linewidth=0.8)
    axes.annotate("floor", (0.02, floor), xycoords=("axes fraction", "data"), va="bottom", c=MUTED)
    _label(axes, "5. Measure: the weakest injection", (trace["start"] + trace["end"]) / 2)


def _quality(axes: Axes, traces: pl.DataFrame, poor: dict) -> None:
    plots.lines(axes, traces["x", "intensity"].head(4).rows(), REJECTED)
    _label(axes, f"6. Score: a rejected feature, quality {poor['quality']:.2f}", poor["rt"])


def _label(axes: Axes, title: str, rt: float) -> None:
    axes.set(title=title, xlim=(rt - SHOWN_S, rt + SHOWN_S), ylim=0)
    axes.set(xlabel="Aligned time (s)", ylabel="Intensity")


if __name__ == "__main__":
    draw(StudyFolder(Path(sys.argv[1])), Path(__file__).with_name("lcms.png"))
