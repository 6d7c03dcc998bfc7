"""Known answers for the stages together, on runs in memory."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.assays.mrm.align.shifts import fit_trend
from isopair.assays.mrm.transitions.matching import Matcher
from isopair.simulate.mrm import Batch, Design
from isopair.simulate.mrm.trial import RIGHT, Trial, tally

HEAD = "name,precursor_mz,product_mz"
PAIR = f"{HEAD},rt_s,ratio\nA,90,44,120,\nA,90,72,120,0.5\n"
UNIT_AREA = 2.5 * np.sqrt(2 * np.pi)


@pytest.mark.parametrize("step", [0.2, 0.8, 2.0])
def test_one_transition_in_one_run_gives_its_area_at_any_scan_rate(listed, trace, verdicts, step):
    found = verdicts(listed(f"{HEAD}\nA,90,44\n"), [[trace(90, 44, {120: 1e4}, step=step)]])
    peak = found.row(0, named=True)
    assert peak["detected"]
    assert peak["rt"] == pytest.approx(120, abs=0.5)
    assert peak["area"] == pytest.approx(1e4 * UNIT_AREA, rel=0.03)


def test_a_taller_interference_is_neither_picked_nor_reported(listed, trace, verdicts):
    def run(height, shift):
        quantifier = trace(90, 44, {120 + shift: height, 138 + shift: 9000})
        return [quantifier, trace(90, 72, {120 + shift: height / 2, 138 + shift: 500})]

    runs = [run(2000, 0), run(1000, -16), run(0, -17), run(3000, 9), run(0, 2)]
    found = verdicts(listed(PAIR), runs)
    assert found["detected"].to_list() == [True, True, False, True, False]
    assert found.filter("detected")["rt"].to_list() == pytest.approx([120, 104, 129], abs=1)
    assert found["reason"].is_null().to_list() == found["detected"].to_list()


def test_a_peak_of_the_wrong_ratio_at_the_right_time_says_so(listed, trace, verdicts):
    runs = [[trace(90, 44, {120: 4000}), trace(90, 72, {120: q})] for q in (2000, 2100, 1900, 300)]
    assert verdicts(listed(PAIR), runs)["reason"].to_list() == [None] * 3 + ["wrong ion ratio"]


def test_a_lone_target_is_followed_without_a_fitted_shift(listed, trace, verdicts):
    times = [120, 145, 100, 122, 135]
    found = verdicts(
        listed(f"{HEAD},rt_s\nA,90,44,120\n"), [[trace(90, 44, {t: 5000})] for t in times]
    )
    assert found["rt"].to_list() == pytest.approx(times, abs=1)
    # With one transition, a peak 20 s or more astray could be a neighbour, and may be rejected.
    assert found.filter((pl.col("rt") - 120).abs() < 18)["detected"].to_list() == [True] * 3


def test_the_standard_tells_isomers_apart(listed, trace, verdicts):
    found = verdicts(
        listed(f"{HEAD},role,rt_s\nA,90,44,,130\nA,93,46,standard,130\n"),
        [[trace(90, 44, {118: 1000, 136: 3000}), trace(93, 46, {118: 5000})]],
    )
    assert found["rt"].to_list() == pytest.approx([118, 118], abs=1)


def test_noise_and_empty_traces_are_measured_and_rejected(listed, trace, verdicts):
    flat = trace(91, 45)
    flat.intensity[:] = 0
    rows = "A,90,44,120\nB,91,45,120\nC,92,46,120\n"
    found = verdicts(listed(f"{HEAD},rt_s\n{rows}"), [[trace(90, 44), flat]] * 2)
    assert not found["detected"].any()
    assert found["reason"].to_list() == ["no peak above the noise"] * 4 + ["no chromatogram"] * 2
    assert found["area"].is_null().to_list() == [False] * 4 + [True] * 2


def test_one_transition_at_three_energies_is_kept_apart(listed, trace, verdicts):
    traces = [trace(90, 44, {120: 100 * energy}, energy=energy) for energy in (40, 10, 20)]
    rows = "".join(f"at {energy},90,44,{energy}\n" for energy in (10, 20, 40, 60))
    areas = [energy * 100 * UNIT_AREA for energy in (10, 20, 40)]
    found = verdicts(listed(f"{HEAD},collision_energy\n{rows}"), [traces])
    assert found["area"][:3].to_list() == pytest.approx(areas, rel=0.06)
    assert found["reason"][3] == "no chromatogram"
    unlisted = verdicts(None, [traces])
    assert unlisted["name"].to_list() == [f"90 > 44 at {energy} eV" for energy in (10, 20, 40)]
    assert unlisted["area"].to_list() == pytest.approx(areas, rel=0.06)


def test_one_transition_in_two_windows_is_kept_apart(listed, trace, verdicts):
    traces = [trace(90, 44, {400: 5000}, (340, 460)), trace(90, 44, {100: 1000}, (40, 160))]
    rt, intensity = (
        np.r_[getattr(traces[1], a), getattr(traces[0], a)] for a in ("rt", "intensity")
    )
    joined = [replace(traces[0], rt=rt, intensity=intensity)]
    for transitions in (listed(f"{HEAD},rt_s\nearly,90,44,100\nlate,90,44,400\n"), None):
        found = verdicts(transitions, [traces, joined])
        assert found["rt"].to_list() == pytest.approx([100, 100, 400, 400], abs=1)
        assert found["detected"].all()


def test_matching_keeps_polarities_and_near_masses_apart(listed, trace):
    traces = [trace(90.1, 44), trace(90.1, 44, sign=-1), trace(90.4, 44)]
    rows = "a,90.055,44.05,+\nb,90.1,44,-\nc,90.4,44,+\nd,91.1,44,+\n"
    found = Matcher(listed(f"{HEAD},polarity\n{rows}").transitions, 0.5).match(traces)
    assert [id(one) for one in found] == [*map(id, traces), id(None)]


def test_the_fitted_shift_ignores_a_third_of_wild_points():
    rng = np.random.default_rng(0)
    at = np.linspace(60, 600, 45)
    true = 3 + 30 * (at / 600) ** 2
    measured = true + rng.normal(0, 0.5, 45)
    measured[::3] = rng.uniform(-90, 90, 15)
    assert fit_trend(at, measured, np.ones(45), 0.5)[0] == pytest.approx(true, abs=1)


@pytest.fixture(scope="module")
def trial():
    return Trial(Batch(Design(targets=50, samples=16, fwhm_s=9, drift_s=18, jitter_s=4), 4321))


def test_a_simulated_batch_that_the_models_never_saw(trial, verdicts):
    found = trial.against(verdicts(trial.batch.transitions, trial.traces))
    scores = tally(found)
    assert scores["accuracy"] >= 0.98
    assert scores["specificity"] >= 0.99
    right = found.filter(RIGHT, pl.col("true_signal_to_noise") > 50)
    assert (right["area"] / right["true_area"] - 1).abs().quantile(0.9) < 0.1


@pytest.mark.parametrize("options", [{"method": "published"}, {"picker": "mean"}])
def test_the_published_method_and_the_mean_score_find_most_peaks(trial, verdicts, options):
    assert (
        tally(trial.against(verdicts(trial.batch.transitions, trial.traces, **options)))["accuracy"]
        > 0.85
    )


def test_the_order_of_runs_changes_nothing(trial, verdicts):
    forward = verdicts(trial.batch.transitions, trial.traces[:6])
    backward = verdicts(trial.batch.transitions, trial.traces[5::-1]).sort(
        "feature", -pl.col("run").cast(int)
    )
    assert forward["detected"].equals(backward["detected"])
    assert forward["area"].to_list() == pytest.approx(backward["area"].to_list(), rel=1e-4)
