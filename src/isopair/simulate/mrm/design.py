"""What a simulated MRM batch is like. Shares are of the targets unless they say otherwise."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator


@dataclass(frozen=True)
class Design:
    targets: int = 40
    samples: int = 20
    qcs: int = 0
    blanks: int = 2
    levels: tuple[float, ...] = ()
    """The concentrations of the calibration standards. A typical sample holds 1."""

    duration_s: float = 600.0
    window_s: float | None = 180.0
    """The scheduled window; None records every transition throughout."""
    fwhm_s: float = 7.0
    width_spread: float = 0.25
    points_per_width: float = 8.0
    tailing: float = 0.6
    """The usual time constant of the tail, in SDs of the peak."""
    misshapen: float = 0.05

    drift_s: float = 12.0
    """The SD of a run's shift at the end of the gradient. It grows with the square of time."""
    jitter_s: float = 3.0
    """The SD of one compound about its run's shift. One in ten wanders three times as far."""
    list_error_s: float = 3.0
    list_offset_s: float = 0.0
    stale_times: float = 0.0
    """The share of targets with a standard or a listed ratio whose listed time is far off."""

    qualifiers: tuple[float, ...] = (0.0, 0.8, 0.2)
    """The shares with none, one and two."""
    standards: float = 0.5
    failed_standards: float = 0.0
    listed_times: bool = True
    listed_ratios: bool = True
    ratio_error: float = 0.08
    dead_qualifiers: float = 0.0

    signal_to_noise: tuple[float, float] = (20.0, 2000.0)
    """The range of the targets' typical heights, in SDs of the baseline."""
    biological_sd: float = 0.5
    absent: float = 0.2
    """The share of peaks that are missing from a sample."""
    never_present: float = 0.1
    interferences: float = 0.6
    """The share with a taller neighbour of another ion ratio."""
    interference_widths: tuple[float, float] = (2.5, 7.0)
    interference_heights: tuple[float, float] = (1.3, 8.0)
    """In units of the target's typical height."""
    impostors: float = 0.0
    """The share of absent peaks in whose place something of another ion ratio elutes."""
    isomers: float = 0.0
    """The share with a neighbour of the same ion ratio."""

    background_ions: tuple[float, float] = (0.3, 100.0)
    additive_noise: bool = False
    """Gaussian noise of one size on a level baseline, in place of counting noise."""
    ripple: float = 0.02
    """Noise in proportion to the signal and its background, as from an unsteady spray."""
    wavy: float = 0.1
    spikes: float = 0.05
    smoothed: int = 1
    """The points that the instrument averages in what it records."""

    @property
    def runs(self) -> int:
        return self.samples + self.qcs + self.blanks + len(self.levels)


HILIC = Design()
DESIGNS = {
    "hilic": HILIC,
    "demo": Design(targets=24, samples=12, qcs=4, levels=(0.1, 0.3, 1, 3, 10, 30), absent=0.1),
    "long_gradient": Design(
        duration_s=1500, window_s=300, fwhm_s=16, drift_s=25, jitter_s=7, list_error_s=8
    ),
    "unscheduled": Design(window_s=None, points_per_width=5, standards=0, additive_noise=True),
    "no_standards": Design(standards=0, qualifiers=(0, 1, 0), jitter_s=5, interferences=0.8),
    "no_ratios": Design(listed_ratios=False),
    "single_transitions": Design(qualifiers=(1, 0, 0), standards=0),
    "single_run": Design(targets=200, samples=1, blanks=0),
    "weak": Design(signal_to_noise=(5, 50)),
}


def random_design(rng: Generator) -> Design:
    """One of the many kinds of batch that the default models are fitted to."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def one_of(*values: object) -> object:
        return values[rng.integers(len(values))]

    fwhm, samples = between(2.5, 20), int(rng.choice([1, 1, 2, 4, 6, 8, 12]))
    jitter = fwhm * between(0.04, 0.9)
    choices: dict = {
        "window_s": one_of(None, *(max(k * fwhm, 40 + 12 * jitter) for k in (10, 16, 30))),
        "qualifiers": one_of(
            (0.3, 0.6, 0.1), (0, 1, 0), (0, 0.6, 0.4), (0.1, 0.9, 0), (0.8, 0.2, 0)
        ),
        "standards": one_of(0, 0, 0.5, 1),
        "signal_to_noise": one_of((3, 300), (5, 5000), (15, 1000), (10, 30000)),
        "background_ions": one_of((0.03, 30), (0.3, 300), (10, 3000)),
    }
    messy, points = rng.random() < 0.5, between(3, 16)
    return replace(
        Design(
            targets=int(rng.choice([50, 80])) if samples < 4 else int(rng.choice([3, 12, 30, 45])),
            samples=samples,
            blanks=int(samples > 3 and rng.random() < 0.6),
            duration_s=fwhm * between(50, 120),
            fwhm_s=fwhm,
            width_spread=rng.uniform(0.3, 0.55) if messy else rng.uniform(0.05, 0.3),
            points_per_width=points,
            tailing=between(0.5, 1.6) if messy else between(0.1, 1),
            misshapen=0.2 * messy,
            drift_s=min(fwhm * between(0.2, 3), 30),
            jitter_s=jitter,
            list_error_s=fwhm * between(0.05, 0.9),
            list_offset_s=fwhm * rng.normal(0, 0.7),
            stale_times=0.2 if messy else 0.03,
            failed_standards=0.2 * messy,
            listed_times=rng.random() < 0.85,
            listed_ratios=rng.random() < 0.65,
            ratio_error=between(0.02, 0.2),
            dead_qualifiers=0.2 * messy,
            biological_sd=between(0.2, 1.2),
            absent=rng.uniform(0.05, 0.4),
            never_present=rng.uniform(0.05, 0.25),
            interferences=rng.uniform(0.3, 0.9),
            interference_widths=(rng.uniform(1.5, 3), rng.uniform(4, 10)),
            interference_heights=(between(0.05, 1), between(3, 15)),
            impostors=0.15,
            isomers=0.15 * messy,
            additive_noise=not messy and rng.random() < 0.6,
            ripple=between(0.02, 0.25) if messy else between(0.005, 0.05),
            wavy=0.35 if messy else 0.05,
            spikes=rng.uniform(0, 0.2),
            smoothed=int(rng.choice([1, 1, 2, 3, 5])) if messy and points > 6 else 1,
        ),
        **choices,
    )
