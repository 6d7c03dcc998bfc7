"""Dividing one ion's recorded signal among the analytes that give it, so that a point counts once.

Analytes with different elution profiles are fitted together. The fit only says what share of each
point is whose, so an area does not hang on an ideal shape. Analytes with one profile cannot be
fitted apart: there the spectra say how much of one's ion is the other's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.assays.gcms.ions import Ions
from isopair.assays.gcms.profile import Model, ramps, weights_of
from isopair.signal.nnls import fit_nonnegative

# Profiles with a higher cosine cannot be fitted apart. It is that of two Gaussians a quarter of
# their width apart. A guess.
ALIKE = 0.92
# A division is uncertain if another analyte has this share of the ion under the peak and, where
# they are fitted apart, the peak stands fewer than so many standard errors high. Guesses.
SHARED = 0.2
SURE_T = 10.0
# An ion strays from its analyte if the profile explains less than this share of it. A guess.
FOLLOWS = 0.6
# A second top has this share of the first's height, and stands this share of that above their
# valley. It is believed in a component of this signal-to-noise ratio. Guesses.
SECOND_TOP = 0.25
DIP = 0.02
CLEAR_SNR = 25.0


class Share(NamedTuple):
    """An analyte's part of its ion."""

    area: float = 0.0
    height: float = 0.0
    t_value: float = 0.0
    """The fitted height over its standard error."""
    rival: int | None = None
    """Which of the profiles makes the division uncertain."""
    strays: bool = False
    cut: bool = False
    """Whether a bound stands above half its height."""


def alike(model: Model, others: Sequence[Model]) -> Flags:
    """Which of the others elute too much like this model to be fitted apart from it."""
    y = model.profile
    products = np.array([other.within(model.first, model.stop) @ y for other in others])
    squares = np.array([other.profile @ other.profile for other in others])
    return products > ALIKE * np.sqrt(squares * (y @ y))


def has_two_tops(model: Model, snr: float) -> bool:
    """Whether a clear profile is a doublet. One with more tops is only ragged."""
    y = model.profile
    tops = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]) & (y[1:-1] >= SECOND_TOP))
    return snr >= CLEAR_SNR and len(tops) == 2 and y[tops].min() - y[slice(*tops)].min() >= DIP


def share_of(
    ions: Ions,
    first: int,
    trace: Floats,
    profiles: Sequence[Floats],
    bounds: tuple[float, float],
    *,
    published: bool,
) -> Share:
    """What the first profile has of a trace that starts at scan `first`, between two times.

    The baseline and the other profiles are taken off. What the fit leaves over is shared in
    proportion to the fitted peaks; if `published`, the first keeps all of it.
    """
    if not trace.any():
        return Share()
    shapes = np.array([*profiles, *ramps(len(trace))])
    fit = fit_nonnegative(trace[None], shapes, weights_of(trace[None], ions.noise))
    amounts, error = fit.amounts[0], fit.errors[0, 0]
    net, peaks = trace - amounts[1:] @ shapes[1:], amounts[:-2, None] * shapes[:-2]
    own, others = peaks[0], peaks[1:].sum(axis=0)
    if not published:
        net -= (net - own) * others / np.maximum(own + others, 1e-300)
    rt, (start, end) = ions.rt[first : first + len(trace)], bounds
    inside = (rt > start) & (rt < end)
    x = np.concatenate(([max(start, rt[0])], rt[inside], [min(end, rt[-1])]))
    y = np.interp(x, rt, net)
    area, t_value = float(np.diff(x) @ (y[1:] + y[:-1])) / 2, amounts[0] / error if error else 0.0
    under = peaks @ shapes[0]
    unsure = t_value < SURE_T and under[1:].sum() > SHARED * under.sum()
    mine, profile = net[inside], shapes[0][inside]
    strays = (mine @ profile) ** 2 < FOLLOWS * (mine @ mine) * (profile @ profile)
    rival = 1 + int(under[1:].argmax()) if unsure else None
    height = max(float(y.max()), 0.0)
    cut = bool(max(y[0], y[-1]) > height / 2)
    return Share(max(area, 0.0), height, t_value, rival, bool(strays), cut)
