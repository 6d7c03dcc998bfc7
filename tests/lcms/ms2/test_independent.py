"""Spectra from SWATH and all-ion scans."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.fragments import consensus_spectra
from isopair.assays.lcms.annotate.tables import GROUPED_FEATURES, NAMED_FEATURES
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.ms2 import independent, selection, windowed
from isopair.assays.lcms.ms2.channels import Ms2Study
from isopair.assays.lcms.tables import CHANNELS, MEASUREMENTS, PEAKS, SCORED_FEATURES
from isopair.engine.inprocess import rerun
from isopair.readers.library import Entry, write_msp
from isopair.readers.read import read_run
from isopair.readers.run import Run
from isopair.simulate.lcms import DIA_DESIGNS, Simulation
from isopair.simulate.lcms.design import ALL_ION, swath
from isopair.simulate.score_spectra import score_spectra
from isopair.storage.tables import IDENTIFICATION, PARSED
from lcms.ms2.pools import POOL, Compound, analyse, cycles, dda, ms1, ms2, varied, without_ms1

SHARED = 91.0542
HOST = replace(POOL[3], fragments=POOL[3].fragments | {SHARED: 0.3})
WINDOWS = swath(range(200, 501, 100))


def guest(late, height=1.0):
    """A compound in the host's window, with which it shares a fragment."""
    fragments = {SHARED: 0.15, 70.065: 0.2, 130.1: 0.1, 177.2: 0.25}
    return Compound(HOST.mz + 11.37, HOST.rt + late, HOST.height * height, fragments)


def pool(*more):
    return [*POOL[:3], HOST, *POOL[4:], *more]


def study(compounds, count, events, **options):
    samples = [varied(compounds, k) if count > 1 else compounds for k in range(count)]
    return [Run(ms1(one, k), ms2(one, events, seed=k, **options)) for k, one in enumerate(samples)]


def share_of(row, mz, beside):
    lines, intensity = np.array(row["mz"]), np.array(row["intensity"])
    return intensity[abs(lines - mz) < 0.005].sum() / intensity[abs(lines - beside) < 0.005].sum()


@pytest.mark.parametrize(
    "windows",
    [
        WINDOWS,
        swath([200, 225, 270, 500]),
        [(150 + 100 * k, 350 + 100 * k) for k in range(3)],
        ALL_ION,
    ],
    ids=["fixed", "variable", "overlapping", "all-ion"],
)
def test_samples_part_compounds_that_elute_at_the_very_same_time(tmp_path, windows):
    compounds = pool(twin := guest(0))
    found = analyse(tmp_path, study(compounds, 5, cycles(windows)))
    assert found.worst(compounds) > 0.97
    assert share_of(found.of(twin), SHARED, 70.065) == pytest.approx(0.75, rel=0.2)
    assert found.spectra["purity"].min() > 0.9
    assert set(found.spectra["acquisition"]) == {"independent"}
    assert found.warnings == []


def test_one_run_parts_compounds_that_are_a_third_of_a_width_apart(tmp_path):
    compounds = pool(guest(1.7))
    assert analyse(tmp_path, study(compounds, 1, cycles(ALL_ION))).worst(compounds) > 0.95


def test_what_one_run_cannot_part_has_a_low_purity_or_no_spectrum(tmp_path):
    found = analyse(tmp_path, study(pool(twin := guest(0, 0.4)), 1, cycles(WINDOWS)))
    assert found.of(HOST)["purity"] == pytest.approx(1 / 1.4, abs=0.05)
    assert found.of(twin) is None


def test_the_fragments_of_a_compound_that_is_no_feature_go_to_no_one(tmp_path):
    samples = [varied(pool(guest(1.5)), k) for k in range(4)]
    runs = [
        Run(ms1(one[:-1], k), ms2(one, cycles(WINDOWS), seed=k)) for k, one in enumerate(samples)
    ]
    row, own = analyse(tmp_path, runs).of(HOST), next(iter(HOST.fragments))
    assert [share_of(row, mz, own) for mz in (70.065, 130.1, 177.2)] == [0, 0, 0]


def test_a_faint_feature_does_not_take_the_fragments_of_a_tall_unseen_compound(tmp_path):
    compounds = pool(guest(0, height=40))
    found = analyse(tmp_path, [Run(ms1(compounds[:-1]), ms2(compounds, cycles(WINDOWS)))])
    assert found.of(HOST) is None
    assert found.worst(POOL[4:]) > 0.97


