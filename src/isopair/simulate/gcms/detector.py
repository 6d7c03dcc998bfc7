"""Recording a run: peaks and column bleed, with counting noise, a threshold and a ceiling."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from isopair.arrays import Floats
from isopair.readers.run import Scans
from isopair.simulate.gcms import spectra
from isopair.simulate.gcms.design import Design

# The height of m/z 207 at the start of a run and at its end, in SDs of the noise. Guesses.
BLEED_START = 10.0
BLEED_END = 400.0
# Noise in proportion to the signal. A guess.
FLICKER = 0.015
# The scatter of a point's m/z, at unit mass and at high resolution. Guesses.
UNIT_SCATTER_DA = 0.06
EXACT_SCATTER_PPM = 1.5
# The exact masses that `spectra.mass_defects` gives each whole mass.
FORMULAS = 3


@dataclass(frozen=True)
class Peak:
    rt: float
    sigma: float
    tail: float
    height: float
    spectrum: Floats
    defects: Floats


def elution(t: Floats, sigma: float, tail: float) -> Floats:
    """An exponentially modified Gaussian with the area of a Gaussian of height 1."""
    ratio = sigma / tail
    exponent = 0.5 * ratio**2 - t / tail + log_ndtr(t / sigma - ratio)
    return np.sqrt(2 * np.pi) * ratio * np.exp(exponent)


def record(design: Design, peaks: list[Peak], rng: Generator) -> Scans:
    rt = design.start_s + design.interval_s * np.arange(design.scans)
    low, high = design.mz_range
    whole = np.arange(low, high + 1)
    lag = design.skew * design.interval_s * (0.5 - (whole - low) / (high - low))
    formulas = FORMULAS if design.high_resolution else 1
    signal: Floats = np.zeros((design.scans, len(whole), formulas), np.float32)
    oven = np.linspace(0, 1, design.scans) ** 5
    bleed = design.noise * (BLEED_START + (BLEED_END - BLEED_START) * oven)
    signal[:, :, formulas // 2] = bleed[:, None] * spectra.bleed()[whole]
    for peak in peaks:
        span = [peak.rt - 6 * peak.sigma, peak.rt + 6 * peak.sigma + 10 * peak.tail]
        first, stop = np.searchsorted(rt, span)
        ions = np.flatnonzero(peak.spectrum[whole])
        shape = elution(rt[first:stop, None] + lag[ions] - peak.rt, peak.sigma, peak.tail)
        excess = peak.defects[whole[ions]] - whole[ions] * spectra.DEFECT_PER_DA
        formula = np.rint(excess / spectra.FORMULA_STEP_DA).astype(int) + 1
        signal[first:stop, ions, formula % formulas] += (
            peak.height * peak.spectrum[whole[ions]] * shape
        )
    signal = signal.reshape(design.scans, -1)
    spread = np.sqrt(design.noise**2 + design.gain * signal + (FLICKER * signal) ** 2)
    signal += spread * rng.standard_normal(signal.shape, np.float32)
    scan, column = np.nonzero(signal >= design.threshold)
    intensity = np.minimum(signal[scan, column], design.ceiling)
    mass = whole[column // formulas]
    if design.high_resolution:
        mz = mass * (1 + spectra.DEFECT_PER_DA) + spectra.FORMULA_STEP_DA * (column % formulas - 1)
        scatter = EXACT_SCATTER_PPM * (0.3 + np.sqrt(design.threshold / intensity))
        mz *= 1 + 1e-6 * (rng.normal(0, 1) + scatter * rng.standard_normal(len(mz)))
    else:
        mz = np.round(mass * 1.0004 + rng.normal(0, UNIT_SCATTER_DA, len(mass)), 1)
    offsets = np.searchsorted(scan, np.arange(design.scans + 1))
    return Scans.build(offsets, mz, intensity, rt, polarity=1, window_low=low, window_high=high)
