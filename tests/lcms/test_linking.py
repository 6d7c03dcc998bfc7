"""Linking and landmarks, on scans written by hand."""

import numpy as np
import pytest

from isopair.assays.lcms.survey.landmarks import find_landmarks
from isopair.assays.lcms.survey.linking import NONE, link_ions
from isopair.readers.run import Scans

pytestmark = pytest.mark.kernels

TOLERANCE = np.full(301, 0.01)
FLOOR = 10.0


def scans_of(*scans):
    """Each scan is a dictionary of m/z and intensity, a second after the one before."""
    points = [point for scan in scans for point in sorted(scan.items())]
    offsets = np.cumsum([0, *map(len, scans)])
    return Scans.build(offsets, *zip(*points, strict=True), np.arange(len(scans)))


def link(*scans):
    return link_ions(scans_of(*scans), TOLERANCE, FLOOR)


def landmarks_of(*scans):
    return find_landmarks(scans_of(*scans), link(*scans), TOLERANCE, FLOOR)


def gaussian(height, apex=20.0, sd=3.0):
    return height * np.exp(-0.5 * ((np.arange(41) - apex) / sd) ** 2)


def test_each_ion_is_one_trace_at_its_weighted_mean():
    traces, following = link(
        {100.000: 10, 200.0: 50}, {100.004: 30, 150.0: 20, 200.0: 70}, {100.002: 20, 200.0: 60}
    )
    assert following.tolist() == [2, 4, 5, NONE, 6, NONE, NONE]
    assert traces["mz"] == pytest.approx([100 + (30 * 0.004 + 20 * 0.002) / 60, 200], abs=1e-9)
    assert traces[["height", "total", "points", "streak", "first_point"]].tolist() == [
        (30, 60, 3, 3, 0),
        (70, 180, 3, 3, 1),
    ]


@pytest.mark.parametrize(("step", "traces"), [(0.0099, 1), (-0.0099, 1), (0.0101, 0), (-0.0101, 0)])
def test_points_link_within_the_tolerance_also_across_a_whole_mass(step, traces):
    assert len(link(*({100 + k * step: 20} for k in (-1, 0, 1))).traces) == traces


@pytest.mark.parametrize(("missed", "expected"), [(1, [(7, 4)]), (2, [(3, 3), (4, 4)])])
def test_a_trace_bridges_one_missed_scan_but_not_two(missed, expected):
    ion = {100.0: 20}
    assert link(*[ion] * 3, *[{}] * missed, *[ion] * 4).traces[["points", "streak"]].tolist() == (
        expected
    )


def test_an_ion_that_never_fills_three_scans_in_a_row_is_no_trace():
    ion = {100.0: 20}
    assert len(link(ion, ion, {}, ion, ion).traces) == 0


def test_a_point_takes_the_nearer_of_two_partners():
    assert link({100.001: 20, 100.016: 20}, {100.0095: 20}).following.tolist() == [NONE, 2, NONE]
    assert link({100.001: 20, 100.016: 20}, {100.0075: 20}).following.tolist() == [2, NONE, NONE]


def test_the_taller_part_stands_for_a_split_centroid():
    traces, following = link({100.0: 20}, {99.998: 15, 100.001: 40}, {100.0: 20})
    assert following.tolist() == [2, NONE, 3, NONE]
    assert traces["total"].tolist() == [80]


def test_masses_beyond_the_tolerances_are_ignored():
    assert link(*[{300.999: 20, 301.5: 20}] * 3).traces["mz"] == pytest.approx([300.999])


@pytest.mark.parametrize(("height", "points"), [(2000, [6]), (200, [3, 3])])
def test_only_a_saturated_ion_may_jump_in_mass(height, points):
    traces = link(*[{100.0: height}] * 3, *[{100.04: height}] * 3).traces
    assert traces["points"].tolist() == points


def test_a_tall_ion_does_not_take_over_a_neighbour_that_goes_on():
    traces = link(*[{100.04: 2000}] * 3, *[{100.0: 2000, 100.04: 2000}] * 3).traces
    assert traces["points"].tolist() == [6, 3]
    assert traces["mz"] == pytest.approx([100.04, 100.0])


def test_a_clear_peak_is_a_landmark_and_a_faint_or_flat_trace_is_not():
    found = landmarks_of(
        *(
            {mz: y for mz, y in {100.0: tall, 150.0: faint, 200.0: 500}.items() if y > FLOOR}
            for tall, faint in zip(gaussian(800, 20.3), gaussian(35), strict=True)
        )
    )
    (peak,) = found.peaks
    # Smoothing adds its variance to the peak's, and keeps the area.
    sd = np.hypot(3.0, 0.7)
    assert peak["mz"] == pytest.approx(100.0)
    assert peak["rt"] == pytest.approx(20.3, abs=0.03)
    assert peak["width"] == pytest.approx(2.3548 * sd, rel=0.02)
    assert peak["height"] == pytest.approx(800 * 3.0 / sd, rel=0.02)
    assert not found.repaired.any()


def test_a_trace_leaves_nothing_behind_for_the_next():
    broad, narrow = gaussian(900, 15, 4.0), gaussian(500, 30, 1.5)
    both = [
        {mz: y for mz, y in {100.0: a, 200.0: b}.items() if y > FLOOR}
        for a, b in zip(broad, narrow, strict=True)
    ]
    alone = [{mz: y for mz, y in scan.items() if mz == 200} for scan in both]
    assert landmarks_of(*both).peaks[1:].tolist() == landmarks_of(*alone).peaks.tolist() != []


def test_a_saturated_top_is_moved_back_to_the_mass_of_its_flanks():
    heights = gaussian(1e5)
    displaced = heights > 5e4
    scans = [{100.0 + 0.03 * top: y + FLOOR} for y, top in zip(heights, displaced, strict=True)]
    found = landmarks_of(*scans)
    assert link(*scans).traces["mz"] > 100.02
    assert found.repaired == pytest.approx(100.0 * displaced)
    assert found.trace_mz == pytest.approx([100.0])
    assert found.peaks["mz"] == pytest.approx([100.0])
