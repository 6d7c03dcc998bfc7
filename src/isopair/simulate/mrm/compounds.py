"""The targets of a simulated batch, and what else shows in their transitions."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from isopair.arrays import Floats
from isopair.signal.trace import FWHM_PER_SIGMA
from isopair.simulate.mrm.design import Design

SHAPE_X = np.linspace(-8, 40, 961)
"""Distances from the apex, in widths at half height, at which shapes are tabulated."""
# An interference's ion ratio is wrong by a factor in this range, up or down. A guess.
WRONG_BY = (2.2, 12.0)


@dataclass(frozen=True)
class Elution:
    """Something that elutes, and its typical height in each of a target's transitions."""

    rt: float
    fwhm: float
    shape: Floats
    heights: Floats
    jitter: float
    occurrence: float
    """The share of samples that hold it."""
    follows: float = 0.0
    """How much of the target's jitter wandering it shares."""


@dataclass(frozen=True)
class Compound:
    """Its transitions are the quantifier, the qualifiers, and last any labelled standard."""

    name: str
    masses: list[tuple[float, float]]
    polarity: int
    listed_rt: float
    listed_ratios: Floats
    background: Floats
    waves: Floats
    analyte: Elution
    standard: Elution | None
    others: list[Elution]

    @property
    def noise(self) -> Floats:
        """The SD of each transition's baseline, in ions."""
        return np.sqrt(np.maximum(self.background, 1))


