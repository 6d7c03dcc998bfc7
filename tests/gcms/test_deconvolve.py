from dataclasses import replace

import numpy as np
import pytest

from isopair.assays.gcms.deconvolve.clusters import dbscan
from isopair.assays.gcms.profile import Model, single
from isopair.assays.gcms.survey.instrument import measure_instrument
from isopair.assays.gcms.tables import INSTRUMENT
from isopair.readers.run import Scans
from isopair.settings.gcms import Deconvolve
from isopair.simulate.gcms.trial import Trial
from mixtures import LIBRARY, cosine, mixture

CLOSE = ((0, 20, 2e5), (1, 21.2, 6e4), (2, 50, 1e5))


def names(*runs, **settings):
    return Trial(runs, **settings).features(LIBRARY).filter("good")["name"].to_list()


def test_dbscan_keeps_cores_and_borders_and_leaves_strays():
    times = np.array([0, 5, 5.1, 5.2, 5.6, 9, 9.1, 9.2, 20])
    assert [c.tolist() for c in dbscan(times, np.full(9, 0.45), 3)] == [[1, 2, 3, 4], [5, 6, 7]]


@pytest.mark.parametrize(
    "instrument",
    [
        {},
        {"high_resolution": True, "skew": 0},
        {"scans": 1600, "interval_s": 0.05, "skew": 0},
        {"scans": 100, "interval_s": 0.8},
        {"ceiling": 5e4},
        {"noise": 1e-3, "gain": 0, "threshold": 1},
    ],
    ids=["quadrupole", "orbitrap", "fast", "slow", "clipped", "noiseless"],
)
def test_two_compounds_a_third_over_a_sigma_apart_get_clean_spectra(instrument):
    result = Trial([mixture(*CLOSE, **instrument)])
    rows = result.analytes.filter(result.features()["good"]).to_dicts()
    assert result.job.read(INSTRUMENT)["unit_mass"][0] != instrument.get("high_resolution", False)
    assert [row["rt"] for row in rows] == pytest.approx([20.3, 21.5, 50.3], abs=0.3)
    assert min(cosine(row, k) for k, row in enumerate(rows)) > 0.95
    assert not {73, 147} & {round(row["quant_mz"]) for row in rows}


def test_the_published_method_resolves_them_too():
    assert names(mixture(*CLOSE), method="published") == ["0", "1", "2"]


def test_isomers_with_one_spectrum_stay_apart_across_a_valley():
    features = Trial([mixture((0, 30, 1e5), (0, 33.5, 8e4))]).features(LIBRARY)
    assert features["match"].to_list() == ["0", "0"]
    assert features["name"].count() == 1


@pytest.mark.parametrize("seed", range(3))
def test_bleed_and_noise_are_no_compounds(seed):
    assert names(mixture(seed=seed, scans=600)) == []


def test_width_and_skew_are_measured():
    run = mixture(*((k, 10 + 9 * k, 3e5) for k in range(8)))
    instrument = measure_instrument([run], Deconvolve())
    assert instrument.peak_width_s == pytest.approx(2.25, rel=0.1)
    assert instrument.skew_s == pytest.approx(-0.8 * 0.33 / 370, rel=0.2)


def test_a_mass_scale_that_is_off_by_more_than_one_is_followed():
    run = mixture(*((k, 10 + 9 * k, 3e5) for k in range(8)))
    assert names(replace(run, mz=run.mz * 1.004 - 0.4)) == list("01234567")


def test_scattered_empty_scans_are_skipped():
    run = mixture(*CLOSE)
    rt = np.interp(np.arange(3 * len(run)) / 3, np.arange(len(run)), run.rt)
    holed = Scans.build(np.repeat(run.offsets, 3)[2:], run.mz, run.intensity, rt, polarity=1)
    assert names(holed) == ["0", "1", "2"]


@pytest.mark.parametrize("changes", [{"scans": 2}, {"threshold": 1e9}], ids=["short", "empty"])
def test_a_run_with_nothing_in_it_gives_nothing_and_spoils_nothing(changes):
    assert names(mixture(**changes)) == []
    assert names(mixture(**changes), mixture(*CLOSE)) == ["0", "1", "2"]


def test_a_model_ends_at_the_valley_before_a_second_hump():
    model = single(Model(10, np.array([0.1, 0.5, 1, 0.5, 0.1, 0.3, 0.1])))
    assert (model.first, model.profile.tolist()) == (10, [0.1, 0.5, 1, 0.5, 0.1])
