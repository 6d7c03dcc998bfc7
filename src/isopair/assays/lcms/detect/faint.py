"""Peaks that are plain in a stack of injections, though no single one shows them clearly."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect import stacking
from isopair.assays.lcms.detect.neighbours import UNRESOLVED, drop_duplicates
from isopair.assays.lcms.detect.pool import slice_channel
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.robust import pairs_within
from isopair.signal.trace import FWHM_PER_SIGMA, MIN_REACH, gaussian_weights

# A stack holds so many runs, but counts as the smaller number at most: a peak that needs more
# to show cannot be measured in one.
STACKED_RUNS, COUNTED_RUNS = 16, 9
# Under the first, a peak is not noted. From the second, it is a feature of its own.
LEAST_SNR, FOUNDING_SNR = 3.0, 5.5
BINS_PER_WIDTH, SMOOTHING_WIDTHS = 4, 0.3
# Of the mass window. Its rim holds more noise than ion.
INNER = 0.7
BLOCK_BINS = 20_000_000


def stacked_peaks(
    calibration: Calibration, polarity: int, masses: pl.DataFrame, threads: int
) -> pl.DataFrame:
    """The peaks of the stack at one polarity's masses, described like features."""
    instrument, runs = (
        calibration.instruments[polarity],
        calibration.spread_runs(polarity, STACKED_RUNS),
    )
    width = instrument.peak_width_s
    step = max(instrument.scan_interval_s, width / BINS_PER_WIDTH)
    grid = np.arange(instrument.rt_start, instrument.rt_end + step, step)
    weights = gaussian_weights(SMOOTHING_WIDTHS * width / step)
    worth = min(1.0, np.sqrt(COUNTED_RUNS / len(runs)))
    parts, bins, least = [], max(round(width / step), 1), LEAST_SNR / worth
    for block in masses.iter_slices(max(BLOCK_BINS // len(grid), 1)):
        stack, scans = _stack(calibration, polarity, runs, block, grid, threads)
        found, room = -1, 4 * len(block)
        while found < 0:
            out, room = np.empty((room, len(stacking.FIELDS))), 4 * room
            found = stacking.stacked_peaks(stack, scans, grid, weights, bins, least, out)
        own = block[out[:found, 0].astype(np.int64)].select("mass", "tolerance_ppm", centre="mz")
        parts.append(own.hstack(pl.DataFrame(out[:found, 1:], stacking.FIELDS[1:], orient="row")))
    # Smoothing has widened the peaks.
    added = 0.5 * FWHM_PER_SIGMA * SMOOTHING_WIDTHS * width
    halves = (pl.col("left_half", "right_half") ** 2 - added**2).clip((0.35 * width) ** 2).sqrt()
    rt, stray = pl.col("rt"), 0.5 * (pl.col("left_half") + pl.col("right_half"))
    peaks = (
        pl.concat(parts)
        .with_columns(halves, pl.col("stacked_snr") * worth)
        .with_columns(
            mz=pl.col("centre") * (1 - INNER * pl.col("tolerance_ppm") * PPM) + pl.col("offset"),
            rt_start=pl.max_horizontal(rt - MIN_REACH * pl.col("left_half"), "left_valley"),
            rt_end=pl.min_horizontal(rt + MIN_REACH * pl.col("right_half"), "right_valley"),
            earliest=rt - stray,
            latest=rt + stray,
            votes=pl.lit(1, pl.UInt32),
        )
    )
    return drop_duplicates(peaks.drop_nans().sort("mz", "rt", "mass"))


def _stack(
    calibration: Calibration,
    polarity: int,
    runs: Sequence[int],
    masses: pl.DataFrame,
    grid: Floats,
    threads: int,
) -> tuple[Floats, Floats]:
    def sliced(run: int) -> tuple[Floats, Ints, Floats, float]:
        channel = calibration.load_channel(run, polarity)
        centre = channel.observed(masses["mz"].to_numpy())
        reach = INNER * centre * masses["tolerance_ppm"].to_numpy() * PPM
        place = (channel.aligned_rt - grid[0]) / (grid[1] - grid[0])
        return *slice_channel(channel, centre - reach, centre + reach), place, channel.floor

    stack = np.zeros((len(masses), len(grid), stacking.LAYERS), np.float32)
    scans = np.zeros((2, len(grid)))
    for k, (points, ends, place, floor) in enumerate(
        each(sliced, runs, threads, calibration.file_of)
    ):
        stacking.add_channel(points, ends, place, floor, k % 2, stack)
        first, share = np.divmod(place[(place >= 0) & (place < len(grid) - 1)], 1)
        scans[k % 2] += np.bincount(first.astype(int), 1 - share, len(grid))
        scans[k % 2] += np.bincount(first.astype(int) + 1, share, len(grid))
    return stack, scans


def with_faint(features: pl.DataFrame, stacked: pl.DataFrame) -> pl.DataFrame:
    """The features with their `stacked_snr`, and the clear peaks of the stack that they lack."""
    mz, rt = (stacked[name].to_numpy() for name in ("mz", "rt"))
    reach = UNRESOLVED * mz * stacked["tolerance_ppm"].to_numpy() * PPM
    peak, feature = pairs_within(features["mz"].to_numpy(), mz - reach, mz + reach)
    near = features[feature].with_columns(
        feature=feature, peak=peak, at=rt[peak], snr=stacked["stacked_snr"].to_numpy()[peak]
    )
    at, own = pl.col("at"), pl.col("rt")
    same = near.filter(at.is_between(own - pl.col("left_half"), own + pl.col("right_half")))
    snr = np.zeros(len(features))
    np.maximum.at(snr, same["feature"].to_numpy(), same["snr"].to_numpy())
    first, last = pl.min_horizontal("rt_start", "earliest"), pl.max_horizontal("rt_end", "latest")
    taken = near.filter(at.is_between(first, last))
    features = features.with_columns(stacked_snr=snr)
    free = ~np.isin(np.arange(len(stacked)), taken["peak"].to_numpy())
    new = stacked.filter(free, pl.col("stacked_snr") >= FOUNDING_SNR)
    new = new.with_columns(clear=False, crowding=0.0).select(features.columns)
    return pl.concat([features, new], how="vertical_relaxed").sort("mz", "rt", "mass")
