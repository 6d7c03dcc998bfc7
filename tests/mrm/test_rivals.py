"""Targets that compete for a peak are assigned together, and one peak is reported once."""

import numpy as np
import polars as pl
import pytest

from benchmarks.counted_twice import mrm_pairs
from benchmarks.mrm_isomers import isomer_scores
from isopair.assays.mrm.rivals import rivals_of
from isopair.assays.mrm.tables import FEATURES, NOTES, QUANTITIES, TRANSITIONS
from isopair.engine.inprocess import rerun
from isopair.readers.read import read_run
from isopair.simulate.mrm.trial import named_verdicts, run_mrm

HEAD = "name,precursor_mz,product_mz,rt_s"
UNIT_AREA = 2.5 * np.sqrt(2 * np.pi)
OTHERS = range(40, 280, 30)


@pytest.fixture
def study(listed, trace):
    """These rows and runs, beside eight plain targets that are `late` by so many seconds."""

    def run(rows, runs, more="", late=0, method="default"):
        pad = "," * more.count(",")
        plain = "".join(f"at {t},{300 + t},60,{t}{pad}\n" for t in OTHERS)
        runs = [[*r, *(trace(300 + t, 60, {t + late: 5000}) for t in OTHERS)] for r in runs]
        job = run_mrm(listed(f"{HEAD}{more}\n{rows}{plain}").source, runs, method)
        assert method == "published" or mrm_pairs(job).is_empty()
        return job

    return run


def of(job, name):
    return named_verdicts(job).filter(name=name)


@pytest.mark.parametrize("product", [97, 169], ids=["one quantifier", "one precursor"])
def test_a_lone_peak_goes_to_the_target_that_the_studys_shift_points_to(study, trace, product):
    runs = [[trace(259, 97, {130: 9000}), trace(259.001, product, {130: 7000})] for _ in range(3)]
    job = study(f"early,259,97,138\nlate,259.001,{product},150\n", runs, late=-8)
    assert of(job, "early")["detected"].all()
    assert of(job, "early")["caution"].count() == 0
    assert of(job, "late")["reason"].to_list() == ["the peak nearby belongs to early"] * 3
    assert of(job, "late")["area"].max() < 0.05 * of(job, "early")["area"].min()


def test_order_and_spacing_decide_when_both_are_early(study, trace):
    runs = [[trace(132, 86, {111: 2000, 127: 9000})] for _ in range(3)]
    job = study("Ile,132,86,120\nLeu,132,86,136\n", runs)
    for name, rt, height in (("Ile", 111, 2000), ("Leu", 127, 9000)):
        assert of(job, name)["rt"].to_list() == pytest.approx([rt] * 3, abs=1)
        assert of(job, name)["area"].to_list() == pytest.approx([height * UNIT_AREA] * 3, rel=0.1)


def test_a_peak_that_fits_either_name_is_cautioned(study, trace):
    runs = [[trace(132, 86, {106: 2000, 122: 9000})] for _ in range(3)]
    job = study("Ile,132,86,120\nLeu,132,86,136\n", runs)
    on_peak = named_verdicts(job).filter("detected", pl.col("feature") < 2, pl.col("rt") > 115)
    assert len(on_peak) == 3
    assert on_peak["caution"].str.starts_with("may be confused with").all(ignore_nulls=False)


def test_a_run_that_lacks_one_isomer_does_not_borrow_the_other(study, trace):
    runs = [[trace(132, 86, {120: 5000 * (k != 2), 131: 5000})] for k in range(5)]
    job = study("Ile,132,86,120\nLeu,132,86,131\n", runs)
    assert of(job, "Ile")["detected"].to_list() == [True, True, False, True, True]
    assert of(job, "Leu")["area"].to_list() == pytest.approx([5000 * UNIT_AREA] * 5, rel=0.08)


def test_what_cannot_be_told_apart_is_reported_once_with_a_caution(study, trace):
    runs = [[trace(132, 86, {120: 5000}), trace(132.2, 86.1, {120: 5000})] for _ in range(3)]
    rows = "Ile,132,86,120\nLeu,132.2,86.1,122\n"
    job = study(rows, runs)
    assert of(job, "Ile")["caution"].to_list() == ["may include Leu"] * 3
    assert of(job, "Leu")["reason"].to_list() == ["cannot be told from Ile"] * 3
    assert job.read(FEATURES).select("caution", "cautioned").row(0) == ("may include Leu", 3)
    rerun(job, "mrm_calibrate")
    assert any("Ile" in text for text in job.read(NOTES).filter("warning")["text"])
    published = study(rows, runs, method="published")
    assert of(published, "Leu")["detected"].all()
    assert mrm_pairs(published)["fault"].to_list() == ["overlapping bounds"] * 3


def test_a_quantifier_of_its_own_wins_and_the_standard_follows(study, trace):
    def run(own):
        masses = ((506, 159, 9000), (506, 408, own), (516, 159, 6000))
        return [trace(q1, q3, {120: height}) for q1, q3, height in masses]

    rows = "dGTP,506,159,120,\ndGTP,516.03,159,120,standard\n"
    rows += "ATP,506,408,120,quantifier\nATP,506,159,120,qualifier\nATP,516,159,120,standard\n"
    job = study(rows, [run(3000), run(3100), run(2900), run(0)], ",role")
    assert of(job, "ATP")["caution"].to_list() == ["may include dGTP"] * 3 + [None]
    assert of(job, "dGTP")["detected"].to_list() == [False] * 3 + [True]
    assert of(job, "ATP (standard)")["detected"][:3].all()
    assert not of(job, "dGTP (standard)")["detected"][:3].any()


