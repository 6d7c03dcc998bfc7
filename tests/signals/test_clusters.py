"""Fitting and choosing the components of overlapping peaks, on traces whose truth is known."""

import numpy as np
import pytest

from isopair.signal.baseline import Span
from isopair.signal.censored import Censored
from isopair.signal.clusters.choose import Search, choose, try_out
from isopair.signal.clusters.model import SHIFT, Leeway, compare, new_model, new_slopes
from isopair.signal.clusters.profile import SHAPE, TIME, distance_to, halvings, height_at
from isopair.signal.clusters.shifts import find_shifts
from isopair.signal.clusters.traces import add_run, new_traces

T, HALF = np.arange(20, 80, 1.0), 2.5
LEEWAY = Leeway(3.0, 0.2, 1.0, np.array([(0, 0.1), (0.1, 0.2), (0, 0.2)]))


def bell(apex, height):
    return height * 2 ** -(((T - apex) / HALF) ** 2)


def traces_of(signals, cv=0.04):
    """The floor is 1."""
    rng, traces = np.random.default_rng(0), new_traces(len(signals), len(signals) * len(T))
    for run, signal in enumerate(signals):
        y = signal * rng.lognormal(0, cv, len(T))
        add_run(traces, run, Censored(T, y * (y > 1), np.ones(len(T))), 1.0, 2 * HALF)
    return traces


def components(*times):
    return np.array([(time, HALF, HALF, 0, 0) for time in times], float)


def search(signals, allowed=3.0, distrust=0.0):
    span = Span(-allowed, allowed)
    return Search(traces_of(signals), LEEWAY, span, 2 * HALF, distrust, np.array([np.inf]), True)


def chosen(signals, seeds, **options):
    return choose(search(signals, **options), components(*seeds), 15.0).model


@pytest.mark.kernels
@pytest.mark.parametrize("tail", [-0.2, 0.0, 0.7])
def test_a_component_has_half_its_height_at_its_half_widths(tail):
    one = np.array([(50, 2, 3, tail, tail)], float)
    heights = [height_at(one, 0, time) for time in (48.0, 50.0, 53.0)]
    assert heights == pytest.approx([0.5, 1, 0.5], abs=1e-4)
    assert halvings(distance_to(6.0, tail), tail) == pytest.approx(6)


@pytest.mark.kernels
def test_the_slopes_are_the_derivatives_of_the_model():
    traces = traces_of([bell(45, 100) + bell(51, 60) + 5])
    model = new_model(np.array([(45.2, 2, 3, -0.1, 0.3), (51.3, 3, 2.5, 0.2, 0.1)]), 1)
    model.runs[0] = 90, 0.1, 50, -0.2, 4, 6, 0.3, 0.05, -0.05
    own = model.runs.shape[1]
    last, slopes = own + 2 * SHAPE, new_slopes(traces, 2)
    compare(traces, model, 0, slopes, last)
    rows, spans = slopes.rows.copy(), slopes.spans.copy()
    for value in range(last):
        moved = model._make(part.copy() for part in model)
        if value < own:
            moved.runs[0, value] += 1e-6
        else:
            k, column = divmod(value - own, SHAPE)
            moved.components[k, column] += 1e-6 * (
                model.components[k, column] if column in (1, 2) else 1
            )
        compare(traces, moved, 0, slopes, last)
        inside = (spans[value, 0] <= np.arange(len(T))) & (np.arange(len(T)) < spans[value, 1])
        expected = (rows[last] - slopes.rows[last]) / 1e-6
        assert np.where(inside, rows[value], 0) == pytest.approx(expected, abs=1e-3), value