def test_each_energy_counts_equally(tmp_path):
    found = analyse(tmp_path, study(POOL, 1, cycles(ALL_ION, energies=(20, 40))))
    light, *_, heavy = sorted(HOST.fragments.keys() - {SHARED})
    assert light < HOST.mz / 2 < heavy
    expected = 1.5 * HOST.fragments[light] / HOST.fragments[heavy]
    assert share_of(found.of(HOST), light, heavy) == pytest.approx(expected, rel=0.1)


def test_the_fragments_of_isotopologues_are_left_out(tmp_path):
    def heavy(one):
        lines = {mz + 1.00335: y * mz / one.mz for mz, y in one.fragments.items()}
        lines |= {mz: y * (1 - mz / one.mz) for mz, y in one.fragments.items()}
        return Compound(one.mz + 1.00335, one.rt, one.height * one.mz / 1800, lines)

    found = analyse(tmp_path, study([*POOL, *map(heavy, POOL)], 1, cycles(ALL_ION)))
    assert found.worst(POOL) > 0.98
    assert len(found.spectra) == len(POOL)


def test_narrow_windows_side_by_side_are_data_independent(tmp_path):
    found = analyse(tmp_path, study(POOL, 1, cycles(swath(range(200, 225, 4), overlap=0))))
    assert found.spectra["acquisition"].to_list() == ["independent"] * 3
    assert found.worst(POOL[:3]) > 0.97


def test_windows_without_stated_widths_are_guessed_with_a_warning(tmp_path):
    found = analyse(tmp_path, study(POOL, 1, cycles(WINDOWS), stated=False))
    assert found.worst(POOL) > 0.97
    assert ["state no isolation widths" in warning for warning in found.warnings] == [True]


def test_wide_windows_without_ms1_are_a_warning(tmp_path):
    found = analyse(tmp_path, [Run(ms1(POOL)), without_ms1(ms2(POOL, cycles(WINDOWS)))])
    assert ["R1.mzML were left out" in warning for warning in found.warnings] == [True]


def test_windows_whose_fragments_follow_nothing_are_a_warning(tmp_path):
    found = analyse(tmp_path, [Run(ms1(POOL), ms2([], cycles(WINDOWS)))])
    assert found.spectra.is_empty()
    assert ["Hardly any fragments" in warning for warning in found.warnings] == [True]


def test_a_study_may_mix_both_kinds_and_each_feature_takes_the_purer(tmp_path):
    compounds = pool(twin := replace(guest(0), mz=HOST.mz + 0.3))
    runs = [
        *study(compounds, 5, cycles(WINDOWS)),
        Run(ms1(compounds), ms2(compounds, dda(compounds[:9]))),
    ]
    found = analyse(tmp_path, runs)
    assert found.worst(compounds) > 0.95
    kinds = [found.of(one)["acquisition"] for one in (POOL[0], HOST, twin, POOL[20])]
    assert kinds == ["dependent", "independent", "independent", "independent"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swath")
    design = replace(
        DIA_DESIGNS["swath"],
        runs=6,
        compounds=60,
        duration_s=150.0,
        median_height=1000.0,
        height_decades=0.5,
        noise_per_scan=100.0,
        background_ions=20,
        windows=swath(range(100, 701, 100)),
    )
    truth = Simulation(design, seed=3)
    lines = truth.spectra.group_by("ion_id").agg(lines="mz", levels="intensity")
    rows = truth.ions.join(lines, on="ion_id").select("ion_id", "lines", "levels", "mz").rows()
    entries = [
        Entry(str(ion), np.sort(x), np.array(y)[np.argsort(x)], mz) for ion, x, y, mz in rows
    ]
    write_msp(entries, folder / "true.msp")
    runs = [run for _, run in truth.runs()]
    found = analyse(folder, runs, names={"library": str(folder / "true.msp")})
    found.scored = score_spectra(
        truth, runs, found.job.read(SCORED_FEATURES), found.spectra
    ).filter("main")
    return found


def test_simulated_spectra_are_right_where_the_apex_scan_is_not(simulated):
    scored = simulated.scored
    assert (scored["nearest_widths"] < 1).mean() > 0.3
    assert (scored["similarity"].fill_null(0) >= 0.9).mean() >= 0.9
    assert (scored["apex_similarity"] >= 0.9).mean() < 0.5


def test_they_are_named_from_a_library(simulated):
    rerun(simulated.job, "formulas", "names")
    named = simulated.job.read(NAMED_FEATURES)[simulated.scored["feature"]]
    assert named["name_evidence"].str.contains("data-independent spectrum of purity").all()
    names = named["name"]
    assert (names == simulated.scored["ion_id"].cast(pl.String)).fill_null(False).mean() > 0.9


def test_chunks_and_threads_change_nothing(simulated, tmp_path):
    job, cells = simulated.job, simulated.job.read(MEASUREMENTS)
    chunks = [tmp_path / f"{k}.parquet" for k in range(2)]
    for k, path in enumerate(chunks):
        MEASUREMENTS.write(cells.filter(pl.col("run") % 2 != k), path)
    ms2_study = Ms2Study(Calibration(job), *map(job.read, (PARSED, PEAKS, SCORED_FEATURES)), chunks)
    found = consensus_spectra(
        ms2_study, job.settings.fragments, lambda: job.read(GROUPED_FEATURES), 3
    )
    assert found.spectra.equals(simulated.spectra)


def test_a_large_study_is_fitted_in_each_features_own_few_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "TALL_RUNS", 2)
    monkeypatch.setattr(selection, "OTHER_RUNS", 1)
    monkeypatch.setattr(independent, "BLOCK", 7)
    rare = replace(guest(30), height=1e6)
    samples = [varied([*POOL, rare] if k in (1, 4) else POOL, k) for k in range(7)]
    runs = [Run(ms1(one, k), ms2(one, cycles(ALL_ION), seed=k)) for k, one in enumerate(samples)]
    found = analyse(tmp_path, runs)
    assert found.worst([*POOL, rare]) > 0.97
    assert found.spectra["scans"].max() <= 3 * windowed.MOST_SCANS


