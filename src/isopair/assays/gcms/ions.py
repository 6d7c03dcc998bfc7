"""One run as ion chromatograms, in the form that deconvolution and integration read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.gcms.full_scans import full_scans, mass_limits
from isopair.assays.gcms.tables import INSTRUMENT
from isopair.chem.masses import PPM
from isopair.readers.run import Scans
from isopair.signal.chromatograms import Chromatograms, build_chromatograms, mass_ranges
from isopair.signal.noise import Noise, measure_noise
from isopair.signal.trace import FWHM_PER_SIGMA

# Faster scans are averaged until a peak is between this and twice this many scans wide. A guess.
SCANS_PER_WIDTH = 6
# The narrowest peak that is assumed, as a Gaussian's SD in scans. A guess.
MIN_SIGMA = 0.7
# A run with fewer scans cannot show a peak. A guess.
MIN_SCANS = 5
# The spacing, in Da, of the masses at which a unit-mass instrument's error is stored.
MASS_STEP = 25.0
# An ion's exact mass may differ between runs by so many mass tolerances, or so many ppm. Guesses.
DRIFT_TOLERANCES = 1.5
DRIFT_PPM = 15.0
# At high resolution, points under this quantile join chromatograms but start none. A guess.
START_QUANTILE = 0.5
# A detector is taken to clip if so many points reach this share of the tallest. Guesses.
CLIPPED_POINTS = 8
CLIPPED_SHARE = 0.99
# Points above this share of the tallest may then be clipped. A guess.
SUSPECT_SHARE = 0.85
# Empty scans are dropouts if they follow this share of the scans with the most points, which are
# those above this quantile. Guesses.
DROPOUT_SHARE = 0.1
RICH_QUANTILE = 0.9


@dataclass(frozen=True)
class Instrument:
    """What is measured once for a study."""

    unit_mass: bool
    mass_tolerance_da: float
    mass_errors: Sequence[float] = (0.0,)
    """How far a unit-mass instrument reads above whole numbers, at every `MASS_STEP` from 0."""
    peak_width_s: float = 0.0
    skew_s: float = 0.0
    """How much later, per Da, a scanning instrument reads a heavier ion within a scan."""
    polarity: int = 1

    @property
    def sigma_s(self) -> float:
        return self.peak_width_s / FWHM_PER_SIGMA

    def drift_da(self, mz: Floats | float) -> Floats:
        """How far one ion's mass may differ between runs."""
        exact = np.maximum(DRIFT_TOLERANCES * self.mass_tolerance_da, DRIFT_PPM * PPM * mz)
        return np.where(self.unit_mass, 0.5, exact)


@dataclass(frozen=True)
class Ions:
    rt: Floats
    traces: Chromatograms
    instrument: Instrument
    sim_scans: int = 0
    alternates: bool = False
    """These two are as `full_scans` gives them."""
    limits: Floats | None = None
    """The lowest and highest m/z of each scan, as two rows."""

    def covers(self, mz: Floats, rt: Floats) -> Flags:
        """Whether the run looked at each m/z at its time."""
        scan = np.searchsorted(self.rt, rt).clip(max=len(self.rt) - 1)
        low, high = (0, np.inf) if self.limits is None else self.limits[:, scan]
        slack = self.instrument.drift_da(mz)
        return (rt >= self.rt[0]) & (rt <= self.rt[-1]) & (mz >= low - slack) & (mz <= high + slack)

    @cached_property
    def interval(self) -> float:
        return scan_interval(self.rt)

    @cached_property
    def sigma(self) -> float:
        """Of a typical peak, in scans."""
        return max(self.instrument.sigma_s / self.interval, MIN_SIGMA)

    @cached_property
    def noise(self) -> Noise:
        return measure_noise(self.traces)

    @cached_property
    def ceiling(self) -> float:
        """The intensity from which a point may be clipped."""
        intensity = self.traces.intensity
        top = float(intensity.max(initial=0))
        clips = np.count_nonzero(intensity >= CLIPPED_SHARE * top) >= CLIPPED_POINTS
        return SUSPECT_SHARE * top if clips else np.inf

    @cached_property
    def lag(self) -> Floats:
        """By how many scans each ion is read after its scan's time."""
        mz = self.traces.mz
        middle = 0.5 * (mz[0] + min(mz[-1], 3 * mz[0] + 250)) if len(mz) else 0.0
        return np.clip((mz - middle) * self.instrument.skew_s / self.interval, -1, 1)

    def block(self, rows: Ints, first: int, stop: int) -> Floats:
        """Chromatograms in the scans `first:stop`, as if all ions were read at once."""
        if not self.instrument.skew_s:
            return self.traces.block(rows, first, stop)
        y, n = self.traces.block(rows, first - 2, stop + 2), stop - first
        x = abs(np.arange(-2, 3) + self.lag[rows, None])
        # Catmull and Rom's cubic: straight lines would flatten a peak that is three scans wide.
        taps = np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, (x < 2) * -0.5 * (x - 1) * (x - 2) ** 2)
        return np.maximum(np.einsum("rjk,rk->rj", _sliding(y, n), taps), 0)

    def seconds(self, scans: Floats) -> Floats:
        return np.interp(scans, np.arange(len(self.rt)), self.rt)


