"""ADAP (Du, Smirnov and Sumner) as the picker of each LC-MS run's own peaks.

Chromatograms are built from the most intense point down, and peaks are wavelet ridgelines. They
take the place of the default's apexes, so the study groups and measures them as usual.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.detect.pool import each_channel
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import APEXES
from isopair.chem.masses import PPM
from isopair.signal.chromatograms import build_chromatograms, mass_ranges
from isopair.signal.noise import measure_noise
from isopair.signal.trace import FWHM_PER_SIGMA
from isopair.signal.wavelet import Peaks, published_scales, wavelet_peaks

# Only a point of so many floors founds a chromatogram. A guess.
START_FLOORS = 2.0
# The least signal-to-noise ratio of a peak. A guess.
MIN_SNR = 5.0


def adap_runs(
    calibration: Calibration,
    runs: Sequence[int],
    masses: pl.DataFrame,
    tolerance_da: float | None,
    threads: int,
) -> pl.DataFrame:
    """Pick the peaks of each usable channel by ADAP (Du, Smirnov and Sumner).

    Takes the `MASSES`, and half the m/z range of a chromatogram, or None for the masses' median
    tolerance. Gives the `APEXES` of the peaks that lie in the window of a mass, sorted by mass, in
    calibrated m/z and aligned seconds. Unlike those of `pool_runs`, their heights are intensities.
    """
    pick = partial(adap_channel, tolerance_da=tolerance_da)
    tables = (table for _, table in each_channel(pick, calibration, runs, masses, threads))
    return APEXES.concat(tables).sort("mass", maintain_order=True)


def adap_channel(
    channel: AlignedChannel,
    masses: pl.DataFrame,
    instrument: Instrument,
    tolerance_da: float | None,
) -> pl.DataFrame:
    channel, centres = _without_dense_noise(channel), masses["mz"].to_numpy()
    windows = centres * masses["tolerance_ppm"].to_numpy() * PPM
    scans, tolerance = channel.scans, tolerance_da or float(np.median(windows))
    low, high = mass_ranges(scans.mz, scans.intensity, tolerance, START_FLOORS * channel.floor)
    scan = np.repeat(np.arange(len(scans)), scans.sizes)
    traces = build_chromatograms(scan, scans.mz, scans.intensity, len(scans), low, high)
    sigma = instrument.peak_width_s / FWHM_PER_SIGMA / channel.scan_interval_s
    noise = measure_noise(traces)
    peaks = wavelet_peaks(traces, published_scales(sigma), noise, MIN_SNR)
    mz = channel.corrected(_masses_at_apex(channel, peaks, low, high, traces.mz))
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, mz)

    def seconds(position: Floats) -> Floats:
        return np.interp(position, np.arange(len(scans)), channel.aligned_rt)

    rt, top = seconds(peaks.apex), peaks.height + peaks.base
    columns = {
        "mass": masses["mass"].to_numpy()[nearest],
        "run": np.full(len(peaks), channel.run),
        "mz": mz,
        "rt": rt,
        "height": top,
        "prominence": peaks.height,
        "noise": peaks.height / peaks.snr,
        "left_half": rt - seconds(peaks.apex - peaks.left_half),
        "right_half": seconds(peaks.apex + peaks.right_half) - rt,
        "left_reach": rt - seconds(peaks.first.astype(float)),
        "right_reach": seconds(peaks.last.astype(float)) - rt,
    }
    return pl.DataFrame(columns).filter(abs(mz - centres[nearest]) <= windows[nearest])


def _without_dense_noise(channel: AlignedChannel) -> AlignedChannel:
    if not channel.dense:
        return channel
    scans = channel.scans
    kept = np.flatnonzero(scans.intensity >= channel.floor)
    offsets, mz, intensity = kept.searchsorted(scans.offsets), scans.mz[kept], scans.intensity[kept]
    return replace(channel, scans=replace(scans, offsets=offsets, mz=mz, intensity=intensity))


def _masses_at_apex(
    channel: AlignedChannel, peaks: Peaks, low: Floats, high: Floats, usual: Floats
) -> Floats:
    """Each peak's m/z in the three scans at its apex, since a range can hold near-isobars."""
    scans = channel.scans
    span = float(scans.mz.max(initial=0) + high.max(initial=0)) + 1
    keys = np.repeat(np.arange(len(scans)), scans.sizes) * span + scans.mz
    total, moment = np.zeros((2, len(peaks)))
    for step in (-1, 0, 1):
        origin = (np.rint(peaks.apex) + step) * span
        point = np.searchsorted(keys, origin + low[peaks.row])
        stop = np.searchsorted(keys, origin + high[peaks.row], "right")
        while len(inside := np.flatnonzero(point < stop)):
            total[inside] += scans.intensity[point[inside]]
            moment[inside] += scans.intensity[point[inside]] * scans.mz[point[inside]]
            point += 1
    return np.where(total > 0, moment / np.maximum(total, 1e-30), usual[peaks.row])
