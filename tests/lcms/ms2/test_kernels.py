"""The kernels of unmixing, against plain linear algebra and known curves."""

import numpy as np
import pytest

from isopair.assays.lcms.ms2.lines import find_lines, line_traces
from isopair.assays.lcms.ms2.precursors import Traces, signal_at
from isopair.assays.lcms.ms2.regression import Problem, regress
from lcms.recording import assemble

pytestmark = pytest.mark.kernels


def bell(t, apex):
    return np.exp(-0.5 * ((t - apex) / 2) ** 2)


def test_regression_is_generalised_least_squares_on_the_precursors_that_give_a_fragment():
    rng, t, run = np.random.default_rng(0), np.tile(np.arange(12.0), 3), np.repeat(range(3), 12)
    x = np.column_stack([bell(t, apex) * rng.lognormal(0, 0.4, 3)[run] for apex in (5, 6, 8)])
    y = np.array([[40, 0, 90], [0, 70, 0], [50, 0, 0]]) @ x.T + rng.normal(0, 1, (3, 36))
    weights, effects = rng.uniform(0.5, 2, y.shape), rng.uniform(0, 2, (2, *y.shape))
    prices = np.array([[10, 10, 10], [10, 10, 10], [np.inf, 10, 10]], float)
    found = regress(Problem(np.arange(0, 37, 12), x, y, weights, effects, np.full(3, 36.0), prices))
    shared = (effects[:, 0].T @ effects[:, 0]) * (run == run[:, None])
    inverse, used = np.linalg.inv(np.diag(1 / weights[0]) + shared), x[:, [0, 2]]
    expected = np.linalg.solve(used.T @ inverse @ used, used.T @ inverse @ y[0])
    assert found.amounts[0] == pytest.approx([expected[0], 0, expected[1]])
    assert found.amounts[1] == pytest.approx([0, 70, 0], rel=0.05)
    assert found.amounts[2, 0] == 0
    assert (found.evidence > 0).tolist() == [True, False, False]


def test_a_trace_is_read_between_its_scans_and_is_zero_beyond_them():
    t, times = np.arange(0, 20, 1.0), np.array([-1, 7.3, 9.5, 10.1, 12.8, 25])
    traces = Traces(np.array([0, 0]), np.array([0, 20]), np.full(2, 2.8), t, np.sqrt(bell(t, 10)))
    absent, found = signal_at(traces, np.arange(2), times)
    assert found == pytest.approx(bell(times, 10), abs=0.02)
    assert not absent.any()


def test_lines_are_the_masses_that_recur_and_no_point_counts_twice():
    points = [([100.000, 100.005, 150.0], [9.0, 3, 50]), ([100.001, 100.006], [6.0, 2])]
    points = [tuple(map(np.array, scan)) for scan in points]
    lines = find_lines(points, 1.0, 0.003)
    assert lines == pytest.approx([100.0004, 100.0054])
    scans = assemble([0.0, 1.0], points)
    traces = line_traces(scans, np.arange(2), np.ones(2), lines, np.full(2, 0.01))
    assert traces.tolist() == [[9, 6], [3, 2]]