def _between(rng: Generator, low: float, high: float, size: int | None = None) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _shape(design: Design, rng: Generator) -> Floats:
    """An exponentially modified Gaussian of height 1; a misshapen one has a hump, or fronts."""
    step = SHAPE_X[1] - SHAPE_X[0]
    bell = np.exp(-0.5 * (SHAPE_X * FWHM_PER_SIGMA) ** 2)
    if rng.random() < design.misshapen:
        bell += rng.uniform(0.3, 1) * np.roll(bell, int(rng.uniform(0.5, 1.0) / step))
    side = -1 if rng.random() < design.misshapen / 2 else 1
    tau = design.tailing * rng.lognormal(0, 0.5) / FWHM_PER_SIGMA
    lag = np.arange(len(SHAPE_X) // 2) * step
    tail = np.exp(-lag / tau) + 0.03 * design.tailing * rng.random() * np.exp(-lag / (6 * tau))
    y = np.convolve(bell, tail)[: len(SHAPE_X)]
    width = step * np.count_nonzero(y > y.max() / 2)
    return np.interp(side * SHAPE_X * width + SHAPE_X[y.argmax()], SHAPE_X, y / y.max(), 0, 0)


def draw_compound(design: Design, number: int, rng: Generator) -> Compound:
    qualifiers = int(rng.choice(3, p=design.qualifiers))
    labelled = bool(rng.random() < design.standards)
    traces = 1 + qualifiers + labelled
    precursor = round(90 + 7.3 * number + rng.uniform(0, 1), 1)
    masses = [(precursor, round(precursor * (0.8 - 0.17 * k), 1)) for k in range(1 + qualifiers)]
    masses += [(round(precursor + 4, 1), round(masses[0][1] + 3, 1))] * labelled
    background = _between(rng, *design.background_ions) * rng.lognormal(0, 0.5, traces)
    noise = np.sqrt(np.maximum(background, 1))
    ratios = _between(rng, 0.12, 1.1, qualifiers)
    ratios[rng.random(qualifiers) < design.dead_qualifiers] *= 0.01
    height = _between(rng, *design.signal_to_noise) * noise[0]
    analyte = Elution(
        rt=rng.uniform(0.15, 0.88) * design.duration_s,
        fwhm=design.fwhm_s * rng.lognormal(0, design.width_spread),
        shape=_shape(design, rng),
        heights=height * np.array([1, *ratios, *[0] * labelled]),
        jitter=design.jitter_s * (3 if rng.random() < 0.1 else 1),
        occurrence=0 if rng.random() < design.never_present else 1 - design.absent,
    )
    error = design.list_error_s * np.clip(rng.standard_t(5), -4, 4)
    if design.stale_times and (labelled or (qualifiers and design.listed_ratios)):
        stale = (design.fwhm_s + design.list_error_s) * rng.uniform(1.5, 3.5) * rng.choice([-1, 1])
        error += stale * (rng.random() < design.stale_times)
    return Compound(
        f"Compound {number + 1}",
        masses,
        1 if number % 3 else -1,
        analyte.rt + design.list_offset_s + error,
        ratios * rng.lognormal(0, design.ratio_error, qualifiers),
        background,
        np.where(rng.random(traces) < design.wavy, _between(rng, 0.05, 0.35, traces), 0),
        analyte,
        _standard(design, analyte, noise, rng) if labelled else None,
        _neighbours(design, analyte, qualifiers, noise, rng),
    )


def _standard(design: Design, analyte: Elution, noise: Floats, rng: Generator) -> Elution:
    heights = np.zeros(len(noise))
    heights[-1] = noise[-1] * _between(rng, 2 * design.signal_to_noise[0], 3000)
    # Deuterium makes some standards elute a little early.
    early = analyte.fwhm * rng.uniform(0, 0.3) * (rng.random() < 0.25)
    present = float(rng.random() >= design.failed_standards)
    return Elution(analyte.rt - early, analyte.fwhm, analyte.shape, heights, 0, present, 1)


def wrong_ratios(qualifiers: int, rng: Generator) -> Floats:
    """Factors by which another compound's qualifiers differ. Some compounds give none."""
    factors = _between(rng, *WRONG_BY, qualifiers) ** rng.choice([-1, -1, 1], qualifiers)
    return factors * (rng.random() > 0.15)


def _neighbours(
    design: Design, analyte: Elution, qualifiers: int, noise: Floats, rng: Generator
) -> list[Elution]:
    def beside(heights: Floats, widths: tuple[float, float], follows: float) -> Elution:
        fwhm = analyte.fwhm * rng.lognormal(0, 0.2)
        gap = rng.uniform(*widths) * max(analyte.fwhm, fwhm) * rng.choice([-1, 1])
        jitter = design.jitter_s * (1 - follows)
        occurrence = rng.choice([1, 1, rng.uniform(0.2, 0.9)])
        shape = _shape(design, rng)
        return Elution(analyte.rt + gap, fwhm, shape, heights, jitter, occurrence, follows)

    others, low = [], design.interference_widths[0]
    for chance in (design.interferences, design.interferences / 4):
        if rng.random() < chance:
            heights = analyte.heights * _between(rng, *design.interference_heights)
            heights[1 : 1 + qualifiers] *= wrong_ratios(qualifiers, rng)
            others.append(beside(heights, design.interference_widths, rng.choice([0.7, 1, 1])))
    if rng.random() < design.isomers:
        heights = analyte.heights * _between(rng, 0.2, 10)
        # A labelled extract holds the isomer's standard too.
        heights[1 + qualifiers :] = noise[-1] * _between(rng, 10, 1000) * (rng.random() < 0.6)
        others.append(beside(heights, (low, 12), 1))
    for _ in range(rng.poisson(1 + 8 * design.isomers)):
        heights = np.zeros(len(noise))
        trace = rng.integers(len(noise))
        heights[trace] = noise[trace] * _between(rng, 3, 60 + 2000 * design.isomers)
        others.append(beside(heights, (low + 1, 25), 0.5))
    if design.listed_times or (design.listed_ratios and qualifiers):
        return others
    # With no time and no ratio to go by, whoever wrote the list means the dominant peak.
    cap = 0.15 * analyte.heights[0] * (analyte.occurrence > 0)
    return [replace(o, heights=o.heights * cap / max(o.heights.max(), cap, 1e-9)) for o in others]
