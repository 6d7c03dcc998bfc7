"""The recorded points must bear out the truth tables."""

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.readers.read import read_run
from isopair.simulate.lcms import DESIGNS, Simulation, chemistry, simulate

DESIGN = DESIGNS["demo"]


@pytest.fixture(scope="module")
def study():
    return Simulation(DESIGN, 0)


@pytest.fixture(scope="module")
def peaks(study):
    every = pl.concat(study.peaks(index) for index in range(DESIGN.runs))
    return every.join(study.samples, "sample")


def traces(study, index):
    """Each tall, clear peak of a run, with the m/z and intensity of the points under it."""
    scans = study.run(index).ms1
    rt = np.repeat(scans.rt, scans.sizes)
    tall = study.peaks(index).filter("resolvable", pl.col("height") > 50 * DESIGN.floor)
    for peak in tall.filter(pl.col("mz").is_unique()).iter_rows(named=True):
        near = np.abs(scans.mz / peak["mz"] - 1) < 8e-6
        near &= np.abs(rt - peak["rt"]) < 4 * peak["fwhm"]
        yield peak, scans.mz[near], scans.intensity[near]


def test_tryptophan_has_its_known_mass_and_isotopologues():
    ion = chemistry.ADDUCTS[1][0].of(Counter(C=11, H=12, N=2, O=2))
    assert chemistry.mz_of(ion, 1) == pytest.approx(205.09715, abs=1e-5)
    lines = {label: (shift, share) for shift, share, label in chemistry.isotopologues(ion, 1e-3)}
    assert lines["13C"] == pytest.approx((1.00335, 0.119), abs=1e-4)
    assert lines["15N"] == pytest.approx((0.99703, 0.0073), abs=1e-4)


@pytest.mark.parametrize("index", [1, 20])
def test_points_have_the_true_drift_and_area(study, index):
    found = list(traces(study, index))
    ppm = [(np.average(mz, weights=signal) / p["mz"] - 1) * 1e6 for p, mz, signal in found]
    ratios = [signal.sum() * DESIGN.scan_interval_s / p["area"] for p, _, signal in found]
    assert len(found) > 30
    assert np.median(ppm) == pytest.approx(study.samples["drift_ppm"][index], abs=0.1)
    assert np.median(ratios) == pytest.approx(1, abs=0.03)


def test_only_contaminants_are_as_strong_in_blanks(peaks):
    area, kind = pl.col("area_ideal"), pl.col("type")
    ratio = area.filter(kind == "blank").mean() / area.filter(kind == "qc").mean()
    ions = peaks.group_by("ion_id", "in_blank").agg(ratio=ratio)
    assert ions.filter("in_blank")["ratio"].min() > 0.5
    assert ions.filter(~pl.col("in_blank"))["ratio"].max() < 0.01


def test_groups_differ_by_the_true_effect(peaks):
    level, group = pl.col("area_ideal").log(2), pl.col("group")
    seen = level.filter(group == "treated").mean() - level.filter(group == "control").mean()
    ions = peaks.filter(kind="metabolite").group_by("compound_id", "effect_log2").agg(seen=seen)
    assert np.polyfit(ions["effect_log2"], ions["seen"], 1)[0] == pytest.approx(1, abs=0.15)


def test_qcs_are_one_pool_under_a_drifting_response(peaks):
    both = pl.col("area", "area_ideal")
    cv = peaks.filter(type="qc", kind="metabolite").group_by("ion_id").agg(both.std() / both.mean())
    assert cv["area_ideal"].median() < 0.06
    assert cv["area"].median() > 0.15


def test_an_isomer_is_resolvable_only_when_it_stands_apart(study):
    main = study.ions.filter(adduct="[M+H]+", isotope=0)
    pairs = main.join(main, "mz").filter(
        pl.col("ion_id") != pl.col("ion_id_right"),
        (pl.col("rt") - pl.col("rt_right")).abs() < 1.3 * pl.col("fwhm"),
        pl.col("typical_height_right") > pl.col("typical_height"),
    )
    assert len(pairs) > 0
    assert not pairs["resolvable"].any()
    assert main["resolvable"].mean() > 0.8


def test_polarity_switching_and_ms2_are_recorded():
    run = Simulation(replace(DESIGN, compounds=30, polarities=(1, -1)), 0).run(2)
    assert run.ms1.polarity[:4].tolist() == [1, -1, 1, -1]
    assert set(run.ms2.polarity) == {1, -1}
    assert (run.ms2.mz < np.repeat(run.ms2.precursor_mz, run.ms2.sizes) + 0.01).all()


def test_the_seed_decides_every_byte(tmp_path):
    design = replace(DESIGN, runs=4, batches=1, compounds=20, duration_s=60.0)
    files = {}
    for name, seed in [("a", 3), ("b", 3), ("c", 4)]:
        study = simulate(design, tmp_path / name, seed)
        files[name] = [(tmp_path / name / file).read_bytes() for file in study.samples["file"]]
    assert files["a"] == files["b"]
    assert not set(files["a"]) & set(files["c"])
    sheet = pl.read_csv(tmp_path / "a/samples.tsv", separator="\t").sort("order")
    times = [read_run(tmp_path / "a" / file).acquired for file in sheet["file"]]
    assert times == sorted(set(times))
