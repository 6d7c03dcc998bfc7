"""Runs without a noise threshold: the instrument is measured, and ions found, clear of chance."""

from dataclasses import replace

import numpy as np
import pytest

from isopair import parallel
from isopair.assays.lcms.channels import point_arrays
from isopair.assays.lcms.detect import pool
from isopair.assays.lcms.tables import (
    APEXES,
    CHANNELS,
    CONSENSUS,
    DIAGNOSIS_NOTES,
    INSTRUMENT,
    ION_TRACES,
    SCORED_FEATURES,
)
from isopair.calibrate.precision.by_intensity import FALLBACK, measure_precision
from isopair.calibrate.precision.clear_of_chance import measure_clear_of_chance
from isopair.calibrate.within_run.measure import measure_drift_in_time
from isopair.engine.inprocess import rerun
from isopair.signal import pairs
from isopair.signal.censored import FLOOR_QUANTILE
from isopair.signal.robust import pairs_within
from isopair.simulate.dense import NOISE, DenseDesign, dense_run, score_dense
from isopair.simulate.lcms import DESIGNS, Simulation
from isopair.simulate.trial import temporary_study
from lcms.recording import assemble, points_of

# A tenth of the m/z axis, as dense as the benchmark's is at its worst.
NARROW = DenseDesign(scans=150, points_per_scan=1500, ions=300, mz_range=(880.0, 1000.0))
SHAPES = {
    "exponential": NARROW,
    "lognormal": replace(NARROW, noise="lognormal"),
    "down to zero": replace(NARROW, noise="unfloored"),
    "on a grid": replace(NARROW, grid_ppm=8),
    "three times as dense": replace(NARROW, points_per_scan=4500),
    "falling, over all m/z": replace(DenseDesign(falling=True).shortened(60), ions=600),
}


def measured(scans, **options):
    floor = float(np.quantile(scans.intensity, FLOOR_QUANTILE))
    return floor, measure_clear_of_chance(point_arrays(scans), floor, **options)


@pytest.fixture(scope="module", params=["exponential", "down to zero"])
def study(request):
    design = SHAPES[request.param]
    runs = [dense_run(design, 0, run) for run in range(design.runs)]
    return design, temporary_study(runs, {"assay": "lcms"}, "quality")


@pytest.mark.parametrize("shape", SHAPES)
def test_precision_is_that_of_the_ions_just_above_the_noise(shape):
    design = SHAPES[shape]
    _, (precision, floor, dense) = measured(dense_run(design, 0, 0).ms1)
    assert dense
    assert 0.8 * NOISE < floor < 3 * NOISE
    (best, worst), height = design.scatter_ppm, 3 * floor / NOISE
    middle = (np.mean(design.mz_range) / 300) ** precision.exponent
    true = np.sqrt(best**2 + (worst**2 - best**2) / height)
    assert precision.weak_ppm * middle == pytest.approx(true, rel=0.3)


def test_dense_noise_alone_has_a_floor_above_most_of_it_and_no_precision():
    scans = dense_run(replace(NARROW, ions=0), 0, 0).ms1
    _, (precision, floor, dense) = measured(scans)
    assert (precision, dense) == (FALLBACK, True)
    assert np.mean(scans.intensity >= floor) < 0.15


def test_many_true_ions_do_not_hide_that_noise_is_dense():
    """Ions that are always there make up half of the points that recur."""
    design = DenseDesign(scans=50, ions=0)
    noise, rng = dense_run(design, 0, 0).ms1, np.random.default_rng(0)
    steady = rng.uniform(*design.mz_range, 3000)
    points = [
        (np.r_[mz, steady * rng.normal(1, 5e-6, 3000)], np.r_[y, np.full(3000, 3 * NOISE)])
        for mz, y in points_of(noise)
    ]
    _, (precision, _, dense) = measured(assemble(noise.rt, points))
    assert dense
    assert precision.weak_ppm == pytest.approx(5, rel=0.1)


def test_the_floor_lies_above_noise_of_single_counts():
    scans = dense_run(NARROW, 0, 0).ms1
    counts = np.ceil(scans.intensity / (3 * NOISE))
    _, (_, floor, dense) = measured(replace(scans, intensity=counts))
    assert dense
    assert np.array_equal(counts >= floor, counts > 1)


def test_a_floor_that_was_set_stays():
    floor, found = measured(dense_run(NARROW, 0, 0).ms1, fixed=True)
    assert (found.floor, found.dense) == (floor, True)


