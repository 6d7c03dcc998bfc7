"""One drifting ion after each step, and how pooling brings out isopairs."""

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.masses.merge import merge_spectra
from isopair.assays.lcms.published.credential import credential
from isopair.assays.lcms.published.isolock import spectrum_of
from isopair.assays.lcms.published.tables import SHIFTS
from isopair.assays.lcms.spec import LCMS
from isopair.charts import plots
from isopair.chem.masses import PPM
from isopair.errors import InputError
from isopair.settings.model import Settings
from isopair.signal.robust import pairs_within, spread_over
from isopair.storage.folder import StudyFolder
from reanalyses.common import Page

UNCHANGED_S = 0.01
CANDIDATES, RUNS_DRAWN, SHOWN_PPM = 30, 40, 20.0
# Points under this share of their injection's tallest are not drawn.
VISIBLE = 0.05
POOLS, ORDERS = (1, 2, 3, 5, 10, 20, 50, 100, 200, 400), 3
REPORTED_SHARE = {2: 0.5, 10: 0.8}


def common_ions(features: pl.DataFrame) -> pl.DataFrame:
    """The paper's high-confidence masses are those that most samples hold."""
    numbered = features.with_row_index("feature")
    sign = pl.col("polarity").replace_strict({"+": 1, "-": -1}, return_dtype=pl.Int8)
    return numbered.filter("good", pl.col("detected_share") > 0.5, isotope=0).with_columns(sign)


def choose_ion(ions: pl.DataFrame, mz: float | None) -> dict[str, Any]:
    """The tallest at `mz`; or, of the tallest of all, the one that most injections hold."""
    tallest = ions.sort("height", descending=True, nulls_last=True)
    if mz is None:
        return tallest.head(CANDIDATES).sort("detected_share", "height").row(-1, named=True)
    tallest = tallest.filter((pl.col("mz") - mz).abs() < mz * SHOWN_PPM * PPM)
    if tallest.is_empty():
        raise InputError("--ion", f"no common, good feature has m/z {mz}", "Give another, or none.")
    return tallest.row(0, named=True)


def points_of(study: Path, ion: dict[str, Any], shifts: pl.DataFrame) -> pl.DataFrame:
    calibration, parts = Calibration(StudyFolder(study)), []
    channels = calibration.table.filter(polarity=ion["polarity"], status="ok", blank=False).sort(
        "position"
    )
    moved = dict(shifts.filter(feature=ion["feature"]).select("run", "shift_s").rows())
    margin = ion["rt_end"] - ion["rt_start"]
    for rank, run in enumerate(channels[spread_over(len(channels), RUNS_DRAWN)]["run"]):
        channel = next(
            channel for channel in calibration.load(run) if channel.polarity == ion["polarity"]
        )
        scans = channel.scans
        points = {
            "rt": np.repeat(scans.rt, scans.sizes),
            "ppm": (scans.mz / ion["mz"] - 1) / PPM,
            "locked": (channel.corrected(scans.mz) / ion["mz"] - 1) / PPM,
            "height": scans.intensity,
        }
        near = pl.DataFrame(points).filter(
            pl.col("locked").abs() < SHOWN_PPM,
            pl.col("rt").is_between(ion["rt_start"] - margin, ion["rt_end"] + margin),
        )
        near = near.with_columns(rank=rank, aligned=pl.col("rt") - moved.get(run, 0.0))
        parts.append(near.filter(pl.col("height") > VISIBLE * pl.col("height").max()))
    return pl.concat(parts)


def show_ion(page: Page, study: Path, ions: pl.DataFrame, mz: float | None, ppm: float) -> None:
    shifts = StudyFolder(study).read(SHIFTS)
    ion = choose_ion(ions, mz)
    points = points_of(study, ion, shifts)
    steps = {
        "Recorded": ("rt", "ppm"),
        "After isoLock": ("rt", "locked"),
        "autoCredential's slice": ("rt", "locked"),
        "After anovAlign": ("aligned", "locked"),
    }
    figure, panels = plots.canvas(len(steps), wide=True, sharex=True, sharey=True)
    rows = []
    for k, (axes, (step, (x, y))) in enumerate(zip(panels, steps.items(), strict=True)):
        if k >= 2:
            points = points.filter(pl.col("locked").abs() <= ppm)
            axes.axhspan(-ppm, ppm, color="0.92", zorder=0)
        plots.dots(axes, points[x], points[y], None, c=points["rank"].to_numpy(), cmap="viridis")
        axes.set(title=step, xlabel="Retention time (s)")
        centres = points.group_by("rank").agg(pl.col(y, x).dot("height") / pl.col("height").sum())
        rows.append((step, centres[y].std(), centres[x].std()))
    for bound in ("rt_start", "rt_end"):
        panels[-1].axvline(ion[bound], color="black", linewidth=0.7)
    panels[0].set_ylabel(f"ppm from m/z {ion['mz']:.4f}")
    caption = (
        f"{ion['feature_id']} at m/z {ion['mz']:.4f}: the SD of its centre between injections. "
        "The paper shows citrulline becoming one feature, and gives no number."
    )
    spread = pl.DataFrame(rows, ["step", "sd_ppm", "sd_s"], orient="row")
    page.table("ion", "A drifting ion after each step (Figures 4, 9 and 10)", spread, caption)
    page.figure("ion", "Its points, from dark to light along the run order", figure)


