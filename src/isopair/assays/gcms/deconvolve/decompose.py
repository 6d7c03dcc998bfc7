"""Decomposing a run's ion traces into model peaks, which gives a spectrum for each compound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.gcms.deconvolve.clusters import split_at_gaps
from isopair.assays.gcms.deconvolve.models import find_models, ion_peaks
from isopair.assays.gcms.ions import MIN_SCANS, Ions
from isopair.assays.gcms.profile import MIN_T, Model, Neighbours, ramps, weights_of
from isopair.assays.gcms.spectra import directions, on_grid
from isopair.settings.gcms import Deconvolve
from isopair.signal.nnls import fit_nonnegative

# A window holds at most so many models, whose apexes span at most so many sigmas. Guesses.
WINDOW_MODELS = 6
WINDOW_SIGMAS = 10.0
# Among hundreds of ions, noise alone gives some a height of about so many standard errors. Only the
# excess counts towards a component's signal-to-noise ratio. A guess.
CHANCE_T = 3.2
# A compound needs two ions that are so many standard errors high, and of which it holds this share
# at its apex. Guesses.
CLEAR_T = 4.0
CLEAR_SHARE = 0.4
# A profile that is still this high at either end of the run is bleed or solvent. A guess.
MOST_AT_EDGE = 0.7
# Overlapping components whose spectra have this cosine are pieces of one overloaded peak, unless a
# valley of this depth parts them. Guesses.
SAME_COSINE = 0.9
MIN_VALLEY = 0.2
# Saturation distorts a spectrum, so this cosine is enough for a peak that lies inside one so many
# times wider. Guesses.
NESTED_COSINE = 0.7
NESTED_WIDTHS = 1.6
# The weight of a clipped point: next to none, so that its ion is fitted on the flanks.
CLIPPED_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Component:
    model: Model
    window: int
    rows: Ints
    """The chromatograms of its ions. `heights` is its spectrum, and `errors` the fit's SEs."""
    heights: Floats
    errors: Floats
    shares: Floats
    """Of each ion's signal above the baseline, at the apex."""
    snr: float


def deconvolve(ions: Ions, settings: Deconvolve, *, published: bool = False) -> list[Component]:
    """The components of a run, sorted by apex."""
    if len(ions.rt) < MIN_SCANS:
        return []
    peaks = ion_peaks(ions, settings.min_snr, published=published)
    models = find_models(ions, peaks, settings.min_ions, published=published)
    components = list(_decompose(ions, models, published))
    if not published:
        usable = [c for c in components if _stands_alone(c, settings.min_ions, ions)]
        components = list(_decompose(ions, _joined(ions, usable), published))
    return [c for c in components if len(c.rows) >= settings.min_ions]


def _decompose(ions: Ions, models: Sequence[Model], published: bool) -> Iterator[Component]:
    """Window by window. Models from outside a window are fitted too, where they reach into it."""
    neighbours, margin = Neighbours(models), int(2 * ions.sigma) + 1
    apexes = np.array([model.apex for model in models])
    for window, held in enumerate(split_at_gaps(apexes, WINDOW_MODELS, WINDOW_SIGMAS * ions.sigma)):
        first = max(int(neighbours.first[held].min()) - margin, 0)
        stop = min(int(neighbours.stop[held].max()) + margin, len(ions.rt))
        near = neighbours.within(first, stop)
        profiles = np.array([models[k].within(first, stop) for k in near])
        rows = ions.traces.present(first, stop, 2)
        traces = ions.block(rows, first, stop)
        shapes = np.concatenate([profiles, ramps(stop - first)])
        weights = weights_of(traces, ions.noise)
        weights = weights * np.where(traces < ions.ceiling, 1, CLIPPED_WEIGHT)
        if published:
            weights[:] = 1 / ions.noise.variance(traces.mean(axis=1, keepdims=True))
        least = np.append(np.full(len(near), MIN_T), [0, 0])
        fit = fit_nonnegative(traces, shapes, weights, least)
        for k in np.flatnonzero((near >= held.start) & (near < held.stop)):
            used = np.flatnonzero(fit.amounts[:, k])
            heights, errors = fit.amounts[used, k], fit.errors[used, k]
            total = fit.amounts[used, : len(near)] @ profiles[:, profiles[k].argmax()]
            snr = float(np.sqrt(1 + np.maximum((heights / errors) ** 2 - CHANCE_T**2, 0).sum()))
            yield Component(
                models[near[k]], window, rows[used], heights, errors, heights / total, snr
            )


def _stands_alone(component: Component, min_ions: int, ions: Ions) -> bool:
    model, scans = component.model, len(ions.rt)
    if not ions.sigma <= model.apex <= scans - 1 - ions.sigma:
        return False
    if max(model.within(0, 1)[0], model.within(scans - 1, scans)[0]) > MOST_AT_EDGE:
        return False
    clear = (component.shares >= CLEAR_SHARE) & (component.heights >= CLEAR_T * component.errors)
    return len(component.rows) >= min_ions and int(clear.sum()) >= 2


def _joined(ions: Ions, components: Sequence[Component]) -> list[Model]:
    """The models, with the pieces of each overloaded peak added to the tallest."""
    masses = [ions.traces.mz[c.rows] for c in components]
    spectra = directions(on_grid(masses, [c.heights for c in components]))
    models, heights = [c.model for c in components], np.array([c.heights.sum() for c in components])
    neighbours, kept = Neighbours(models), np.ones(len(models), bool)
    for k in np.argsort(-heights, kind="stable"):
        while kept[k]:
            near = neighbours.within(models[k].first, models[k].stop)
            near = near[kept[near] & (near != k)]
            cosines = spectra[near] @ spectra[k]
            sums = (
                (other, _sum(models[k], heights[k], models[other], heights[other], cosine))
                for other, cosine in zip(near, cosines, strict=True)
                if cosine >= NESTED_COSINE
            )
            if not (found := next(((other, total) for other, total in sums if total), None)):
                break
            kept[found[0]], (models[k], heights[k]) = False, found[1]
    return sorted((models[k] for k in np.flatnonzero(kept)), key=lambda model: model.apex)


def _sum(
    one: Model, height: float, other: Model, added: float, cosine: float
) -> tuple[Model, float] | None:
    """Two models as one, and its height; None if they are two compounds."""
    narrow, wide = sorted((one, other), key=lambda model: model.width)
    left, right = wide.crossings(0.5)
    nested = left < narrow.apex < right and wide.width > NESTED_WIDTHS * narrow.width
    if cosine < SAME_COSINE and not nested:
        return None
    first, stop = min(one.first, other.first), max(one.stop, other.stop)
    total = height * one.within(first, stop) + added * other.within(first, stop)
    low, high = sorted(round(model.apex) - first for model in (one, other))
    if total[low : high + 1].min() <= (1 - MIN_VALLEY) * min(total[low], total[high]):
        return None
    return replace(one, first=first, profile=total / total.max()), float(total.max())
