"""Decomposing a run's ion traces into model peaks, which gives a spectrum for each compound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from isopair.gcms.clusters import split_at_gaps
from isopair.gcms.ions import MIN_SCANS, Ions
from isopair.gcms.models import find_models, ion_peaks
from isopair.gcms.profile import MIN_T, Model, Neighbours, ramps, weights_of
from isopair.gcms.spectra import directions, on_grid
from isopair.numerics.arrays import Floats, Ints
from isopair.numerics.nonnegative import fit_nonnegative
from isopair.study.settings.gcms import Deconvolve

# A window holds at most so many models, whose apexes span at most so many sigmas.
WINDOW_MODELS, WINDOW_SIGMAS = 6, 10.0
# A compound needs two ions that are this clear, and of which it holds this share at its apex.
OWN_T, OWN_SHARE = 4.0, 0.4
# Overlapping components this alike are pieces of one overloaded peak, unless a valley parts them.
SAME_COSINE, MIN_VALLEY = 0.9, 0.2


@dataclass(frozen=True, eq=False)
class Component:
    model: Model
    window: int
    rows: Ints
    heights: Floats
    errors: Floats
    shares: Floats
    """Of each ion's signal above the baseline, at the apex."""
    snr: float


def deconvolve(ions: Ions, settings: Deconvolve, *, published: bool = False) -> list[Component]:
    """The components of a run, by apex."""
    if len(ions.rt) < MIN_SCANS:
        return []
    peaks = ion_peaks(ions, settings.min_snr, published=published)
    models = find_models(ions, peaks, settings.min_ions, published=published)
    components = list(_decompose(ions, models, published))
    if not published:
        sound = [c for c in components if _stands_alone(c, settings.min_ions)]
        components = list(_decompose(ions, _joined(ions, sound), published))
    return [c for c in components if len(c.rows) >= settings.min_ions]


def _decompose(ions: Ions, models: Sequence[Model], published: bool) -> Iterator[Component]:
    """Window by window. Models from outside a window are fitted too, where they reach into it."""
    neighbours, margin = Neighbours(models), int(2 * ions.sigma) + 1
    apexes = np.array([model.apex for model in models])
    for window, own in enumerate(split_at_gaps(apexes, WINDOW_MODELS, WINDOW_SIGMAS * ions.sigma)):
        first = max(int(neighbours.first[own].min()) - margin, 0)
        stop = min(int(neighbours.stop[own].max()) + margin, len(ions.rt))
        near = neighbours.within(first, stop)
        profiles = np.array([models[k].within(first, stop) for k in near])
        rows = ions.traces.present(first, stop, 2)
        traces = ions.block(rows, first, stop)
        shapes = np.concatenate([profiles, ramps(stop - first)])
        weights = weights_of(traces, ions.noise)
        if published:
            weights[:] = 1 / ions.noise.variance(traces.mean(axis=1, keepdims=True))
        least = np.append(np.full(len(near), MIN_T), [0, 0])
        fit = fit_nonnegative(traces, shapes, weights, least)
        for k in np.flatnonzero((near >= own.start) & (near < own.stop)):
            used = np.flatnonzero(fit.amounts[:, k])
            heights, errors = fit.amounts[used, k], fit.errors[used, k]
            total = fit.amounts[used, : len(near)] @ profiles[:, profiles[k].argmax()]
            snr = float(np.linalg.norm(heights / errors))
            yield Component(
                models[near[k]], window, rows[used], heights, errors, heights / total, snr
            )


def _stands_alone(component: Component, min_ions: int) -> bool:
    own = (component.shares >= OWN_SHARE) & (component.heights >= OWN_T * component.errors)
    return len(component.rows) >= min_ions and int(own.sum()) >= 2


def _joined(ions: Ions, components: Sequence[Component]) -> list[Model]:
    """The models, with the pieces of each overloaded peak summed."""
    if not components:
        return []
    masses = [ions.traces.mz[c.rows] for c in components]
    spectra = directions(on_grid(masses, [c.heights for c in components]))
    models, height = [components[0].model], components[0].heights.sum()
    for (before, after), component in zip(pairwise(spectra), components[1:], strict=True):
        last, model, added = models[-1], component.model, component.heights.sum()
        if before @ after >= SAME_COSINE and model.first < last.stop:
            first, stop = min(last.first, model.first), max(last.stop, model.stop)
            total = height * last.within(first, stop) + added * model.within(first, stop)
            between = total[round(last.apex) - first : round(model.apex) - first + 1]
            if len(between) < 3 or between.min() > (1 - MIN_VALLEY) * between[[0, -1]].min():
                taller, height = last if height > added else model, total.max()
                models[-1] = replace(taller, first=first, profile=total / height)
                continue
        models.append(model)
        height = added
    return sorted(models, key=lambda model: model.apex)
