"""Peaks near the floor: whether they are found, and whether their areas are right."""

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.detect import faint
from lcms.recording import IONS, SIGMA, TIMES, assemble, points_of, record

FLOOR = 1e3
FAINT = [(160.3 + 20.1 * k, 30 + 2 * k) for k in range(30)]
AREA = SIGMA * np.sqrt(2 * np.pi)


def with_traces(seed, traces):
    """A usual run, plus noisy traces (m/z, level in each scan) of which the floor hides a part."""
    rng = np.random.default_rng([seed, 1])
    mass, level = map(np.array, zip(*traces, strict=True))
    y = level.T + rng.normal(0, 0.25 * FLOOR, level.T.shape) * (level.T > 0.05 * FLOOR)
    mz = mass * (1 + rng.normal(0, 1e-6, y.shape))
    points = [
        (np.append(own_mz, m[i > FLOOR]), np.append(own_y, i[i > FLOOR]))
        for (own_mz, own_y), m, i in zip(points_of(record(seed=seed)), mz, y, strict=True)
    ]
    return assemble(TIMES, points)


def peak(apex, floors):
    return floors * FLOOR * np.exp(-0.5 * ((TIMES - apex) / SIGMA) ** 2)


def faint_ones(found):
    masses = np.array([mz for mz, _ in FAINT])
    near = np.abs(found.features["mz"].to_numpy()[:, None] - masses).min(axis=1) < 0.003
    return found.features.filter(near)


def relative_areas(found, floors):
    good = faint_ones(found).filter("good")
    assert len(good) == len(FAINT)
    areas = found.areas.join(good, on="feature_id", how="semi").sort("feature_id", "run")
    return areas["area"].to_numpy().reshape(len(FAINT), -1) / (floors * FLOOR * AREA)


@pytest.mark.parametrize("floors", [1.5, 2.5, 5])
def test_the_area_includes_what_the_floor_cut_off(study, floors):
    """At 1.5 floors, the recorded points hold under two thirds of the area."""
    strong = [with_traces(k, [(mz, peak(rt, 30)) for mz, rt in FAINT]) for k in range(9)]
    weak = [with_traces(k, [(mz, peak(rt, floors)) for mz, rt in FAINT]) for k in range(9, 12)]
    assert relative_areas(study(strong + weak), floors)[:, 9:].mean() == pytest.approx(1, abs=0.1)


def test_a_background_at_the_floor_is_subtracted_alike_in_every_run(study):
    traces = [(mz, peak(rt, 6) + 0.95 * FLOOR) for mz, rt in FAINT]
    areas = relative_areas(study([with_traces(k, traces) for k in range(6)]), 6)
    assert areas.mean() == pytest.approx(1, abs=0.1)
    assert areas.std(axis=1).mean() < 0.05


def test_a_background_that_one_run_has_is_subtracted_there_alone(study):
    runs = [
        with_traces(k, [(mz, peak(rt, 6) + 3 * FLOOR * (k == 2)) for mz, rt in FAINT])
        for k in range(8)
    ]
    assert relative_areas(study(runs), 6).mean(axis=0) == pytest.approx(1, abs=0.1)


def test_peaks_that_only_the_stack_shows_are_features(study, monkeypatch):
    runs = [with_traces(k, [(mz, peak(rt, 1.1)) for mz, rt in FAINT]) for k in range(8)]
    found = faint_ones(study(runs)).filter("good")
    assert found["rt"].to_numpy() == pytest.approx(
        np.interp(found["mz"], *np.array(FAINT).T), abs=2
    )
    monkeypatch.setattr(faint, "FOUNDING_SNR", np.inf)
    assert len(found) >= 25 > len(faint_ones(study(runs)))


def test_what_one_run_alone_has_is_not_plain_in_the_stack(study):
    runs = [record(IONS + [(500.2, 40, 1e6)] * (k == 0), seed=k) for k in range(6)]
    features = study(runs).features.filter("good")
    rare = (pl.col("mz") - 500.2).abs() < 0.01
    assert features.filter(rare)["stacked_snr"].to_list() == [0]
    assert features.filter(~rare)["stacked_snr"].min() > 10


def test_a_steady_trace_at_the_floor_gives_no_good_feature(study):
    traces = [(mz, np.full(len(TIMES), FLOOR)) for mz, _ in FAINT]
    assert not faint_ones(study([with_traces(k, traces) for k in range(12)]))["good"].any()


def test_isomers_in_both_flanks_are_no_background(study):
    traces = [(mz, peak(rt, 6) + peak(rt - 27, 40) + peak(rt + 27, 40)) for mz, rt in FAINT]
    found = study([with_traces(k, traces) for k in range(4)])
    middle = np.interp(found.features["mz"], *np.array(FAINT).T)
    found.features = found.features.filter((pl.col("rt") - middle).abs() < 3)
    assert relative_areas(found, 6).mean() == pytest.approx(1, abs=0.25)
