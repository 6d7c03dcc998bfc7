"""One peak is never reported whole under two components."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.counted_twice import gcms_pairs
from isopair.assays.gcms.align.analyte import Analyte, Evidence, Sighting
from isopair.assays.gcms.align.pool import pool
from isopair.assays.gcms.align.quantifier import tabulate_analytes
from isopair.assays.gcms.ions import Instrument
from isopair.assays.gcms.tables import ANALYTES, MEASUREMENTS, NOTES
from isopair.engine.inprocess import rerun
from isopair.readers.read import read_run
from isopair.simulate.gcms import DESIGNS, Simulation
from isopair.simulate.gcms.detector import Peak, record
from isopair.simulate.gcms.trial import Trial
from mixtures import DEFECTS, SHORT, SPECTRA, mixture

UNIT_MASS = Instrument(True, 0.5)
COMMON = {56: (8e5, 45), 71: (3e5, 30), 57: (4e4, 8)}
"""Each ion's height, and how many standard errors that is."""


def analyte(ions, runs):
    mz, (height, t) = np.array(list(ions), float), np.array(list(ions.values())).T
    seen = [Sighting(np.array([1.2, 1.2, 3, 50]), mz, height, height / t, np.ones(len(mz)))]
    evidence = Evidence.of(seen * len(runs), UNIT_MASS)
    return Analyte.of(evidence, 128.0, len(runs), dict.fromkeys(runs, 0))


def test_uncertain_ions_do_not_make_a_second_component():
    stray = analyte(COMMON | {191: (2e5, 6), 207: (7e5, 7), 209: (1e5, 4)}, [2])
    (one,) = pool([analyte(COMMON, [0, 1]), stray], 1.0, UNIT_MASS)
    assert sorted(one.components) == [0, 1, 2]


def test_compounds_of_two_groups_at_one_time_stay_apart_on_different_ions():
    first = analyte(COMMON | {120: (2e3, 5)}, [0, 1])
    second = analyte(COMMON | {191: (2e5, 30), 207: (7e5, 40), 209: (1e5, 20)}, [2])
    both = pool([first, second], 1.0, UNIT_MASS)
    assert tabulate_analytes(both, UNIT_MASS, published=False)["quant_mz"].to_list() == [56, 191]
    alike = [first, replace(first, components={2: 0})]
    assert tabulate_analytes(alike, UNIT_MASS, published=False)["quant_mz"].to_list() == [56, 71]


def on_ions(result, masses):
    """The measurements if the analytes have these quantifiers."""
    result.job.write(
        ANALYTES, result.analytes.with_columns(quant_mz=pl.Series(masses, dtype=float))
    )
    rerun(result.job, "gcms_quantify")
    return result.job.read(MEASUREMENTS)


def area(compound, mass, height, sigma=0.9):
    return height * SPECTRA[compound][mass] * sigma * np.sqrt(2 * np.pi)


def test_a_sharp_peak_on_a_broad_one_divides_their_common_ion():
    peaks = [Peak(40, sd, 0.3, 1e5, SPECTRA[k], DEFECTS[k]) for k, sd in ((0, 3.5), (1, 0.9))]
    result = Trial([record(SHORT, peaks, np.random.default_rng(0))])
    areas = on_ions(result, [73, 73])["area"].sort()
    assert areas.to_list() == pytest.approx([area(1, 73, 1e5), area(0, 73, 1e5, 3.5)], rel=0.12)
    assert gcms_pairs(result.job).is_empty()


def test_compounds_with_one_profile_are_divided_by_their_spectra_and_cautioned():
    amounts = 1e5 * np.array([[1, 3, 0.5, 2, 1.5, 0.7], [2, 1, 1.2, 3, 0.4, 0.6]])
    result = Trial([mixture((0, 30, a), (1, 30, b), seed=k) for k, (a, b) in enumerate(amounts.T)])
    assert result.measurements["caution"].count() == 0
    own = int(result.analytes["quant_mz"][0])
    second = int(SPECTRA[0][own] > SPECTRA[1][own])
    result.analytes = result.analytes.with_columns(quant_purity=pl.Series([1.0, 0.5]))
    divided = on_ions(result, [own, 73]).filter(feature=1)
    assert divided["area"].to_numpy() == pytest.approx(area(second, 73, amounts[second]), rel=0.2)
    assert "shares its ion with F000001" in divided["caution"]
    assert result.features()["caution"].to_list() == [None, "shares its ion with F000001"]
    assert "F000002" in result.job.read(NOTES).filter("warning")["text"].item()
    one_ion = on_ions(result, [73, 73]).group_by("run").agg(pl.sum("area")).sort("run")["area"]
    whole = area(0, 73, amounts[0]) + area(1, 73, amounts[1])
    assert one_ion.to_numpy() == pytest.approx(whole, rel=0.05)


def test_the_check_finds_the_published_methods_double_count():
    result = Trial([mixture((0, 30, 1e5))], "published")
    result.analytes = pl.concat([result.analytes[:1]] * 2)
    on_ions(result, [73, 73])
    assert gcms_pairs(result.job)["fault"].to_list() == ["more than was recorded"]


def test_a_crowded_study_counts_nothing_twice():
    simulation = Simulation(replace(DESIGNS["hidden"], compounds=60, scans=1100, samples=6), 7)
    assert gcms_pairs(Trial([simulation.run(k).ms1 for k in range(6)]).job).is_empty()


def real(folder, files):
    return Trial([read_run(path).ms1 for path in sorted(folder.glob(f"gcms/{files}"))])


def test_two_groups_lists_each_peak_once(real_data):
    result = real(real_data, "two-groups/raw/*")
    assert gcms_pairs(result.job).is_empty()
    features = result.features().with_row_index("feature")

    def areas(mz, rt):
        near = features.filter((pl.col("rt") - rt).abs() < 4, mz=mz)
        return result.areas[near["feature"].item()]

    assert areas(56, 128).max() == pytest.approx(2.2e7, rel=0.1)
    assert areas(56, 222).max() == pytest.approx(1.0e6, rel=0.1)
    # In the last three runs, m/z 105 at 406 s comes with 77 and 106: it is the neighbour's.
    assert areas(105, 406)[:3].min() > 7e6
    assert areas(105, 406)[3:].max() < 1.2e5


@pytest.mark.parametrize(
    "files", ["andi/*", "coelution/*", "alkanes/raw/*", "agilent-folders/converted/*"]
)
def test_real_runs_count_nothing_twice(real_data, files):
    assert gcms_pairs(real(real_data, files).job).is_empty()


def test_a_doublet_and_a_piece_of_the_solvent_are_cautioned(real_data):
    features = real(real_data, "andi/*").features()
    assert "two tops" in features.filter((pl.col("rt") - 566).abs() < 1, mz=105)["caution"].item()
    solvent = real(real_data, "agilent-folders/converted/*").features().filter(mz=49)
    assert solvent["caution"].item() == "is cut above half its height"
    assert features["caution"].count() < 0.05 * len(features)
