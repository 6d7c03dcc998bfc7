"""A mass scale that steps or slopes within a run is corrected, or else reported."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms import tables
from isopair.assays.lcms.annotate.tables import MS2_SPECTRA
from isopair.assays.lcms.calibrate.leftover import leftover_drift
from isopair.assays.lcms.channels import Calibration, point_arrays, split_polarities, steadied
from isopair.assays.lcms.chapter import drift_in_time
from isopair.calibrate.precision.by_intensity import measure_precision
from isopair.calibrate.scale import nearest
from isopair.calibrate.within_run.measure import measure_drift_in_time
from isopair.calibrate.within_run.segments import fit_segments
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import rerun, run_stages
from isopair.readers.run import Run, Scans
from isopair.readers.store import read_scans
from isopair.sheet.injection import Injection
from isopair.storage.files import write_text
from isopair.storage.tables import PROVENANCE
from lcms.recording import assemble, points_of

TIMES = np.arange(0, 200, 0.5)
FLOOR, SIGMA = 1e3, 2.2
PEAKS = [(120.05 + 7.003 * k, 15 + 170 * (k * 0.618 % 1), 1e5 * (1 + k % 7)) for k in range(70)]
BACKGROUND = 101.1 + 83.07 * np.arange(8)
SHAPES = {
    "small step": lambda t: 5.0 * (t > 120),
    "large step": lambda t: -30.0 * (t > 70),
    "step and back": lambda t: 15.0 * ((t > 60) & (t < 110)),
    "slope": lambda t: -0.1 * t,
    "step on a slope": lambda t: 0.06 * t - 20 * (t > 100),
    "flicker": lambda t: 12.0 * (np.sin(t / 5) < -0.5),
    "warming up": lambda t: 15 * (1 - np.exp(-t / 50)),
}


def step(t):
    return 15.0 * (t > 110)


def record(seed, drift=None, peaks=PEAKS, background=BACKGROUND, sd=1.5, polarity=1, times=TIMES):
    """Peaks (m/z, apex, height), steady ions and stray points. Weak points scatter by `sd` ppm."""
    rng = np.random.default_rng(seed)
    mass, apex, height = np.array(peaks, float).reshape(-1, 3).T
    y = height * np.exp(-0.5 * ((times[:, None] - apex) / SIGMA) ** 2)
    y = np.hstack([y, np.full((len(times), len(background)), 2e4)])
    y = (y * rng.normal(1, 0.02, y.shape)).clip(1)
    error = rng.normal(0, sd, y.shape) * np.sqrt(0.15 + 2 * FLOOR / y.clip(FLOOR))
    mz = np.r_[mass, background] * (1 + 1e-6 * error)
    mz = np.hstack([mz, rng.uniform(100, 800, (len(times), 20))])
    y = np.hstack([y, rng.uniform(FLOOR, 2 * FLOOR, (len(times), 20))])
    points = [(m[i > FLOOR], i[i > FLOOR]) for m, i in zip(mz, y, strict=True)]
    return moved(assemble(times, points, polarity), drift)


def moved(scans, drift):
    if drift is None:
        return scans
    return replace(scans, mz=scans.mz * np.repeat(1 + 1e-6 * drift(scans.rt), scans.sizes))


def curve_of(scans):
    points, floor = point_arrays(scans), float(np.quantile(scans.intensity, 0.05))
    return measure_drift_in_time(points, scans.rt, floor, measure_precision(points, floor), 100)


def error_of(scans, drift):
    """In ppm for each scan, apart from a constant."""
    errors = np.interp(scans.rt, *curve_of(moved(scans, drift))) - drift(scans.rt)
    return abs(errors - np.median(errors))


def warnings_of(result):
    return [text or "" for text in result.samples["warnings"]]


def assert_whole(result, polarity="+", ppm=1.5):
    """Each peak is one feature at its true mass, with its true area in every sample."""
    good = result.features.filter("good", polarity=polarity)
    samples = result.samples.filter(type="sample")["sample"].to_list()
    for mz, rt, height in PEAKS:
        near = (pl.col("mz") / mz - 1).abs() < 60e-6, (pl.col("rt") - rt).abs() < 5
        (feature,) = good.filter(*near).to_dicts()
        assert feature["mz"] == pytest.approx(mz, rel=ppm * 1e-6)
        cells = result.areas.filter(
            pl.col("sample").is_in(samples), feature_id=feature["feature_id"]
        )
        true = height * SIGMA * np.sqrt(2 * np.pi)
        assert cells["area"].to_numpy() == pytest.approx(true, rel=0.06)


def test_segments_find_a_step_a_slope_and_nothing_else():
    x, noise = np.arange(300.0), np.random.default_rng(0).normal(0, 1, 300)
    y = np.where(x < 100, 0, 20 - 0.05 * x)
    knots, levels = fit_segments(x, y + noise, np.ones(300), np.array([40, 250]))
    assert knots.tolist() == [0, 99, 100, 299]
    assert levels == pytest.approx([0, 0, 15, 5], abs=0.4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("peaks", [PEAKS, []], ids=["sample", "blank"])
def test_a_lone_run_shows_its_drift_in_every_scan(shape, peaks):
    assert error_of(record(1, peaks=peaks), SHAPES[shape]).max() < 1.5


@pytest.mark.parametrize("shape", ["large step", "step and back", "slope"])
def test_so_does_a_tof(shape):
    assert error_of(record(2, sd=8), SHAPES[shape]).max() < 2


def test_peaks_alone_show_a_step():
    crowded = [(mz + k * 1.0034, rt, y / 3**k) for mz, rt, y in PEAKS for k in range(3)]
    assert error_of(record(3, peaks=crowded, background=[]), step).max() < 1.5


def test_a_step_is_seen_across_empty_scans():
    points = points_of(record(4))
    points[210:240] = [(np.empty(0), np.empty(0))] * 30
    assert np.delete(error_of(assemble(TIMES, points), step), np.s_[210:240]).max() < 1


@pytest.mark.parametrize("sd", [0.3, 1.5, 8])
@pytest.mark.parametrize("peaks", [PEAKS, PEAKS[:10], []], ids=["many", "few", "none"])
@pytest.mark.parametrize("background", [BACKGROUND, []], ids=["background", "clean"])
def test_a_steady_run_has_no_curve(sd, peaks, background):
    assert not any(curve_of(record(seed, None, peaks, background, sd)) for seed in range(6))


def test_a_wander_within_the_tolerance_is_left():
    assert curve_of(record(5, lambda t: 1.5 * np.sin(t / 20) + 4 * (abs(t - 95) < 1))) is None


def test_tall_peaks_that_pull_their_own_mass_are_no_drift():
    scans = record(6)
    assert curve_of(replace(scans, mz=scans.mz * (1 + 25e-6 * scans.intensity / 7e5))) is None


def test_bands_of_noise_that_hop_together_add_no_step():
    rng, bands = np.random.default_rng(7), 700.5 + 11 * np.arange(25)
    hops = rng.normal(0, 6, (len(TIMES), 1)) + rng.normal(0, 3, (len(TIMES), len(bands)))
    points = [
        (np.r_[mz, bands * (1 + 1e-6 * hop)], np.r_[y, np.full(len(bands), 4e3)])
        for (mz, y), hop in zip(points_of(record(7)), hops, strict=True)
    ]
    assert curve_of(assemble(TIMES, points)) is None
    assert error_of(assemble(TIMES, points), step).max() < 1.5


@pytest.mark.parametrize(
    ("shape", "text"),
    [
        ("large step", "step by -30 ppm at 70 s"),
        ("step and back", "step by +15 ppm at 60 s and step by -15 ppm at 110 s"),
        ("slope", "drift by -20 ppm between 0 and 200 s"),
        ("step on a slope", "drift by +12 ppm between 0 and 200 s and step by -20 ppm at 100 s"),
    ],
)
def test_a_curve_says_its_size_and_time(shape, text):
    assert curve_of(record(8, SHAPES[shape])).describe() == text


def test_a_lock_mass_that_is_found_late_does_not_set_the_scale():
    curve = curve_of(record(9, lambda t: 12.0 * (t < 15)))
    assert np.interp([5, 100], *curve) == pytest.approx([12, 0], abs=0.3)


@pytest.mark.parametrize(
    "drifts",
    [[step], [None, step], [None, step, step, None], [step] * 3, [*SHAPES.values(), None]],
    ids=["one run", "one of two", "half", "all", "each its own"],
)
def test_ions_stay_whole_and_the_runs_are_named(study, drifts):
    result = study([record(seed, drift) for seed, drift in enumerate(drifts)])
    assert_whole(result)
    assert result.masses["tolerance_ppm"].max() < 7
    assert result.samples["drift_ppm"].abs().max() < 1.5
    (note,) = result.notes
    for sample, drift, text in zip(
        result.samples["sample"], drifts, warnings_of(result), strict=True
    ):
        assert bool(text) == bool(re.search(rf"{sample}\b(?! s)", note)) == bool(drift)
        assert "not corrected" not in text
        if drift is step:
            assert text == "its masses step by +15 ppm at 110 s, which was corrected"
    channels = Calibration(result.job).table.with_columns(colour=pl.lit("black"))
    (chart,) = drift_in_time(channels, {})
    assert f"masses of {sum(map(bool, drifts))} injection" in chart.caption


def test_a_tof_study_with_a_blank(study):
    runs = [record(seed, SHAPES["large step"] if seed else None, sd=8) for seed in range(3)]
    result = study([*runs, record(3, step, peaks=[], sd=8)], ["sample"] * 3 + ["blank"])
    assert_whole(result, ppm=5)
    assert ["step by" in text for text in warnings_of(result)] == [False, True, True, True]


def test_each_polarity_has_its_own_curve(study):
    def switching(seed, drift):
        both = record(seed), record(seed + 9, drift, times=TIMES + 0.25)
        points = [scan for pair in zip(*map(points_of, both), strict=True) for scan in pair]
        return assemble(np.arange(0, 200, 0.25), points, np.tile([1, -1], len(TIMES)))

    result = study([switching(0, None), switching(1, step)])
    assert_whole(result, "+")
    assert_whole(result, "-")
    text = "its negative masses step by +15 ppm at 110 s, which was corrected"
    assert warnings_of(result) == ["", text]


@pytest.mark.parametrize("shape", ["large step", "slope"])
def test_masses_on_a_grid_keep_their_precision_when_it_drifts(shape):
    scans = record(0, sd=8)
    scans = replace(scans, mz=np.exp(np.round(np.log(scans.mz) / 12e-6) * 12e-6))
    found = measure_precision(point_arrays(moved(scans, SHAPES[shape])), FLOOR)
    steady = measure_precision(point_arrays(scans), FLOOR)
    assert found.weak_ppm == pytest.approx(steady.weak_ppm, rel=0.1)
    assert found.strong_ppm == pytest.approx(steady.strong_ppm, rel=0.1)


def test_a_steady_study_keeps_its_points_and_has_no_warning(study):
    result = study([record(seed) for seed in range(3)])
    assert not any(warnings_of(result))
    assert not result.notes
    recorded = read_scans(result.job.root / result.channels["checkpoint"][0])
    assert np.array_equal(next(Calibration(result.job).load(0)).scans.mz, recorded.mz)


@pytest.mark.parametrize("drifting", range(4))
def test_a_step_where_no_ion_is_recorded_is_reported(study, drifting):
    peaks = [peak for peak in PEAKS if abs(peak[1] - 110) > 12]
    result = study([record(k, step if k == drifting else None, peaks, []) for k in range(4)])
    texts = warnings_of(result)
    assert re.fullmatch(r"its masses move by \+1[456] ppm .* not corrected", texts.pop(drifting))
    assert not any(texts)


def test_the_published_method_only_reports_it(study):
    result = study([record(0), record(1, step)], method="published")
    assert result.drift["curve_rt"].null_count() == 2
    assert "its masses step by +15 ppm at 110 s, which was not corrected" in warnings_of(result)[1]


def test_a_search_of_zero_turns_it_off(study):
    result = study([record(0), record(1, step)], isolock={"search_ppm": 0})
    assert result.drift["curve_rt"].null_count() == 2


def as_reference(result):
    rerun(result.job, "frame")
    write_text(result.job.root / PROVENANCE, "{}")
    return {"study": str(result.job.root)}


def test_files_of_a_reference_keep_their_curve_and_new_ones_get_theirs(study):
    runs = [record(0), record(1, step)]
    first = study(runs)
    later = study([*runs, record(2, SHAPES["slope"])], reference=as_reference(first))
    assert later.areas.filter(pl.col("run") < 2)["area"].equals(first.areas["area"])
    assert_whole(later)


def test_files_of_an_earlier_releases_reference_keep_their_areas(study):
    runs = [record(0), record(1), record(2, step)]
    first = study(runs, isolock={"search_ppm": 0})
    reference = as_reference(first)
    columns = {n: kind for n, kind in tables.DRIFT.columns.items() if n not in tables.DRIFT.added}
    earlier = replace(tables.DRIFT, version=1, columns=columns)
    earlier.write(first.drift, first.job.root / tables.REFERENCE_FOLDER / "drift.parquet")
    later = study([*runs, record(3, step)], reference=reference)
    assert later.areas.filter(pl.col("run") < 3)["area"].equals(first.areas["area"])
    assert "at 110 s, which was not corrected" in warnings_of(later)[2]
    assert "at 110 s, which was corrected" in warnings_of(later)[3]


def test_precursors_and_fragments_are_corrected_too(tmp_path):
    mz, rt, _ = max(peak for peak in PEAKS if peak[1] > 130)
    off, fragments = 1 + 30e-6, np.array([150.05, 320.1])
    ms2 = Scans.build([0, 2], fragments * off, [1e4, 2e4], [rt], polarity=1, precursor_mz=mz * off)
    run = Run(record(0, lambda t: 2 * step(t)), ms2)
    job = run_stages(tmp_path, [Injection("A", "A.mzML")], {}, runs=[run], until="fragments")
    (spectrum,) = job.read(MS2_SPECTRA).to_dicts()
    assert job.read(tables.PEAKS)["mz"][spectrum["feature"]] == pytest.approx(mz, rel=1e-6)
    assert spectrum["mz"] == pytest.approx(fragments, rel=1e-6)


def real_channels(folder, study):
    """The scans of each channel, once the survey has found them all steady."""
    job = run_stages(study, draft_sheet(folder / "raw", None)[0], {}, until="instrument")
    channels = job.read(tables.CHANNELS)
    assert channels["seen_rt"].null_count() == len(channels)
    rows = channels.select("checkpoint", "polarity").rows()
    return [split_polarities(read_scans(study / path))[polarity] for path, polarity in rows]


def imposed(scans, ppm):
    """A step in the middle of the run, and a slope over all of it."""
    start, end = scans.rt[[0, -1]]
    return lambda t: ppm * (t > (start + end) / 2), lambda t: ppm * (t - start) / (end - start)


@pytest.mark.parametrize("name", ["urine-orbitrap", "whole-run", "hilic-slices"])
def test_real_orbitrap_runs_show_an_imposed_drift(real_data, tmp_path, name):
    for scans in real_channels(real_data / "lcms" / name, tmp_path):
        for drift in (*imposed(scans, -6.0), *imposed(scans, 30.0)):
            assert np.quantile(error_of(scans, drift), 0.95) < 1.5


def test_a_real_blank_among_the_samples_gets_no_such_warning(real_data, tmp_path):
    files = sorted((real_data / "lcms/urine-orbitrap/raw").iterdir())
    injections = [Injection(file.name, str(file)) for file in files]
    job = run_stages(tmp_path, injections, {}, until="align")
    calibration = Calibration(job)
    landmarks, instrument = job.scan(tables.LANDMARKS), calibration.instruments[-1]
    assert leftover_drift(landmarks, calibration.table, instrument).is_empty()


def wander(scans):
    """The SD over the scans of the mean error of the ions that nearly all of them have, in ppm."""
    mz, intensity = scans.points(0)
    ions = mz[np.argsort(-intensity)[:100]]
    errors = np.array([1e6 * (m[nearest(m, ions)] / ions - 1) for m, _ in points_of(scans)])
    errors[abs(errors) > 80] = np.nan
    errors = errors[:, np.isnan(errors).mean(axis=0) < 0.1]
    return np.nanmean(errors - np.nanmean(errors, axis=0), axis=1).std()


def test_real_qtof_runs_end_as_steady_as_they_were(real_data, tmp_path):
    """They wander by 8 ppm each way of themselves, so the imposed drift is not all there is."""
    for scans in real_channels(real_data / "lcms/plasma-qtof", tmp_path):
        for drift in (*imposed(scans, 30.0), *imposed(scans, -30.0)):
            drifting = moved(scans, drift)
            assert wander(steadied(drifting, curve_of(drifting))) < 1.2 * wander(scans)
