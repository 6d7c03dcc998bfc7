"""The kernels that find features, on a few points and apexes with known answers."""

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.detect.apexes import scan_slices
from isopair.assays.lcms.detect.bounds import bound_groups
from isopair.assays.lcms.detect.consensus import CANDIDATE, LEVELS_PER_FLOOR
from isopair.assays.lcms.detect.grouping import group_apexes
from isopair.assays.lcms.detect.slicing import slice_spectra
from isopair.assays.lcms.detect.stacking import add_channel, find_stacked, new_stack
from isopair.signal.extract import open_spectra
from isopair.signal.trace import gaussian_weights

pytestmark = pytest.mark.kernels

RUNS, T, FLOOR = 10, np.arange(96.0), 100.0


def grouped(apexes, candidates=(), max_shift=0.0):
    """The groups of apexes (run, time, prominence), as lists of (run, time).

    A strong apex is 4 s wide, and a weak one 2 s.
    """
    table = pl.DataFrame(apexes, {"run": int, "rt": float, "prominence": float}, orient="row")
    strong = pl.col("prominence") >= 100
    half = pl.when(strong).then(2.0).otherwise(1.0)
    table = table.with_columns(mass=7, left_half=half, right_half=half, strong=strong).sort("rt")
    peaks = np.array([(7, t, t - 5, t + 5, t - 2, t + 2) for t in candidates], CANDIDATE)
    groups = group_apexes(table, peaks, RUNS, max_shift).partition_by("group")
    return sorted(sorted(group.select("run", "rt").rows()) for group in groups)


def at(time, runs, prominence=1000):
    return [(run, time, prominence) for run in runs]


def group(time, runs):
    return [(run, time) for run in runs]


def test_isomers_that_the_same_runs_have_stay_apart():
    found = grouped(at(50, range(6)) + at(58, range(6)), [50, 58])
    assert found == [group(50, range(6)), group(58, range(6))]


def test_a_candidate_takes_the_best_apex_of_each_run():
    assert grouped([(0, 50, 20), (0, 51.5, 21), (1, 50, 20), (1, 51.5, 60)], [50]) == [
        [(0, 50), (1, 51.5)]
    ]


def test_without_a_candidate_a_group_needs_a_strong_apex_or_a_quorum():
    assert grouped(at(50, [4])) == [[(4, 50)]]
    assert grouped(at(50, [0, 1], 10)) == []
    assert grouped(at(50, [0, 1, 2], 10)) == [group(50, range(3))]


def test_groups_of_different_runs_are_one_compound_that_moved():
    early, late = at(50, range(5)), at(58, range(5, 10))
    assert grouped(early + late, [50, 58]) == [group(50, range(5)) + group(58, range(5, 10))]


def test_how_far_a_compound_may_move_follows_the_setting():
    apexes = at(50, range(5)) + at(70, range(5, 10))
    assert [len(grouped(apexes, [50, 70], shift)) for shift in (0.0, 11.0)] == [2, 1]


def test_noise_in_the_runs_that_lack_a_compound_is_not_joined_to_it():
    assert len(grouped(at(50, range(5)) + at(58, range(5, 10), 10), [50, 58])) == 2


def test_a_ripple_at_the_other_time_does_not_keep_a_moved_compound_apart():
    apexes = at(50, range(5)) + at(58, range(5, 10), 900) + at(58, range(5), 5)
    assert grouped(apexes, [50, 58]) == [group(50, range(5)) + group(58, range(5, 10))]


def test_bounds_come_from_the_strongest_runs_and_the_time_from_all():
    apexes = pl.DataFrame({"rt": [50.0] * 9 + [52.0] * 12, "left_reach": [6.0] * 9 + [3.0] * 12})
    apexes = apexes.with_columns(group=0, mass=7, mz=200.0, prominence=9.0, right_reach=8.0)
    apexes = apexes.with_columns(left_half=2.0, right_half=2.0, strong=True, clear=True, run=0)
    found = bound_groups(apexes, 0.0).select("rt", "rt_start", "rt_end", "earliest", "latest")
    assert found.rows() == [(51, 45, 59, 49, 53)]


def sliced(y, mz=200.004):
    """A trace in the second of two windows."""
    offsets = np.append(0, np.cumsum(y > 0))
    spectra = open_spectra(offsets, np.full(offsets[-1], mz), y[y > 0].astype(np.float32))
    return slice_spectra(spectra, np.array([100.0, 200.0]), np.array([100.01, 200.01]))


def bell(height):
    y = height * np.exp(-0.5 * ((T - 40) / 3) ** 2)
    return y * (y >= FLOOR)


def test_a_point_goes_into_every_window_that_holds_it():
    mz, intensity = np.array([99.0, 100.2, 100.6, 101.2]), np.arange(4, dtype=np.float32)
    spectra = open_spectra(np.array([0, 2, 2, 4]), mz, intensity)
    points, ends = slice_spectra(spectra, np.array([100, 100.5, 300]), np.array([101, 101.5, 301]))
    assert ends.tolist() == [2, 4, 4]
    assert points[["scan", "intensity"]].tolist() == [(0, 1), (2, 2), (2, 2), (2, 3)]
    assert points["offset"] == pytest.approx([0.2, 0.6, 0.1, 0.7])


def test_a_slice_gives_its_apex_and_its_trace_but_not_a_short_burst():
    y = bell(1e5)
    burst = y + 1e5 * np.isin(T, [80, 81])
    (apex,), tiles = scan_slices(sliced(burst), T, T, np.ones(1), FLOOR, 3)
    assert (apex.slice, apex.offset, apex.rt, apex.height) == pytest.approx((1, 0.004, 40, 1000))
    assert (apex.left_half, apex.right_half) == pytest.approx((3.53, 3.53), abs=0.02)
    assert tiles.keys.tolist() == [7, 8, 9]
    assert tiles.levels.ravel() == pytest.approx(y[16:64] / FLOOR * LEVELS_PER_FLOOR, abs=0.51)


def stacked(heights):
    stack = new_stack(T, 2)
    for k, height in enumerate(heights):
        add_channel(stack, sliced(bell(height)), T, FLOOR, k % 2)
    return find_stacked(stack, gaussian_weights(2), 7, 3.0)


def test_a_stack_gains_significance_with_the_root_of_its_runs():
    (few,), (many,) = stacked([200] * 2), stacked([200] * 8)
    assert (many.slice, many.offset, many.rt) == pytest.approx((1, 0.004, 40))
    assert 1 < many.stacked_snr / few.stacked_snr <= 2.001


def test_a_peak_in_one_half_of_the_stack_is_no_peak():
    assert len(stacked([1e4, 0, 1e4, 0])) == 0
