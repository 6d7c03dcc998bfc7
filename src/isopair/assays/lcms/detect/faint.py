"""Peaks that are plain in a stack of injections, though no single one shows them clearly."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from isopair.arrays import Floats, as_columns
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.detect.bounds import bound_stacked
from isopair.assays.lcms.detect.neighbours import UNRESOLVED, drop_duplicates
from isopair.assays.lcms.detect.slicing import Slices, slice_spectra
from isopair.assays.lcms.detect.stacking import Stack, add_channel, find_stacked, new_stack
from isopair.assays.lcms.windows import spectra_of
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.robust import pairs_within
from isopair.signal.trace import FWHM_PER_SIGMA, gaussian_weights

# The most runs in a stack. A guess.
STACKED_RUNS = 16
# Significance grows with the root of the number of runs. That of a larger stack is scaled down to
# what so many runs would give, since a peak that needs more is too weak to measure in one. A guess.
COUNTED_RUNS = 9
# The significance from which a peak of the stack is noted, and from which it is a feature even if
# no run has an apex there. Guesses.
LEAST_SNR = 3.0
FOUNDING_SNR = 5.5
# The bins in a peak's FWHM, unless the scans are fewer, and the smoothing's SD in FWHMs. Guesses.
BINS_PER_WIDTH = 4
SMOOTHING_WIDTHS = 0.3
# With the smoothing's part taken off, a half-width is at least so many usual FWHMs. A guess.
LEAST_HALF_WIDTH = 0.35
# Only this inner share of a window is stacked, since its rim holds more noise than ion. A guess.
INNER = 0.7
# The bins of all the masses that are stacked at a time. A limit for memory.
BLOCK_BINS = 20_000_000


def stacked_peaks(
    calibration: Calibration, polarity: int, masses: pl.DataFrame, threads: int
) -> pl.DataFrame:
    """The peaks of the stack at one polarity's masses, described like features."""
    instrument = calibration.instruments[polarity]
    runs, width = calibration.spread_runs(polarity, STACKED_RUNS), instrument.peak_width_s
    step = max(instrument.scan_interval_s, width / BINS_PER_WIDTH)
    grid = np.arange(instrument.rt_start, instrument.rt_end + step, step)
    weights = gaussian_weights(SMOOTHING_WIDTHS * width / step)
    discount = min(1.0, np.sqrt(COUNTED_RUNS / len(runs)))
    parts = []
    for block in masses.iter_slices(max(BLOCK_BINS // len(grid), 1)):
        for first, stack in _stacks(calibration, polarity, runs, block, grid, threads):
            found = find_stacked(stack, weights, max(round(width / step), 1), LEAST_SNR / discount)
            windows = block[first + found["slice"]].select("mass", "tolerance_ppm", centre="mz")
            parts.append(windows.with_columns(**as_columns(found)))
    # Smoothing has widened the peaks, and widths add in quadrature.
    added = 0.5 * FWHM_PER_SIGMA * SMOOTHING_WIDTHS * width
    squares = pl.col("left_half", "right_half") ** 2 - added**2
    peaks = pl.concat(parts).with_columns(
        squares.clip((LEAST_HALF_WIDTH * width) ** 2).sqrt(),
        pl.col("stacked_snr") * discount,
        mz=pl.col("centre") * (1 - INNER * pl.col("tolerance_ppm") * PPM) + pl.col("offset"),
        support=pl.lit(1, pl.UInt32),
    )
    return drop_duplicates(bound_stacked(peaks).drop_nans().sort("mz", "rt", "mass"))


def _stacks(
    calibration: Calibration,
    polarity: int,
    runs: Sequence[int],
    masses: pl.DataFrame,
    grid: Floats,
    threads: int,
) -> Iterator[tuple[int, Stack]]:
    """A stack for each stretch of masses that lies in the same channels, with its first row."""
    mz, ppm = masses["mz"].to_numpy(), masses["tolerance_ppm"].to_numpy()

    def sliced(channel: AlignedChannel) -> tuple[slice, Slices, Floats, float]:
        rows = slice(*np.searchsorted(mz, channel.mz_range))
        centre = channel.observed(mz[rows])
        tolerance = INNER * centre * ppm[rows] * PPM
        slices = slice_spectra(spectra_of(channel), centre - tolerance, centre + tolerance)
        return rows, slices, channel.aligned_rt, channel.floor

    def of_run(run: int) -> list[tuple[slice, Slices, Floats, float]]:
        return [sliced(one) for one in calibration.load(run, polarity) if one.holds(mz).any()]

    sums, added = new_stack(grid, len(masses)).sums, []
    for k, channels in enumerate(each(of_run, runs, threads, calibration.file_of)):
        for rows, slices, t, floor in channels:
            part = new_stack(grid, 0)._replace(sums=sums[rows])
            add_channel(part, slices, t, floor, half=k % 2)
            added.append((rows, part.scans))
    edges = {0, len(mz), *(edge for rows, _ in added for edge in (rows.start, rows.stop))}
    for first, stop in pairwise(sorted(edges)):
        scans = [scans for rows, scans in added if rows.start <= first < rows.stop]
        yield first, Stack(grid, sums[first:stop], sum(scans, np.zeros((2, len(grid)))))


def with_faint(features: pl.DataFrame, stacked: pl.DataFrame) -> pl.DataFrame:
    """The features with their `stacked_snr`, and the clear peaks of the stack that they lack."""
    mz, rt = (stacked[name].to_numpy() for name in ("mz", "rt"))
    tolerance = UNRESOLVED * mz * stacked["tolerance_ppm"].to_numpy() * PPM
    peak, feature = pairs_within(features["mz"].to_numpy(), mz - tolerance, mz + tolerance)
    near = features[feature].with_columns(
        feature=feature, peak=peak, at=rt[peak], snr=stacked["stacked_snr"].to_numpy()[peak]
    )
    at, apex = pl.col("at"), pl.col("rt")
    same = near.filter(at.is_between(apex - pl.col("left_half"), apex + pl.col("right_half")))
    snr = np.zeros(len(features))
    np.maximum.at(snr, same["feature"].to_numpy(), same["snr"].to_numpy())
    first, last = pl.min_horizontal("rt_start", "earliest"), pl.max_horizontal("rt_end", "latest")
    taken = near.filter(at.is_between(first, last))
    features = features.with_columns(stacked_snr=snr)
    free = ~np.isin(np.arange(len(stacked)), taken["peak"].to_numpy())
    new = stacked.filter(free, pl.col("stacked_snr") >= FOUNDING_SNR)
    new = new.with_columns(crowding=0.0, strong=False, leader=None).select(features.columns)
    return pl.concat([features, new], how="vertical_relaxed").sort("mz", "rt", "mass")