@pytest.mark.kernels
def test_a_fit_finds_the_spacing_and_each_runs_heights_and_shift():
    truth = [(200, 100, -1.0), (100, 300, 0.0), (400, 50, 1.0)]
    signals = [bell(45 + shift, a) + bell(51 + shift, b) for a, b, shift in truth]
    found, values = try_out(search(signals), components(44, 52)).model
    assert np.diff(found[:, TIME]) == pytest.approx(6, abs=0.2)
    assert values[:, [0, 2]] == pytest.approx(np.array(truth)[:, :2], rel=0.1)
    assert np.diff(values[:, 4 + SHIFT]) == pytest.approx(1, abs=0.25)


@pytest.mark.kernels
def test_a_pair_that_moved_by_its_own_spacing_keeps_its_order():
    traces, model = traces_of([bell(54, 100) + bell(68, 300)]), new_model(components(40, 54), 1)
    find_shifts(traces, model, LEEWAY, Span(-20.0, 20.0), np.zeros(2))
    assert model.runs[0, 4 + SHIFT] == pytest.approx(14, abs=0.5)
    assert model.runs[0, [0, 2]] == pytest.approx([100, 300], rel=0.1)


@pytest.mark.kernels
@pytest.mark.parametrize(("usual", "owner"), [((1.0, 0.02), 0), ((0.02, 1.0), 1)])
def test_a_peak_midway_between_two_goes_to_the_usually_taller(usual, owner):
    traces, model = traces_of([bell(50, 500)]), new_model(components(40, 60), 1)
    find_shifts(traces, model, LEEWAY, Span(-15.0, 15.0), np.array(usual))
    assert model.runs[0, 2 * owner] == pytest.approx(500, rel=0.1)


@pytest.mark.kernels
def test_without_usual_heights_such_a_peak_has_no_margin():
    traces, model = traces_of([bell(50, 500)]), new_model(components(40, 60), 1)
    (margin,) = find_shifts(traces, model, LEEWAY, Span(-15.0, 15.0), np.zeros(2))
    assert margin < 1.2


@pytest.mark.parametrize("sigmas", [2, 3, 4])
def test_a_blend_whose_ratio_varies_is_split(sigmas):
    gap, ratios = sigmas * 2 * HALF / 2.355, np.geomspace(0.25, 1.2, 8)
    model = chosen([bell(45, 300) + bell(45 + gap, 300 * ratio) for ratio in ratios], [46])
    assert model.components[:, TIME] == pytest.approx([45, 45 + gap], abs=0.4)
    assert model.runs[:, 2] / model.runs[:, 0] == pytest.approx(ratios, rel=0.2)


@pytest.mark.parametrize("seeds", [[50], [49, 52]])
def test_a_tailing_peak_that_moves_and_varies_stays_one(seeds):
    tailing = np.array([(50, 2.2, 3.5, -0.1, 0.5)], float)
    runs = zip(np.geomspace(20, 5000, 8), np.linspace(-1.5, 1.5, 8), strict=True)
    signals = [np.array([h * height_at(tailing, 0, t - s) for t in T]) for h, s in runs]
    assert chosen(signals, seeds).components == pytest.approx(tailing, abs=0.35)


def test_a_peak_that_no_seed_had_is_added():
    model = chosen([bell(40, 300) + bell(60, height) for height in (0, 0, 80, 0)], [40])
    assert model.components[:, TIME] == pytest.approx([40, 60], abs=0.4)


def test_a_small_shoulder_is_a_tail_where_shapes_are_distrusted():
    signals = [bell(45, 1000) + bell(52, height) for height in np.linspace(80, 160, 8)]
    assert len(chosen(signals, [45]).components) == 2
    assert len(chosen(signals, [45], distrust=2.0).components) == 1


def test_three_seeds_of_two_batches_are_the_one_pair_that_moved():
    signals = [bell(35 + shift, 100) + bell(49 + shift, 300) for shift in (0, 0, 0, 13, 13, 13)]
    model = chosen(signals, [35, 48.5, 62])
    assert len(model.components) == 2
    assert model.runs[:, 2] / model.runs[:, 0] == pytest.approx(3, rel=0.15)