@pytest.mark.parametrize("name", ["orbitrap", "tof"])
def test_sparse_noise_changes_nothing(name):
    design = replace(DESIGNS[name], compounds=60, duration_s=60.0)
    scans = Simulation(design, 0).run(3).ms1
    floor, found = measured(scans)
    assert found == (measure_precision(point_arrays(scans), floor), floor, False)


def test_the_ions_are_found_and_the_noise_is_not(study):
    design, job = study
    features = job.read(SCORED_FEATURES)
    assert job.read(CHANNELS)["dense"].all()
    rerun(job, "diagnose")
    assert job.read(DIAGNOSIS_NOTES)["text"].str.contains("floor was raised").any()
    assert job.read(INSTRUMENT)["peak_width_s"][0] == pytest.approx(design.fwhm_s, rel=0.1)
    assert min(score_dense(features, design, 0, height=4)) >= 0.98


def test_adap_finds_them_too():
    runs = [dense_run(NARROW, 0, run) for run in range(NARROW.runs)]
    job = temporary_study(runs, {"peaks": {"detector": "adap"}}, "quality")
    assert min(score_dense(job.read(SCORED_FEATURES), NARROW, 0)) >= 0.98


def test_the_published_method_is_surveyed_as_it_was():
    run = dense_run(NARROW, 0, 0)
    (channel,) = (
        temporary_study([run], {"method": "published"}, "instrument").read(CHANNELS).to_dicts()
    )
    assert not channel["dense"]
    assert channel["floor"] == pytest.approx(measured(run.ms1)[0], rel=0.01)


def test_what_the_stages_hand_on_grows_with_the_ions_and_not_the_noise(study):
    design, job = study
    assert len(job.read(ION_TRACES)) < 5 * design.runs * design.ions
    assert len(job.read(APEXES)) < 2 * design.runs * design.ions
    assert len(job.read(SCORED_FEATURES)) < 1.1 * design.ions


def test_pooling_in_blocks_gives_the_same_tables(study, monkeypatch):
    _, job = study
    whole = [job.read(table) for table in (CONSENSUS, APEXES)]
    monkeypatch.setattr(pool, "BLOCK_POINTS", 30_000)
    rerun(job, "pool")
    assert job.read(CONSENSUS).equals(whole[0])
    assert job.read(APEXES).equals(whole[1])


def test_pairs_in_blocks_are_all_the_pairs(monkeypatch):
    monkeypatch.setattr(pairs, "BLOCK_PAIRS", 50)
    values = np.sort(np.random.default_rng(0).random(200))
    blocks = list(pairs.blocks_of_pairs(values, values - 0.02, values + 0.02))
    assert max(len(i) for i, _ in blocks) < 70
    assert np.array_equal(np.hstack(blocks), pairs_within(values, values - 0.02, values + 0.02))


def test_the_score_counts_misses_and_false_features(study):
    design, job = study
    features = job.read(SCORED_FEATURES)
    moved = features.with_columns(mz=features["mz"] + 0.3 * (np.arange(len(features)) % 2))
    assert score_dense(moved, design, 0) == pytest.approx((0.5, 0.5), abs=0.1)


@pytest.mark.parametrize(("size", "held"), [(10, 4), (40, 2), (500, 1)])
def test_large_files_are_held_by_fewer_threads(tmp_path, monkeypatch, size, held):
    (file := tmp_path / "points").write_bytes(bytes(size))
    monkeypatch.setattr(parallel, "HELD_BYTES", 100)
    pools = []

    class Counted(parallel.ThreadPoolExecutor):
        def __init__(self, threads):
            pools.append(threads)
            super().__init__(threads)

    monkeypatch.setattr(parallel, "ThreadPoolExecutor", Counted)
    assert list(parallel.each(str, range(6), 4, lambda _: file)) == list("012345")
    assert pools == [held]


@pytest.mark.parametrize("step_ppm", [0, 15])
def test_peaks_that_share_a_mass_by_chance_are_no_drift(step_ppm):
    design = DenseDesign(scans=1500, points_per_scan=600, ions=9000, mz_range=(100.0, 500.0))
    scans = dense_run(design, 0, 0).ms1
    true = step_ppm * (scans.rt > 250)
    scans = replace(scans, mz=scans.mz * np.repeat(1 + 1e-6 * true, scans.sizes))
    _, (precision, floor, _) = measured(scans)
    curve = measure_drift_in_time(point_arrays(scans), scans.rt, floor, precision, 50)
    assert bool(curve) == bool(step_ppm)
    assert (np.interp(scans.rt, *curve) if curve else 0) == pytest.approx(true, abs=2)