def test_ion_ratios_decide_run_by_run(study, trace):
    ratios = [0.8, 0.1, 0.8, 0.1]
    runs = [[trace(132, 86, {120: 9000}), trace(132, 69, {120: 9000 * r})] for r in ratios]
    rows = "Ile,132,86,120,\nIle,132,69,120,0.8\nLeu,132,86,121,\nLeu,132,69,121,0.1\n"
    job = study(rows, runs, ",ratio")
    assert of(job, "Ile")["detected"].to_list() == [True, False, True, False]
    assert of(job, "Leu")["detected"].to_list() == [False, True, False, True]
    assert named_verdicts(job)["caution"].count() == 0


def test_a_standard_claims_the_peak_against_the_listed_time(study, trace):
    runs = [[trace(132, 86, {124: 9000}), trace(135, 89, {124: 9000})] for _ in range(3)]
    job = study("Ile,132,86,120,\nLeu,132,86,130,\nLeu,135,89,130,standard\n", runs, ",role")
    assert of(job, "Leu")["detected"].all()
    assert not of(job, "Ile")["detected"].any()


def test_a_standard_that_is_listed_twice_serves_both_analytes(study, trace):
    run = [trace(q1, 44, {120: h}) for q1, h in ((90, 2000), (104, 8000), (93, 4000))]
    rows = "A,90,44,120,\nA,93,44,120,standard\nB,104,44,120,\nB,93,44,120,standard\n"
    job = study(rows, [run], ",role")
    assert of(job, "B (standard)")["reason"].item() == "is reported as A (standard)"
    rerun(job, "mrm_calibrate")
    assert job.read(QUANTITIES)["ratio"][[0, 2]].to_list() == pytest.approx([0.5, 2], rel=0.06)


def test_one_spectrum_listed_under_each_fragment_gives_a_row_for_each(listed, trace, verdicts):
    rows = "y4,500,400,120,\ny4,500,600,120,0.5\ny6,500,600,120,\ny6,500,400,120,2\n"
    run = [trace(500, 400, {120: 8000}), trace(500, 600, {120: 4000})]
    assert verdicts(listed(f"{HEAD},ratio\n{rows}"), [run])["detected"].all()


def test_other_masses_polarities_and_times_are_no_rivals(listed):
    rows = "a,90,44,100,+\nb,90,44,100,-\nc,91,44,100,+\nd,90,44,900,+\ne,90.2,60,130,+\n"
    transitions = listed(f"{HEAD},polarity\n{rows}").transitions
    rivals = rivals_of(transitions.with_columns(mz_tolerance=0.5, width=6.0, search=120.0))
    assert list(rivals) == [(0, 4), (4, 0)]
    assert not rivals[0, 4].exclusive


def test_listed_isomers_in_a_drifting_batch():
    scores = isomer_scores(seed=1)
    assert scores["counted twice"] == 0
    assert scores["right"] >= 0.9
    assert scores["wrong, with no caution"] <= 0.01


def real(folder):
    runs = [read_run(path).chromatograms for path in sorted(folder.glob("raw/*"))]
    job = run_mrm(folder / "transitions.csv", runs)
    assert mrm_pairs(job).is_empty()
    return job


def assert_owner(job, owner, other):
    for suffix in ("", " (standard)"):
        assert of(job, owner + suffix)["detected"].all()
        assert (
            of(job, other + suffix)["reason"].str.ends_with(owner + suffix).all(ignore_nulls=False)
        )


def test_yeast_reports_each_peak_once(real_data):
    job = real(real_data / "mrm/yeast")
    for owner, other in (("g6p", "f6p"), ("amp", "dgmp"), ("adp", "dgdp"), ("atp", "dgtp")):
        assert_owner(job, owner, other)
    assert of(job, "g6p")["rt"].median() == pytest.approx(377, abs=2)
    assert of(job, "f6p")["rt"].median() == pytest.approx(408, abs=5)
    assert of(job, "atp")["caution"].str.ends_with("may include dgtp").all(ignore_nulls=False)


def test_platelet_gives_contested_peaks_to_the_targets_that_were_reviewed(real_data):
    job = real(real_data / "mrm/platelet")
    for owner, other in (("amp", "dgmp"), ("adp", "dgdp"), ("atp", "dgtp")):
        assert_owner(job, owner, other)
    reviewed = pl.read_csv(real_data / "mrm/platelet/vendor_results.tsv", separator="\t")
    sugars = reviewed.filter(pl.col("transition").str.contains("^(g6p|f6p|g1p)"))
    features = job.read(TRANSITIONS).select("feature", transition="id")
    both = sugars.join(features, on="transition").join(named_verdicts(job), on="feature")
    assert len(both) == 5
    assert both["detected"].all()
    assert (both["rt"] / 60).is_between(both["start_min"], both["end_min"]).all()


def test_a_peak_at_the_start_of_its_window_keeps_its_area_or_is_cautioned(study, trace):
    run = [trace(90, 44, {120: 9000}, (115.2, 200)), trace(99, 44, {120: 9000}, (40, 122.5))]
    job = study("A,90,44,120\nB,99,44,120\n", [run] * 3)
    assert of(job, "A")["area"].to_list() == pytest.approx([0.973 * 9000 * UNIT_AREA] * 3, rel=0.03)
    assert of(job, "A")["caution"].count() == 0
    assert of(job, "B")["caution"].str.contains("is cut above half").all(ignore_nulls=False)
