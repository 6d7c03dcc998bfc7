"""A consensus MS2 spectrum for each feature, from the best of its data-dependent scans.

The first pass reads only the lists of scans and keeps a few for each feature, so memory follows the
features and not the injections. The second reads the points of those scans.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import Calibration
from isopair.calibrate.drift import correct_mz
from isopair.calibrate.warp import apply_warp
from isopair.calibrate.within_run.curve import stored_curve
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.readers.store import SCANS, read_scans
from isopair.settings.compounds import Fragments
from isopair.signal.robust import pairs_within
from isopair.storage.files import AnyPath
from isopair.storage.tables import MEASUREMENTS, SPECTRA

# The least tolerance of a precursor, in Da. Files often give it with two decimals, or as the
# instrument first estimated it. A guess.
PRECURSOR_DA = 0.01
# Ions within so many Da of a precursor pass the quadrupole with it. A guess at a usual window.
ISOLATION_DA = 0.6
# A scan's merit is its precursor's intensity times its purity squared. One with under this share of
# its feature's best would only blur the spectrum. A guess.
MIN_MERIT = 0.05
# How many of a scan's tallest peaks are used. A limit for memory.
MAX_PEAKS = 200
# A fragment that only one scan has needs this multiple of `min_share`. A guess.
LONE = 1.5
# Peaks are one fragment within twice the feature's MS1 tolerance, or this multiple of the median
# difference between base peaks, but within these limits in Da. Guesses.
FRAGMENT_SCATTERS = 5.0
MIN_DA = 0.003
MAX_DA = 0.35
# Data-independent methods come back to each of their windows at least this often. A guess.
WINDOW_VISITS = 20


@dataclass(frozen=True)
class Consensus:
    spectra: pl.DataFrame
    notes: list[str]


def consensus_spectra(
    calibration: Calibration,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    measurements: Sequence[AnyPath],
    settings: Fragments,
    threads: int = 1,
) -> Consensus:
    """Give each data-dependent MS2 scan of `runs` to a feature, and average each feature's best.

    Takes `PEAKS`, and the files of their `MEASUREMENTS` for each run's bounds and `height`. Gives
    `SPECTRA`: the `mz` of the fragments on the study's mass scale, their mean `intensity`, the
    number of `scans`, and `purity`, the feature's share of the ions that were isolated.
    """
    usable = calibration.table.filter(pl.col("run").is_in(list(runs)), status="ok")
    best, independent = pl.DataFrame(), set()
    for path in measurements:
        cells = MEASUREMENTS.scan(path).filter(pl.col("run").is_in(usable["run"].to_list()))
        cells = cells.filter("detected").select(
            "feature", "run", "rt", "rt_start", "rt_end", "height"
        )
        for (run,), of_run in cells.collect().partition_by("run", as_dict=True).items():
            for channel in usable.filter(run=run).to_dicts():
                if (found := _assign(calibration, channel, peaks, of_run)) is None:
                    independent.add(run)
                else:
                    best = pl.concat([best, found], how="diagonal")
        best = _keep_best(best, settings.max_scans) if len(best) else best
    spectra = SPECTRA.empty()
    if len(best):
        channels = groupby(usable.join(best, on="run", how="semi").to_dicts(), itemgetter("run"))
        work = [list(of_run) for _, of_run in channels]
        points = pl.concat(each(lambda of_run: _points(calibration, of_run, best), work, threads))
        spectra = merge_scans(points, best, peaks, settings.min_share)
    notes = [f"{len(spectra):,} features have an MS2 spectrum."]
    if independent:
        notes.append(
            f"The MS2 scans of {len(independent):,} injections are data-independent, so they "
            "belong to no one feature and were left out."
        )
    return Consensus(spectra, notes)


def _assign(
    calibration: Calibration, channel: dict[str, Any], peaks: pl.DataFrame, cells: pl.DataFrame
) -> pl.DataFrame | None:
    """The feature of each scan of a channel. None if its precursors are fixed windows."""
    scans = SCANS.read(
        calibration.study / channel["checkpoint"] / "ms2_scans.parquet"
    ).with_row_index()
    scans = scans.filter(
        pl.col("polarity").is_in([channel["polarity"], 0]), pl.col("points") > 0
    ).drop_nulls("precursor_mz")
    width = pl.col("left_half") + pl.col("right_half")
    ions = cells.hstack(peaks.select("polarity", "mz", "tolerance_ppm", w=width)[cells["feature"]])
    ions = ions.filter(polarity=channel["polarity"]).sort("mz", "feature")
    recorded = scans["precursor_mz"].to_numpy()
    steady = _steadied(recorded, scans["rt"].to_numpy(), channel)
    precursor = correct_mz(steady, channel["shift_ppm"], channel["slope_ppm"])
    time = apply_warp(scans["rt"].to_numpy(), channel["knots"], channel["shifts"])
    s, k = pairs_within(ions["mz"].to_numpy(), precursor - ISOLATION_DA, precursor + ISOLATION_DA)
    inside = (time[s] >= ions["rt_start"].to_numpy()[k]) & (time[s] <= ions["rt_end"].to_numpy()[k])
    s, k = s[inside], k[inside]
    tolerance = (pl.col("mz") * pl.col("tolerance_ppm") * PPM).clip(PRECURSOR_DA)
    widths = (pl.col("time") - pl.col("rt")) / pl.col("w")
    level = pl.col("level")
    found = (
        ions[k]
        .with_columns(
            scan=scans["index"].gather(s), scan_row=s, time=time[s], precursor=precursor[s]
        )
        # Each ion's intensity at the time of the scan, by a bell curve with long tails.
        .with_columns(level=pl.col("height").clip(1e-6) / (1 + 2 * widths**2) ** 2)
        .with_columns(purity=level / level.sum().over("scan"))
        .filter((pl.col("mz") - pl.col("precursor")).abs() <= tolerance)
        .sort("level", "feature")
        .unique("scan", keep="last")
    )
    # Fixed windows come back often, and most of their centres are the m/z of no feature.
    windows, matched = (len(np.unique(mz)) for mz in (recorded, recorded[found["scan_row"]]))
    if len(scans) >= WINDOW_VISITS * windows > 0 and matched <= windows / 2:
        return None
    merit = level * pl.col("purity") ** 2
    return found.select("feature", "run", "polarity", "scan", "purity", merit=merit)


def _steadied(mz: Floats, rt: Floats, channel: dict[str, Any]) -> Floats:
    """Masses that were recorded at these times, without the channel's drift in time."""
    curve = stored_curve(channel["curve_rt"], channel["curve_ppm"])
    return mz / curve.factor(rt) if curve else mz


