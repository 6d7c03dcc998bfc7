"""Frequency from the spacing of profile points (Flight, Mitchell and Moseley, section 4.3).

A Fourier transform samples evenly in frequency, so m/z over the step to the next point is
proportional to it. Where frequency goes with m/z to the power -p, this proxy moves by p from point
to point: 0.5 for an Orbitrap and 1 for FT-ICR.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.drift import PIVOT_MZ
from isopair.readers.run import Scans
from isopair.signal.robust import SD_PER_MAD, spread_over

# The exponent p of each analyser, from theory.
ANALYSERS = {"Orbitrap": 0.5, "FT-ICR": 1.0}
# The powers of 1 / mz in each model, as in the paper. The first is the analyser's own law.
POWERS = {"Orbitrap": (1 / 2, 0, 1, 1 / 3), "FT-ICR": (1, 0, 1 / 2)}
# A measured exponent this near an analyser's is that analyser's. A guess.
EXPONENT_TOLERANCE = 0.15
# A point lies on the grid if its step is within this share of the modal one. From the paper.
NEAR_MODE = 0.02
# Steps are precise if this share of them are so near. A guess.
PRECISE_SHARE = 0.3
# Where they are not, a point lies on the grid if its frequency is between these multiples of the
# usual one. Guesses.
MIN_GRID_RATIO = 0.6
MAX_GRID_RATIO = 1.7
# Rounded m/z values often step evenly, which gives a sharp mode of -1. A real one is above this.
MIN_MODE = -0.9
# Over a smaller range of log m/z the exponent cannot be measured. A guess.
MIN_LOG_SPAN = 0.1
# How many points of a scan are used. A limit for time.
SAMPLED_POINTS = 500
# A law needs so many points. The further terms of a model need more, over this ratio of m/z, or
# they cannot be told apart. Guesses.
MIN_POINTS = 3
MIN_FOR_TERMS = 50
WIDE_RANGE = 1.5
# Points this many times further apart are of another resolution. A guess, given that instruments
# offer resolutions that differ by half or more.
OTHER_RESOLUTION = 1.25
# A scan's frequency is off scale beyond so many robust SDs, and this share (10 ppm). Guesses.
OFF_SCALE_SDS = 8
MIN_OFF_SCALE = 1e-5
# The length of a box plot's whiskers in interquartile ranges, by Tukey's definition.
WHISKER = 1.5


@dataclass(frozen=True)
class Steps:
    """A sample of one scan's points: the proxy frequency, and its fall to the next point."""

    mz: Floats
    frequency: Floats
    step: Floats

    def where(self, keep: Flags) -> "Steps":
        return Steps(self.mz[keep], self.frequency[keep], self.step[keep])

    def scale(self, exponent: float) -> float:
        """The frequency at m/z 300, which is proportional to the resolution."""
        if len(self.mz) < MIN_POINTS:
            return np.nan
        scales = self.frequency * (self.mz / PIVOT_MZ) ** exponent
        usual = np.sort(scales)[len(scales) // 2]
        # Rounded m/z values leave a few distinct steps, whose mean is right and median is not.
        on_grid = (scales > MIN_GRID_RATIO * usual) & (scales < MAX_GRID_RATIO * usual)
        return float(1 / np.mean(1 / scales[on_grid]))


@dataclass(frozen=True)
class Law:
    """How frequency falls with m/z: as its power -`exponent`."""

    exponent: float
    spacing: float
    """The modal step in frequency."""
    precise: bool
    """False where m/z was rounded or stored in 32 bits, which buries the step."""

    @property
    def analyser(self) -> str | None:
        close = (n for n, p in ANALYSERS.items() if abs(self.exponent - p) < EXPONENT_TOLERANCE)
        return next(close, None)


@dataclass(frozen=True)
class Model:
    """Frequency as a sum of powers of 1 / mz."""

    powers: tuple[float, ...]
    coefficients: Floats

    def __call__(self, mz: Floats) -> Floats:
        return sum(c * mz**-p for c, p in zip(self.coefficients, self.powers, strict=True))  # type: ignore[return-value]


def sample_steps(scans: Scans, scan: int) -> Steps:
    mz, intensity = scans.points(scan)
    signal = intensity > 0
    first = np.flatnonzero(signal[:-2] & signal[1:-1] & signal[2:])
    first = first[spread_over(len(first), SAMPLED_POINTS)]
    first = first[(mz[first] < mz[first + 1]) & (mz[first + 1] < mz[first + 2])]
    a, b, c = mz[first], mz[first + 1], mz[first + 2]
    here, after = (a + b) / 2 / (b - a), (b + c) / 2 / (c - b)
    return Steps((a + b) / 2, here, here - after)


def pool(steps: list[Steps]) -> Steps:
    return Steps(*(np.concatenate([getattr(s, n) for s in steps]) for n in Steps.__annotations__))


def find_law(steps: Steps) -> Law | None:
    """How frequency falls with m/z. None if there are too few points to tell."""
    if len(steps.mz) < MIN_POINTS:
        return None
    mode = float(np.median(steps.step))
    if mode > MIN_MODE and np.mean(abs(steps.step - mode) < NEAR_MODE * abs(mode)) > PRECISE_SHARE:
        return Law(mode, mode, precise=True)
    # Otherwise the exponent is the one that gives the lightest and heaviest thirds one scale.
    order = np.argsort(steps.mz)
    light, heavy = order[: len(order) // 3 + 1], order[-len(order) // 3 :]
    span = np.log(np.median(steps.mz[heavy]) / np.median(steps.mz[light]))
    if span < MIN_LOG_SPAN:
        return Law(ANALYSERS["Orbitrap"], ANALYSERS["Orbitrap"], precise=False)
    exponent = 0.0
    for _ in range(3):
        scales = np.log(steps.frequency) + exponent * np.log(steps.mz)
        exponent += (np.median(scales[light]) - np.median(scales[heavy])) / span
    analyser = Law(exponent, exponent, precise=False).analyser
    exponent = ANALYSERS[analyser] if analyser else float(exponent)
    return Law(exponent, exponent, precise=False)


def lower_resolution(scales: Floats) -> Flags:
    """The scans that are sampled more coarsely than the finest."""
    return scales * OTHER_RESOLUTION < np.nanmax(scales, initial=0)


def useful(steps: Steps, law: Law) -> Steps:
    """The points that lie on the grid: their step is within 2% of the mode."""
    if law.precise:
        return steps.where(abs(steps.step - law.spacing) < NEAR_MODE * law.spacing)
    ratio = steps.frequency * (steps.mz / PIVOT_MZ) ** law.exponent / steps.scale(law.exponent)
    return steps.where((ratio > MIN_GRID_RATIO) & (ratio < MAX_GRID_RATIO))


def fit_models(steps: list[Steps], law: Law) -> list[Model | None]:
    """A model for each scan that has the points for it, all with the same terms."""
    powers = POWERS[law.analyser or ""]
    kept = [useful(scan, law) for scan in steps]
    rich = [
        len(scan.mz) >= MIN_FOR_TERMS and scan.mz[-1] > WIDE_RANGE * scan.mz[0] for scan in kept
    ]
    if law.precise and np.mean(rich) > 0.5:
        return [_fit(scan, powers) if ok else None for scan, ok in zip(kept, rich, strict=True)]
    scales = [scan.scale(powers[0]) * PIVOT_MZ ** powers[0] for scan in kept]
    return [Model(powers[:1], np.array([s])) if s > 0 else None for s in scales]


def _fit(steps: Steps, powers: tuple[float, ...]) -> Model:
    terms = steps.mz[:, None] ** -np.array(powers)
    size = terms.mean(axis=0)
    return Model(powers, np.linalg.lstsq(terms / size, steps.frequency)[0] / size)


def leading_terms(models: list[Model | None]) -> Floats:
    return np.array([model.coefficients[0] if model else np.nan for model in models])


def one_model(models: list[Model | None]) -> Model | None:
    """The model whose leading term is nearest the median. One for each scan would mix up peaks."""
    terms = leading_terms(models)
    if np.isnan(terms).all():
        return None
    return models[int(np.nanargmin(abs(terms - np.nanmedian(terms))))]


def beyond_whiskers(values: Floats, *, both_sides: bool) -> Flags:
    """The outliers of a box plot."""
    if np.isnan(values).all():
        return np.zeros(len(values), bool)
    low, high = np.nanquantile(values, [0.25, 0.75])
    whisker = WHISKER * (high - low)
    return (values > high + whisker) | (both_sides & (values < low - whisker))


def off_scale(models: list[Model | None], mz: float) -> Flags:
    """Scans whose frequency at `mz` is far from the rest, by their scatter and by 10 ppm.

    The terms of a model trade off against each other, so one term alone marks good scans too.
    """
    at = np.array([model(np.array([mz]))[0] if model else np.nan for model in models])
    off = abs(at / np.nanmedian(at) - 1)
    return off > max(OFF_SCALE_SDS * SD_PER_MAD * np.nanmedian(off), MIN_OFF_SCALE)


def point_positions(scans: Scans, members: Ints, model: Model, spacing: float) -> Floats:
    """Every point with signal, on an axis that rises by one from point to point."""
    masses = (mz[intensity > 0] for mz, intensity in map(scans.points, members))
    return np.concatenate([-model(mz) / spacing for mz in masses])