def paired_share(ions: pl.DataFrame, spectrum: pl.DataFrame, settings: Settings) -> float:
    chosen = settings.published_credential
    masses, _ = credential(spectrum, settings.published_isolock.spacing_da, chosen)
    found, reach = 0, chosen.slice_ppm * PPM
    for (polarity,), own in ions.group_by("polarity"):
        mz, paired = own["mz"].to_numpy(), masses.filter(polarity=polarity)["mz"].to_numpy()
        found += len(np.unique(pairs_within(paired, mz * (1 - reach), mz * (1 + reach))[0]))
    return found / len(ions)


def show_pooling(page: Page, study: Path, ions: pl.DataFrame, settings: Settings) -> None:
    calibration, rng, rows = Calibration(StudyFolder(study)), np.random.default_rng(0), []
    runs = calibration.table.filter(status="ok", blank=False)["run"].unique().sort().to_numpy()
    sizes = [*(size for size in POOLS if size < len(runs)), len(runs)]
    for _ in range(ORDERS):
        order, spectrum, pooled = rng.permutation(runs).tolist(), merge_spectra([]), 0
        for size in sizes:
            channels = (
                channel
                for run in order[pooled:size]
                for channel in calibration.load(run)
                if channel.usable
            )
            added = (spectrum_of(x.scans, x.polarity, x.shift_ppm, x.floor) for x in channels)
            spectrum, pooled = merge_spectra(chain([spectrum], added)), size
            rows.append((size, paired_share(ions, spectrum, settings)))
    draws = pl.DataFrame(rows, ["injections", "share"], orient="row")
    means = draws.group_by("injections", maintain_order=True).mean()
    means = means.with_columns(
        paper=pl.col("injections").replace_strict(REPORTED_SHARE, default=None)
    )
    caption = (
        f"The share of {len(ions):,} good, monoisotopic features, each found in most injections, "
        f"whose mass has an isopair in a random pool; the mean of {ORDERS} draws. They come "
        "from the whole study, so the share reaches 1 by construction, as in the paper."
    )
    page.table("pooling", "Isopairs against the injections pooled (Figure 8)", means, caption)
    figure, (axes,) = plots.canvas()
    plots.dots(axes, draws["injections"], draws["share"])
    axes.plot(means["injections"], means["share"], color="black", linewidth=0.8)
    axes.set(
        xscale="log", xlabel="Injections pooled", ylabel="Share with an isopair", ylim=(0, 1.05)
    )
    axes.set_xticks(sizes, map(str, sizes), minor=False)
    axes.minorticks_off()
    page.figure("pooling", "Each draw, and their mean", figure)


def show_alignment(page: Page, study: Path, ions: pl.DataFrame) -> None:
    """One ion is an anecdote, so this is the same measure for all."""
    shifts = StudyFolder(study).scan(SHIFTS)
    apexes = StudyFolder(study).scan(LCMS.measurements)
    spread = (
        apexes.filter("detected", pl.col("feature").is_in(ions["feature"].to_list()))
        .join(shifts, on=["feature", "run"], how="left")
        .group_by("feature")
        .agg(before=pl.col("rt").std(), after=(pl.col("rt") - pl.col("shift_s").fill_null(0)).std())
        .collect()
    )
    change = pl.col("after") - pl.col("before")
    summary = spread.select(
        features=pl.len(),
        median_before_s=pl.col("before").median(),
        median_after_s=pl.col("after").median(),
        tighter=(change < -UNCHANGED_S).sum(),
        looser=(change > UNCHANGED_S).sum(),
    )
    caption = "The SD of the apex time between injections, in the features that most of them hold."
    page.table("alignment", "anovAlign over the study", summary, caption)
