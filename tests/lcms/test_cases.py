"""Inputs that break other tools, through all the LC-MS stages."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isopair.assays.lcms.traces import read_traces
from isopair.simulate.lcms import DESIGNS, Simulation
from lcms.recording import IONS, SIGMA, TIMES, assemble, points_of, record
from readers import builders

SMALL = replace(DESIGNS["demo"], runs=8, compounds=60, duration_s=150.0, ms2_per_cycle=0)


def good_areas(found, polarity="+"):
    good = found.features.filter("good", polarity=polarity)
    areas = found.areas.join(good, on="feature_id", how="semi", maintain_order="left")
    return areas["area"].drop_nulls().to_numpy().reshape(len(good), -1)


def assert_true_areas(found, sigma=SIGMA, tolerance=0.05):
    good = found.features.filter("good")
    assert good["mz"].to_numpy() == pytest.approx([ion[0] for ion in IONS], rel=2e-6)
    true = np.array([ion[2] for ion in IONS]) * sigma * np.sqrt(2 * np.pi)
    assert good_areas(found) / true[:, None] == pytest.approx(1, abs=tolerance)


def test_a_single_file(study):
    assert_true_areas(study([record()]))


def test_most_scans_empty(study):
    def emptied(seed):
        scans, rng = record(times=np.arange(0, 120, 0.2), seed=seed), np.random.default_rng(seed)
        points = [p if rng.random() > 0.7 else (p[0][:0], p[1][:0]) for p in points_of(scans)]
        return assemble(scans.rt, points)

    # By chance, some peaks lose the scans of their whole top.
    assert_true_areas(study([emptied(seed) for seed in range(3)]), tolerance=0.2)


@pytest.mark.parametrize("steps", [[2.0], [0.3, 0.3, 1.6, 0.4, 2.0]])
def test_areas_do_not_depend_on_the_scan_rate(study, steps):
    times = np.cumsum(np.resize(steps, int(125 / np.mean(steps))))
    assert_true_areas(study([record(times=times + seed / 3, seed=seed) for seed in range(3)]))


def test_switching_polarity_equals_split_files(study):
    pairs = [(record(seed=k), record(IONS[::2], TIMES + 0.25, 9 + k, -1)) for k in range(2)]
    mixed = [
        assemble(
            np.stack([a.rt, b.rt], 1).ravel(),
            [p for both in zip(points_of(a), points_of(b), strict=True) for p in both],
            np.resize([1, -1], 2 * len(a)),
        )
        for a, b in pairs
    ]
    together, apart = study(mixed), study([scans for pair in pairs for scans in pair])
    assert together.features.select("polarity", "mz", "rt").equals(
        apart.features.select("polarity", "mz", "rt")
    )
    for polarity in "+-":
        assert np.array_equal(good_areas(together, polarity), good_areas(apart, polarity))
        # One feature's traces, though each run also has a channel in which none is wanted.
        row = together.features["polarity"].index_of(polarity)
        traces = read_traces(together.job, [row], [0])
        height = together.areas.filter(feature=row, run=0)["height"].item()
        assert traces["intensity"].list.max().to_list() == [pytest.approx(height, rel=0.01)]


def test_a_saturated_peak_with_a_wandering_mass_is_one_feature(study):
    def saturated(seed):
        scans, rng = record(seed=seed, ppm=4), np.random.default_rng(seed)
        tail = np.where(TIMES > 60, np.exp(-(TIMES - 60) / 4), np.exp(-((TIMES - 60) ** 2) / 8))
        y = 3e6 * np.tanh(5 * tail) * rng.normal(1, 0.02, len(TIMES))
        mz = 444.2 * (1 + 1e-6 * (rng.normal(0, 4, len(y)) + 50 * (y / 3e6) ** 4))
        return assemble(
            TIMES,
            [
                (np.append(m, mz[k]), np.append(i, y[k])) if y[k] > 1e3 else (m, i)
                for k, (m, i) in enumerate(points_of(scans))
            ],
        )

    found = study([saturated(seed) for seed in range(3)])
    (feature,) = found.features.filter("good", (pl.col("mz") - 444.2).abs() < 0.1).to_dicts()
    assert feature["mz"] == pytest.approx(444.2, rel=1e-5)
    assert feature["height"] > 2.8e6


def test_noise_alone_gives_no_good_feature_and_says_why(study):
    found = study([record([], noise=200)])
    assert not found.features["good"].any()
    assert any("only noise" in note for note in found.notes)


def test_only_blanks(study):
    assert_true_areas(study([record(), record(seed=1)], ["blank", "blank"]))


def test_unit_resolution_runs_without_credentialing(study):
    found = study([record(seed=seed, ppm=200, noise=3) for seed in range(2)])
    assert found.features["good"].sum() == len(IONS)
    assert not found.features["credentialed"].any()
    assert any("unit mass resolution" in note for note in found.notes)


def test_failed_injections_are_flagged_and_change_nothing(study):
    sound = [record(seed=seed) for seed in range(5)]
    failed = [record([], seed=7), record(polarity=-1), record(times=np.arange(0, 400, 0.5))]
    found = study(sound + failed)
    status = found.samples["status"].str.split(":").list.first().to_list()
    assert status[:5] == ["ok"] * 5
    assert status[5::2] == ["no signal", "another method"]
    assert status[6].startswith("another polarity")
    assert found.features.select("mz", "rt").equals(study(sound).features.select("mz", "rt"))


def test_a_compound_that_drifts_over_batches_is_one_feature(study):
    def run(k):
        batch = k // 3
        ions = [(m, t + 2 * batch, h) for m, t, h in IONS] + [(333.3, 50 + 9 * batch, 5e5)]
        return record([(m * (1 + 8e-6 * batch), t, h) for m, t, h in ions], seed=k)

    found = study([run(k) for k in range(9)])
    (wanderer,) = found.features.filter("good", (pl.col("mz") - 333.3).abs() < 0.05)["feature_id"]
    areas = found.areas.filter(feature_id=wanderer)["area"].to_numpy()
    assert areas == pytest.approx(5e5 * SIGMA * np.sqrt(2 * np.pi), rel=0.05)


def test_a_rare_compound_and_a_small_neighbour_are_found(study):
    beside = [(400.1, 60, 5e6), (400.1, 73, 5e4)]
    runs = [record(IONS + beside + [(500.2, 40, 3e4)] * (k == 0), seed=k) for k in range(12)]
    good = study(runs).features.filter("good")
    assert good.filter((pl.col("mz") - 400.1).abs() < 0.01)["rt"].sort().to_list() == pytest.approx(
        [60, 73], abs=0.7
    )
    assert good.filter((pl.col("mz") - 500.2).abs() < 0.01)["detected_runs"].to_list() == [1]


def test_drift_is_recovered(study):
    simulation = Simulation(SMALL, 4)
    found = study([run.ms1 for _, run in simulation.runs()], simulation.samples["type"].to_list())
    error = (found.samples["drift_ppm"] - simulation.samples["drift_ppm"]).to_numpy()
    assert abs(error - np.median(error)).max() < 0.2


@settings(max_examples=4)
@given(seed=st.integers(0, 99), power=st.integers(-8, 8), minutes=st.booleans(), zlib=st.booleans())
def test_rewriting_a_study_leaves_its_features(study, seed, power, minutes, zlib):
    rng = np.random.default_rng(seed)

    def rewrite(scans, file):
        spectra = []
        for k in rng.permutation(len(scans)):
            padded = np.hstack([scans.points(k), [rng.uniform(100, 800, 5), np.zeros(5)]])
            mz, y = rng.permutation(padded, axis=1)
            spectra.append(builders.Scan(rt=scans.rt[k], mz=mz, intensity=y * 2.0**power))
        encoding = builders.ZLIB if zlib else builders.plain()
        unit = ("UO:0000031", 60) if minutes else ("UO:0000010", 1)
        file.write_bytes(builders.mzml(spectra, encoding, encoding, unit))

    runs = [record(seed=seed + k) for k in range(2)]
    clean, other = study(runs), study(runs, write=rewrite)
    for name in ("mz", "rt", "quality"):
        assert other.features[name].to_numpy() == pytest.approx(clean.features[name].to_numpy())
    assert good_areas(other) == pytest.approx(good_areas(clean) * 2.0**power, rel=1e-5)


def test_a_side_lobe_is_rejected_and_a_compound_beside_it_is_not(study):
    def run(k):
        tall, own = 3e7 * (1 + k / 3), 4e5 * 2.0 ** (k % 4 - 1)
        return record(
            [*IONS, (400.1, 60, tall), (400.12, 60, tall / 100), (400.3, 60, own)], seed=k
        )

    found = study([run(k) for k in range(8)]).features.filter(pl.col("mz").is_between(400, 401))
    assert found["satellite"].to_list() == [False, True, False]
    assert found["good"].to_list() == [True, False, True]