def _keep_best(scans: pl.DataFrame, most: int) -> pl.DataFrame:
    return scans.sort("feature", -pl.col("merit"), "run", "scan").filter(
        pl.int_range(pl.len()).over("feature") < most,
        pl.col("merit") >= MIN_MERIT * pl.col("merit").max().over("feature"),
    )


def _points(
    calibration: Calibration, channels: list[dict[str, Any]], best: pl.DataFrame
) -> pl.DataFrame:
    """The tallest peaks of a run's chosen scans, on the study's mass scale."""
    scans, parts = read_scans(calibration.study / channels[0]["checkpoint"], 2), []
    for channel in channels:
        of_run = best.filter(run=channel["run"], polarity=channel["polarity"])
        scan = of_run["scan"].to_numpy()
        row = np.repeat(np.arange(len(of_run)), scans.sizes[scan])
        at = np.arange(len(row)) + (scans.offsets[scan + 1] - np.cumsum(scans.sizes[scan]))[row]
        # The drift's slope was fitted to MS1 masses, and fragments lie below their range.
        mz = correct_mz(
            _steadied(scans.mz[at], scans.rt[scan][row], channel), channel["shift_ppm"], 0.0
        )
        parts.append(
            of_run.select("feature", "run", "scan")[row]
            .with_columns(mz=mz, intensity=scans.intensity[at].astype(float))
            .filter(pl.col("intensity").rank("ordinal", descending=True).over("scan") <= MAX_PEAKS)
        )
    return pl.concat(parts)


def merge_scans(
    points: pl.DataFrame, scans: pl.DataFrame, peaks: pl.DataFrame, min_share: float
) -> pl.DataFrame:
    """Average each feature's scans, and keep the fragments that recur in them.

    A fragment's `share` of the scans weights each by the root of its intensity, since a weak scan
    has lost its small fragments under the noise floor.
    """
    mz, intensity = pl.col("mz"), pl.col("intensity")
    least = _fragment_tolerance(points)
    gap = (2 * mz * pl.col("tolerance_ppm") * PPM).clip(least, MAX_DA)
    starts = (mz.diff() > gap) | (pl.col("feature").diff() != 0)
    lines = (
        points.with_columns(peaks["tolerance_ppm"].gather(points["feature"]))
        .sort("feature", "mz", "run", "scan")
        .with_columns(
            line=starts.fill_null(True).cum_sum(),
            weight=intensity.sum().over("run", "scan").sqrt(),
            once=pl.struct("run", "scan").is_first_distinct(),
        )
        .with_columns(
            total=pl.col("weight").filter("once").sum().over("feature"),
            scans=pl.col("once").sum().over("feature"),
            new=pl.struct("line", "run", "scan").is_first_distinct(),
        )
        .group_by("feature", "line", maintain_order=True)
        .agg(
            pl.col("scans").first(),
            mz=(mz * intensity).sum() / intensity.sum(),
            intensity=intensity.sum() / pl.col("scans").first(),
            share=pl.col("weight").filter("new").sum() / pl.col("total").first(),
            seen=pl.col("new").sum(),
        )
        .filter(pl.col("share") >= min_share)
    )
    # A fragment in one of two like scans has a share of a half, yet is mostly noise.
    lone = (pl.col("seen") == 1) & (pl.col("share") < min(LONE * min_share, 1))
    spectra = (
        lines.filter(~lone)
        .group_by("feature", maintain_order=True)
        .agg("mz", "intensity", pl.col("scans").first())
    )
    purity = scans.group_by("feature").agg(
        purity=(pl.col("purity") * pl.col("merit")).sum() / pl.col("merit").sum()
    )
    spectra = spectra.join(purity, on="feature", maintain_order="left")
    return SPECTRA.conform(spectra.with_columns(level=2, tolerance_da=least))


def _fragment_tolerance(points: pl.DataFrame) -> float:
    """In Da, from the scatter of base peaks. MS2 may be from an ion trap though MS1 is accurate."""
    tops = points.sort("feature", "run", "scan", "intensity", "mz").unique(
        ["run", "scan"], keep="last", maintain_order=True
    )
    steps = tops.select(pl.col("mz").diff().abs().over("feature")).to_series().to_numpy()
    steps = steps[steps < 2 * MAX_DA]
    return float(np.clip(FRAGMENT_SCATTERS * np.median(steps) if len(steps) else 0, MIN_DA, MAX_DA))
