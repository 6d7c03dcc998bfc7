"""The estimate of the false share: its decoys, its interval, and its agreement with the truth."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2

from benchmarks.false_share import DIRTY, on_no_ion
from benchmarks.quality import NOISY, simulated_study
from commands import isopair
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.score.decoys import Decoys, DecoyStudy, Sample
from isopair.assays.lcms.score.false_share import estimate_false_share, poisson_interval
from isopair.assays.lcms.score.tables import DECOY_NOTES, FALSE_SHARE
from isopair.assays.lcms.tables import SCORED_FEATURES
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import rerun
from isopair.simulate.lcms import DESIGNS
from lcms.recording import IONS, TIMES, assemble, points_of, record, write_scans
from stages import run_lcms


def estimate(job):
    rerun(job, "decoys")
    (note,) = job.read(DECOY_NOTES).to_dicts()
    return job.read(FALSE_SHARE).to_dicts(), note


def test_a_clean_study_has_hardly_a_false_feature_and_no_warning():
    design = replace(DESIGNS["demo"], runs=8)
    with simulated_study(design, 3) as job:
        truth = on_no_ion(job.read(SCORED_FEATURES).filter("good"), job.root / "truth", design)
        (found,), note = estimate(job)
    assert found["low"] <= truth.mean() <= found["high"] < 0.03
    assert not note["warning"]


@pytest.mark.parametrize(
    ("design", "samples"),
    [(NOISY, 1), (replace(DIRTY, duration_s=200.0, compounds=40), 2)],
    ids=["dense noise", "rippling backgrounds"],
)
def test_a_threshold_that_lets_in_noise_is_estimated_and_warned_of(design, samples):
    with simulated_study(design, 3, samples) as job:
        ranked = job.read(SCORED_FEATURES).sort("quality", descending=True)
        false = on_no_ion(ranked, job.root / "truth", design)
        last = np.argmax(false.cumsum() / np.arange(1, len(false) + 1) >= 0.3)
        quality = replace(job.settings.quality, threshold=ranked["quality"][int(last)])
        job.settings = replace(job.settings, quality=quality)
        rerun(job, "quality")
        (found,), note = estimate(job)
    assert found["good"] == last + 1
    assert 0.1 < found["low"] <= 0.3 <= found["high"] < 0.7
    assert note["warning"]
    assert f"about {found['share']:.0%} of the good features" in note["text"]


def test_peaks_leave_no_decoy(study):
    (found,), note = estimate(study([record(seed=k) for k in range(3)]).job)
    assert (found["good"], found["decoys"], found["stride"], found["runs"]) == (len(IONS), 0, 1, 3)
    assert not note["warning"]
    assert "under 15% of the good features" in note["text"]


def test_a_decoy_keeps_the_level_and_ripple_of_a_background_but_not_its_peak(study):
    rng = np.random.default_rng(0)
    background = 5e4 * np.exp(0.15 * np.sin(TIMES / 2) + rng.normal(0, 0.02, len(TIMES)))
    trace = background + 2e6 * np.exp(-0.5 * ((TIMES - 40) / 2.5) ** 2)
    points = [
        (np.append(m, 820.4), np.append(y, v))
        for (m, y), v in zip(points_of(record()), trace, strict=True)
    ]
    found = study([assemble(TIMES, points)])
    good = found.peaks.filter(found.features["good"])
    decoys = DecoyStudy(Calibration(found.job), found.masses, good, len(good))
    scans = next(decoys.load(0)).scans
    y = np.log(scans.intensity[abs(scans.mz - 820.4) < 0.01])
    assert len(y) == len(TIMES)
    assert y.mean() == pytest.approx(np.log(5e4), abs=0.05)
    assert y.std() == pytest.approx(np.log(background).std(), rel=0.3)
    assert np.corrcoef(y[1:], y[:-1])[0, 1] > 0.8
    assert scans.intensity.max() < 1e5


def test_runs_of_a_few_peak_widths_get_no_estimate(study):
    ions = [(mz, 20 + k % 5, height) for k, (mz, _, height) in enumerate(IONS)]
    rows, note = estimate(study([record(ions, np.arange(0, 45, 0.5))]).job)
    assert rows == []
    assert "too short" in note["text"]


@pytest.mark.parametrize("count", [1, 5, 80])
def test_the_interval_is_poissons(count):
    exact = chi2.ppf(0.025, 2 * count) / 2, chi2.ppf(0.975, 2 * count + 2) / 2
    assert poisson_interval(count) == pytest.approx(exact, abs=0.03)


def test_decoys_that_crowd_into_one_band_widen_the_interval():
    sample, mz = Sample(4), 101.0 + 20 * np.arange(20)
    none = pl.DataFrame()
    decoys = Decoys(none, none, pl.DataFrame({"run": [0]}), sample, sample.band(mz))
    spread, crowded = (
        estimate_false_share(decoys, pl.DataFrame({"mz": at, "good": True}), 1000).row(
            0, named=True
        )
        for at in (mz, np.full(20, mz[7]))
    )
    assert spread["share"] == crowded["share"] == 20 * 4 / 1000
    assert (spread["low"], spread["high"]) == pytest.approx((0.049, 0.124), abs=0.001)
    assert crowded["high"] > 3 * spread["high"]


def test_a_narrow_range_of_masses_is_still_sampled():
    assert Sample.thinned(np.arange(70.0, 900), 16).stride == 16
    assert Sample.thinned(np.arange(171.0, 210), 16).stride == 2
    assert Sample.thinned(np.array([171.1]), 16).stride == 1


def test_a_whole_run_prints_the_estimate_and_reports_it(tmp_path):
    (tmp_path / "raw").mkdir()
    for k in range(3):
        write_scans(record(seed=k), tmp_path / f"raw/{k}.mzML")
    said = isopair("run", tmp_path / "study", "--raw", tmp_path / "raw")
    for text in (said, (tmp_path / "study/results/report.html").read_text(encoding="utf-8")):
        assert "By decoys, under 15% of the good features" in text


def test_the_urine_study_has_few_false_features(real_data, tmp_path):
    folder = real_data / "lcms/urine-orbitrap"
    job = run_lcms(draft_sheet(folder, folder / "samples.tsv")[0], tmp_path).job
    (found,), note = estimate(job)
    assert found["high"] < 0.05
    assert not note["warning"]
