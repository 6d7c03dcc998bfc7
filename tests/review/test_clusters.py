"""Overlapping peaks from the raw files to the report and the review app, in Chromium."""

import shutil

import polars as pl
import pytest
from playwright.sync_api import expect

import commands
import isopair
from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.assays.doubts import CUT_OFF
from isopair.review.ledger import Bounded, Edit, Labelled
from isopair.review.state import Opened
from lcms.recording import IONS, write_scans
from lcms.test_shares import HEIGHTS, MZ, TRUE, with_pair
from review.test_browser import drawn, tab  # noqa: F401
from reviewing import run_simulated, serving

LAST = (777.7777, 117.0, 5e5)
# As release 0.2.1 wrote it, for one feature that held both peaks.
EARLIER = f"polarity\tmz\trt\tlabel\tformat_version\npositive\t{MZ}\t57.3\tBad\t1\n"


@pytest.fixture(scope="module")
def paired(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paired")
    (folder / "raw").mkdir()
    for k, heights in enumerate(HEIGHTS):
        write_scans(with_pair(heights, k, [*IONS, LAST]), folder / f"raw/S{k}.mzML")
    (folder / "samples.tsv").write_text("file\n" + "".join(f"S{k}.mzML\n" for k in range(4)))
    (folder / "study/config").mkdir(parents=True)
    (folder / "study" / LABELS).write_text(EARLIER)
    return run_simulated(folder)


def at(study, mz):
    features = isopair.open_study(study).features.with_row_index()
    return features.filter((pl.col("mz") - mz).abs() < 0.01).sort("rt")


def test_the_tables_and_the_summary_have_the_marks(paired):
    study, pair = isopair.open_study(paired), at(paired, MZ)
    assert pair["good", "manual", "uncertain"].rows() == [(True, False, False)] * 2
    assert pair["overlap"].is_between(0.02, 0.25).all()
    (cut,) = at(paired, LAST[0]).filter("cut_off", caution=CUT_OFF)["feature_id"]
    assert study.areas.filter("cut_off")["feature_id"].to_list() == [cut] * 4
    assert "1 good feature cut off" in study.provenance["summary"]["findings"][-1]
    assert study.chromatograms(pair["feature_id"][0])["label"].count() == 0


def test_the_report_draws_the_components_and_names_the_earlier_decision(paired, chromium):
    first, second = at(paired, MZ)["feature_id"]
    page = chromium.new_page(offline=True)
    page.goto(f"{(paired / 'results/report.html').as_uri()}#{second}")
    figure = page.locator("figure").filter(has_text="Overlapping peaks in S1")
    expect(figure.locator("path.component")).to_have_count(2)
    expect(figure.locator(".key span")).to_have_text(["recorded", f"{second}, this feature", first])
    expect(page.locator("#warnings")).to_contain_text(f"have been split (now {first} at 56")
    page.goto("about:blank")
    page.goto(f"{(paired / 'results/report.html').as_uri()}#{at(paired, LAST[0])['feature_id'][0]}")
    expect(page.locator("#detail")).to_contain_text(CUT_OFF)
    page.close()


def test_the_app_draws_the_components_and_keeps_the_earlier_decision(paired, tab, tmp_path):  # noqa: F811
    study = shutil.copytree(paired, tmp_path / "study")
    first, second = at(study, MZ)["feature_id"]
    with serving(study) as (_, address):
        page = tab(address)
        expect(page.locator("#unmatched")).to_contain_text(f"{second} at 64")
        expect(page.locator("#unmatched")).to_contain_text("Decide again")
        page.fill("#search", first)
        page.keyboard.press("Enter")
        expect(page.locator("#key")).to_contain_text("this feature's share in S2")
        expect(page.locator("#key")).to_contain_text(second)
        drawn(page).click("#labels [data-label=Good]")
        expect(page.locator("#saved")).to_have_text("Saved")
    stored = [(one.label, one.overlapping_peaks) for one in read_decisions(study, LABELS)]
    assert stored == [("Bad", None), ("Good", 1)]


def test_a_false_split_is_undone_as_the_app_foretells(paired, tmp_path):
    study = shutil.copytree(paired, tmp_path / "study")
    opened, (first, second) = Opened.of(study), at(study, MZ)["index"]
    assert opened.preview(first, 0, 45, 75) == pytest.approx(TRUE[0], rel=0.03)
    opened.ledger.apply(
        [
            Edit("labels", second, None, None, Labelled("Bad", "", "")),
            Edit("bounds", first, None, None, Bounded(45, 75)),
        ]
    )
    foretold = opened.preview(first, 0, 45, 75)
    assert foretold == pytest.approx(TRUE.sum(), rel=0.02)
    assert len(read_decisions(study, BOUNDS)) == 1
    commands.isopair("run", study)
    after = isopair.open_study(study)
    kept = at(study, MZ).filter("good")["feature_id"].item()
    assert after.areas.filter(feature_id=kept, sample="S0")["area"].item() == pytest.approx(
        foretold
    )