@pytest.mark.parametrize("scheme", DIA_DESIGNS)
def test_simulated_files_keep_their_windows(tmp_path, scheme):
    design = replace(
        DIA_DESIGNS[scheme], runs=2, compounds=12, duration_s=30.0, energies=(20.0, 40.0)
    )
    truth = Simulation(design)
    truth.write_run(1, tmp_path)
    ours, theirs = truth.run(1).ms2, read_run(next(tmp_path.glob("raw/*"))).ms2
    for name in ("isolation_low", "isolation_high", "collision_energy", "mz"):
        assert getattr(theirs, name) == pytest.approx(getattr(ours, name))


def test_the_simulator_takes_compounds_and_spectra_from_a_library():
    lines, levels = np.array([77.0386, 103.0542, 120.0808]), np.array([1.0, 2.0, 5.0])
    entry = Entry("Phenylalanine", lines, levels, 166.0863, "[M+H]+", formula="C9H11NO2")
    truth = Simulation(replace(DIA_DESIGNS["swath"], runs=2, compounds=12), library=[entry])
    ion = truth.ions.filter(adduct="[M+H]+", isotope=0).row(0, named=True)
    spectrum = truth.spectra.filter(ion_id=ion["ion_id"])
    assert spectrum["mz"].to_list() == pytest.approx([*lines, 166.0863], abs=1e-4)
    assert (spectrum["intensity"][:3] / spectrum["intensity"][0]).to_list() == pytest.approx(levels)


def test_windows_that_hold_no_feature_are_a_warning(tmp_path):
    found = analyse(tmp_path, study(POOL, 1, cycles([(700, 730)])))
    assert found.warnings == ["No good feature lies in the windows of the data-independent scans."]


@pytest.mark.parametrize("delay", [0, 9])
def test_slow_windows_on_the_pool_alone_give_spectra(tmp_path, delay):
    compounds = pool(replace(POOL[0], rt=POOL[0].rt + 12, fragments={77.0: 0.2, 105.0: 0.1}))
    late, times = [replace(c, rt=c.rt + delay) for c in compounds], np.arange(0, 150, 2.4)
    slow = Run(ms1(late, times=times), ms2(late, cycles(WINDOWS, times=times)))
    found = analyse(tmp_path, [*(Run(ms1(compounds, k)) for k in range(3)), slow])
    assert found.job.read(CHANNELS)["status"][3] == IDENTIFICATION
    assert found.worst(compounds) > 0.9
    assert found.warnings == []


def test_fragments_far_taller_than_their_precursor_are_kept(tmp_path):
    # As when MS2 has a far lower floor, and shows a peak's foot where MS1 has no points.
    faint = [replace(c, height=c.height / 20) for c in POOL]
    tall = [replace(c, height=c.height * 5) for c in POOL]
    assert analyse(tmp_path, [Run(ms1(faint), ms2(tall, cycles(WINDOWS)))]).worst(POOL) > 0.97