def _sliding(y: Floats, n: int) -> Floats:
    return np.ndarray((len(y), n, 5), y.dtype, y, 0, (*y.strides, y.strides[1]))


def scan_interval(rt: Floats) -> float:
    # Measured over many scans, since some files round their times.
    lag = max(min(20, len(rt) // 4), 1)
    return max(float(np.median(rt[lag:] - rt[:-lag])) / lag, 1e-6) if len(rt) > 1 else 1.0


def _without_dropouts(scans: Scans) -> Scans:
    """Empty scans are left out if they are the instrument's failures, and not quiet stretches."""
    sizes = scans.sizes
    if len(scans) < MIN_SCANS or sizes.all() or not sizes.any():
        return scans
    rich = np.flatnonzero(sizes[:-1] >= np.quantile(sizes[sizes > 0], RICH_QUANTILE))
    drops_out = len(rich) and np.mean(sizes[rich + 1] == 0) > DROPOUT_SHARE
    return scans.select(sizes > 0) if drops_out else scans


def read_ions(scans: Scans, instrument: Instrument) -> Ions:
    """A chromatogram for each whole mass or, at high resolution, for each range of exact masses."""
    chosen = full_scans(scans.select(scans.polarity != -instrument.polarity))
    scans = _without_dropouts(chosen.scans)
    merged = max(int(instrument.peak_width_s / scan_interval(scans.rt) / SCANS_PER_WIDTH), 1)
    group = np.arange(len(scans)) // merged
    sizes = np.bincount(group)
    scan = np.repeat(group, scans.sizes)
    mz, intensity = scans.mz, scans.intensity
    if merged > 1:
        intensity = (intensity / sizes[scan]).astype(np.float32)
    if instrument.unit_mass:
        errors = instrument.mass_errors
        mz = np.rint(mz - np.interp(mz, MASS_STEP * np.arange(len(errors)), errors))
        whole = np.flatnonzero(np.bincount(np.maximum(mz, 0).astype(np.int64)))
        low, high = whole - 0.5, whole + 0.5
    else:
        start = float(np.quantile(intensity, START_QUANTILE)) if len(intensity) else 0.0
        low, high = mass_ranges(mz, intensity, instrument.mass_tolerance_da, start)
    traces = build_chromatograms(scan, mz, intensity, len(sizes), low, high)
    if instrument.unit_mass:
        np.rint(traces.mz, out=traces.mz)
    rt, limits = np.bincount(group, scans.rt) / sizes, mass_limits(scans)[:, ::merged]
    return Ions(rt, traces, instrument, chosen.sim_scans, chosen.alternates, limits)


def checkpoints(parsed: pl.DataFrame, study: Path) -> dict[int, Path]:
    """The folder of each run that has scans to work on."""
    usable = parsed.filter(pl.col("problem").is_null(), pl.col("ms1_scans") > 0)
    return {run: study / name for run, name in usable.select("run", "checkpoint").rows()}


def read_instrument(path: Path | str) -> Instrument:
    return Instrument(**INSTRUMENT.read(path).row(0, named=True))
