"""Known answers for the scores, the integrator and the last cross-correlation."""

import numpy as np
import pytest

from isopair.assays.mrm.measure.integrator import measure
from isopair.assays.mrm.measure.quantify import refine_shift
from isopair.assays.mrm.pick.scores import score_peaks
from isopair.assays.mrm.signals import Signal
from isopair.assays.mrm.tables import PARTNER_SCORES, QUALIFIER_SCORES, SHAPE_SCORES
from isopair.assays.mrm.targets import Target
from isopair.readers.run import Chromatogram

pytestmark = pytest.mark.kernels

T = np.arange(0, 80, 0.5)
FWHM = 5.0
BOUNDS = np.array([40.0, 32, 48])


def bell(rt=40.0, height=1000.0, fwhm=FWHM):
    return height * 0.5 ** ((2 * (T - rt) / fwhm) ** 2)


def scored(quantifier, qualifiers=(), ratios=(), partner=None, bounds=BOUNDS, usual=None):
    """Unsmoothed traces on a background of 100, whose noise has an SD of 10 there."""
    traces = [quantifier, *qualifiers, partner]
    y = np.array([100 + (0 * T if trace is None else trace) for trace in traces])
    spans = np.array([[np.nan] * 2 if trace is None else T[[0, -1]] for trace in traces])
    signal = Signal(T, y, spans, y, np.tile([100.0, 1.0], (len(y), 1)))
    target = Target(0, [], None, False, np.array(ratios, float), 40, FWHM, 0.5, 40, np.ones(1))
    rows, found = score_peaks(target, signal, bounds[None], usual)
    return rows[0], found[0]


def test_a_lone_gaussian_has_its_measures_and_full_marks_for_shape():
    row, _ = scored(bell())
    assert (row["rt"], row["rt_start"], row["rt_end"]) == (40, 32, 48)
    assert row["fwhm"] == pytest.approx(FWHM, rel=0.01)
    assert row["height"] == pytest.approx(1000, rel=0.01)
    assert row["signal_to_noise"] == pytest.approx(100, rel=0.01)
    assert row["over_noise"] == pytest.approx(100 / 110, rel=0.01)
    assert row["over_background"] == pytest.approx(1000 / 1100, rel=0.01)
    assert row["points"] == pytest.approx(10 / 15, rel=0.01)
    assert min(row[n] for n in set(SHAPE_SCORES) - {"over_noise", "over_background"}) > 0.99
    assert np.isnan([row[name] for name in (*QUALIFIER_SCORES, *PARTNER_SCORES)]).all()


def test_a_neighbour_counts_as_nearby_only_within_the_peaks_own_length():
    far, near = (scored(bell() + bell(rt, 3000))[0] for rt in (75, 60))
    assert far["over_outside"] == pytest.approx(0.25, abs=0.01)
    assert far["over_nearby"] > 0.99
    assert near["over_nearby"] == pytest.approx(0.25, abs=0.01)


def test_widths_are_held_against_the_studys():
    narrow = scored(bell(fwhm=2.5))[0]
    assert (narrow["breadth"], narrow["sharpness"]) == pytest.approx((0.5, 1), abs=0.01)
    tailing = scored(np.where(T < 40, bell(fwhm=2.5), bell()))[0]
    assert tailing["symmetry"] == pytest.approx(0.5, abs=0.02)


def test_ion_ratios_ignore_the_background_and_name_the_worst():
    qualifiers = bell(height=500), bell(height=200)
    row, ratios = scored(bell(), qualifiers, (0.5, 0.8), usual=np.array([0.5, 0.2]))
    assert ratios == pytest.approx([0.5, 0.2])
    assert row["qualifier_ratio"] == pytest.approx(0.5)
    assert row["worst_ion_ratio"] == pytest.approx(0.25, abs=0.02)
    assert row["ion_ratio"] == pytest.approx(0.625, abs=0.02)
    assert row["usual_ratio"] == pytest.approx(1)


def test_the_best_qualifier_gives_the_shape_scores_and_a_missing_one_no_ratio():
    row, ratios = scored(bell(), (bell(46), None, bell(height=100)), (np.nan,) * 3)
    assert (row["qualifier_correlation"], row["qualifier_apex"]) == pytest.approx((1, 1))
    assert row["qualifier_over_noise"] == pytest.approx(0.5, abs=0.01)
    assert np.isnan([ratios[1], row["ion_ratio"]]).all()


def test_a_standard_that_elutes_apart_scores_low():
    together, apart = (scored(bell(), partner=bell(rt))[0] for rt in (40, 45))
    assert min(together[name] for name in PARTNER_SCORES) > 0.99
    assert apart["partner_apex"] == pytest.approx(0.1, abs=0.01)
    assert apart["partner_correlation"] == 0
    assert together["partner_strength"] == pytest.approx(100 / 110)


@pytest.mark.parametrize("bounds", [(-5, -9, -1), (90, 85, 99), (40, 40, 40), (40, -9, 99)])
def test_a_flat_trace_is_scored_between_any_bounds(bounds):
    row, _ = scored(0 * T, [0 * T], [0.5], 0 * T, np.array(bounds, float))
    assert row["height"] == 0
    assert all(0 <= row[name] <= 1 for name in (*SHAPE_SCORES, *QUALIFIER_SCORES, *PARTNER_SCORES))


@pytest.mark.parametrize("step", [0, 600], ids=["level", "a plateau on the right"])
def test_the_area_is_above_the_background(step):
    trace = Chromatogram("", T, 100 + bell() + step * (T > 50), 90, 44)
    area, height, baseline = measure(trace, np.array([40.0, 30, 50]), FWHM, 1.0)
    assert area == pytest.approx(1000 * FWHM * 1.0645, rel=0.002)
    assert (height, baseline) == pytest.approx((1000, 100), rel=0.002)


def test_the_shift_is_refined_within_its_margin_only():
    x, shape = T[64:97], bell()[64:97]
    assert refine_shift(T, bell(43), x, shape, 2.0, 1.5) == pytest.approx((3, 1), abs=0.01)
    assert refine_shift(T, bell(45), x, shape, 2.0, 1.5)[0] == 3.5
    assert refine_shift(T, bell(43), x, shape, 2.0, 0.0)[0] == 2
    assert refine_shift(T, 0 * T, x, shape, 2.0, 1.5) == (2, 0)
