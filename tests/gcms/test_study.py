"""Alignment, pooling and areas."""

from dataclasses import replace

import numpy as np
import pytest

from isopair.simulate.gcms import DESIGNS, Simulation
from isopair.simulate.gcms.score import summarise
from isopair.simulate.gcms.trial import Trial
from mixtures import LIBRARY, SPECTRA, mixture

FIRST = np.array([1, 3, 0.5, 2, 1.5, 0.7]) * 1e5
SECOND = np.array([2, 1, 1.2, 3, 0.4, 0.6]) * 1e5


@pytest.fixture(scope="module")
def hidden():
    pairs = enumerate(zip(FIRST, SECOND, strict=True))
    return [mixture((0, 30, a), (1, 30, b), (2, 55, a), seed=k) for k, (a, b) in pairs]


def test_compounds_with_one_profile_come_apart_when_their_ratio_varies(hidden):
    result = Trial(hidden)
    features = result.features(LIBRARY)
    assert sorted(features["name"]) == ["0", "1", "2"]
    assert features["split_by_pooling"].to_list() == [True, True, False]
    for name, amounts in (("0", FIRST), ("1", SECOND)):
        k = features["name"].index_of(name)
        gaussian = amounts * SPECTRA[int(name)][int(features["mz"][k])] * 0.9 * np.sqrt(2 * np.pi)
        assert result.areas[k] == pytest.approx(gaussian, rel=0.04)


def test_the_published_method_does_not_pool(hidden):
    assert not Trial(hidden, "published").features()["split_by_pooling"].any()


def test_saturation_and_the_threshold_split_nothing():
    heights = np.geomspace(3e3, 3e6, 6)
    runs = [mixture((0, 30, height), seed=k, ceiling=3e5) for k, height in enumerate(heights)]
    result = Trial(runs)
    assert result.features(LIBRARY)["name"].to_list() == ["0"]
    response = result.areas[0, 2:] / heights[2:]
    assert response == pytest.approx(np.full(4, response.mean()), rel=0.05)


def test_a_shifted_run_is_aligned_and_an_absent_compound_is_measured():
    def run(shift, last):
        compounds = [(k, 10 + 9 * k + shift, 1e5) for k in range(6)]
        return mixture(*compounds, (6, 68 + shift, last), seed=round(shift))

    result = Trial([run(0, 1e5), run(1, 1e5), run(7, 0)])
    assert result.features(LIBRARY)["name"].to_list() == list("0123456")
    last = result.measurements.filter(feature=6)
    assert last["detected"].to_list() == [True, True, False]
    assert last["rt"].to_list() == pytest.approx([69.3] * 3, abs=0.3)
    assert last["area"][2] < 0.01 * last["area"][0]


def test_exact_masses_that_drift_between_runs_stay_one_ion():
    runs = [mixture((0, 30, 1e5), seed=k, high_resolution=True) for k in range(4)]
    result = Trial([replace(run, mz=run.mz * (1 + 4e-6 * k)) for k, run in enumerate(runs)])
    assert result.features(LIBRARY)["score"].item() > 980
    assert result.areas[0] == pytest.approx(np.full(4, result.areas[0, 0]), rel=0.05)


def test_every_file_given_twice_gives_the_same_identifications(hidden):
    once, twice = (Trial(runs).features(LIBRARY) for runs in (hidden, hidden + hidden))
    columns = ("name", "mz", "score", "good", "ions")
    assert once.select(columns).equals(twice.select(columns))


def test_a_crowded_mixture_against_a_library_of_decoys():
    design = replace(DESIGNS["standards"], compounds=60, scans=1100, samples=5)
    simulation = Simulation(design, 2024)
    result = Trial([simulation.run(index).ms1 for index in range(design.samples)])
    score = summarise(simulation, result.features(simulation.library), result.areas)
    assert score["identified"] >= 59
    assert score["wrong"] <= 1
    assert score["r2"] >= 0.997
