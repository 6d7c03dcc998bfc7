"""The page in a real browser."""

from xml.etree import ElementTree

import polars as pl
import pytest
from playwright.sync_api import expect

from isopair.charts.chapter import Listing
from isopair.report.explorer import Budget
from isopair.storage import tables
from report.studies import MARKUP, Study, area_of, feature_table, mz_of, sheet

PATIENCE_MS = 60_000
IDS = "#list .rows [role=row] > :first-child"


@pytest.fixture(scope="module")
def tab(chromium):
    return chromium.new_page(viewport={"width": 1300, "height": 900}, offline=True)


@pytest.fixture
def show(tab):
    """Opens a report. The test fails on a script error, a dialog or a request to the network."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error.stack),
        "console": lambda message: faults.append(message.text),
        "dialog": lambda dialog: (faults.append("dialog"), dialog.dismiss()),
        "request": lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_page(path, address=""):
        tab.goto("about:blank")
        tab.goto(path.as_uri() + address, timeout=PATIENCE_MS)
        tab.wait_for_selector("body[data-ready]", state="attached", timeout=PATIENCE_MS)
        return tab

    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A study with everything, and markup wherever a user can write."""
    first = pl.row_index() == 0
    features = feature_table(300).with_columns(
        name=pl.when(first).then(pl.lit(MARKUP)).when(pl.row_index() == 5).then(pl.lit("Citrate")),
        manual=first,
        compound_id=pl.when(pl.row_index() < 4).then(pl.lit("C1")),
        adduct=pl.lit("[M+H]+"),
    )
    samples = sheet(
        8,
        sample=[MARKUP, *(f"S{k}" for k in range(1, 8))],
        group=[MARKUP, "treated"] * 4,
        warnings=["its masses are far off"] + [None] * 7,
        **{MARKUP: list("aabbaabb")},
    )
    study = Study(tmp_path_factory.mktemp("full"), features, samples, instrument=tables.SIMULATOR)
    study.add_statistics(["group", MARKUP])
    study.note("correct", f"Nothing was corrected by `correct.drift`, for want of {MARKUP}.")
    spectrum = {"feature": [0], "level": [2], "mz": [[55.0542, 81.07]], "intensity": [[5.0, 20.0]]}
    study.write(tables.SPECTRA, spectrum | {"scans": [3]})
    reviewed = study.areas().with_columns(manual=pl.row_index() == 2)
    study.write(tables.AREAS, reviewed)
    return study.page(study.drawn([Listing(MARKUP, MARKUP, pl.DataFrame({MARKUP: [MARKUP]}))]))


def figure(page, title):
    return page.locator("figure").filter(has=page.locator("h3, h4").filter(has_text=title))


def tip_at(page, plot, selector):
    """What hovering over the first point of a path says."""
    plot.scroll_into_view_if_needed()
    x, y = plot.locator(selector).first.evaluate(
        "p => { const q = p.getPointAtLength(0), m = p.getScreenCTM();"
        " return [q.x * m.a + m.e, q.y * m.d + m.f] }"
    )
    page.mouse.move(x + 2, y)
    return page.inner_text("#tip"), (x + 2, y)


def test_the_top_gives_the_verdict_and_says_that_it_is_simulated(show, full):
    page = show(full)
    assert "This study is simulated" in page.inner_text("#simulated")
    assert "1 thing to check. 300 features in 8 injections; 200 good" in page.inner_text(".verdict")
    assert page.inner_text("#warnings") == f"{MARKUP}: its masses are far off."
    assert f"by correct.drift, for want of {MARKUP}" in page.inner_text("#signal")
    assert "instrument.peak_width_s\tpositive\t4.25\tautomatic" in page.inner_text("#processing")
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True]


def test_search_by_name_mass_and_time(show, full):
    page = show(full)
    for words, found in {
        f"{mz_of(9):.2f}": ["F000010"],
        f"{mz_of(9) * (1 - 8e-6):.5f}": ["F000010"],
        f"{mz_of(9) * (1 - 30e-6):.5f}": [],
        "103-105": ["F000005", "F000004"],
        "103-110 rt:66-66.5": ["F000007"],
        "citr": [],
    }.items():
        page.fill("#search", words)
        assert page.locator(IDS).all_inner_texts() == found
    page.click("text=1 more among all")
    assert page.inner_text("#detail h3") == "Citrate"
    assert page.locator("#detail .badge").all_inner_texts() == ["rejected"]


def test_sorting_scrolling_and_keys(show, full):
    page = show(full)
    assert page.locator(IDS).first.inner_text() == "F000299"
    page.click("#list >> text=m/z")
    page.locator(IDS).first.click()
    page.keyboard.press("ArrowDown")
    assert page.inner_text("#detail h3") == "F000004"
    page.evaluate("document.getElementById('list').scrollTop = 1e6")
    expect(page.locator(IDS).last).to_have_text("F000299")
    injections = page.locator("details", has_text="All injections")
    for _ in range(2):
        injections.locator("th", has_text="No.").click()
    assert injections.locator("td").first.inner_text() == "8"


def test_a_feature_shows_its_traces_values_isotopes_and_spectrum(show, full):
    page = show(full, "#F000001")
    assert page.inner_text("#detail h3") == MARKUP
    assert page.locator("#detail .badge").all_inner_texts() == ["good", "changed in review"]
    traces = figure(page, "Chromatograms in 8 of 8")
    assert traces.locator(".key span").all_inner_texts() == [MARKUP, "treated", "qc", "blank"]
    heights = traces.locator(".trace").evaluate_all("all => all.map(p => p.getBBox().height)")
    assert [8 * h / max(heights) for h in sorted(heights)] == pytest.approx(range(1, 9), abs=0.1)
    values = figure(page, "Area by injection")
    assert "Ringed: set in review" in values.inner_text()
    hollow = "path[fill=none][stroke='#0072b2']"
    said = tip_at(page, values, hollow)[0].split("\n")
    assert (said[0], said[2]) == (f"{MARKUP} ({MARKUP})", "no peak of its own")
    assert float(said[1]) == pytest.approx(area_of(0, 0), rel=0.01)
    values.locator("select").select_option("Corrected")
    assert float(tip_at(page, values, hollow)[0].split("\n")[1]) == pytest.approx(2000, rel=0.01)
    assert {"50%", "100%"} <= set(figure(page, "Isotopes").locator("text").all_text_contents())
    assert "55.0542" in figure(page, "MS2, from 3 scans").locator("text").all_text_contents()
    page.click("#detail >> button:text('F000004')")
    expect(page.locator("#detail h3")).to_have_text("F000004")


def test_statistics_lead_to_features_and_plots_can_be_saved(show, full):
    page = show(full)
    assert "PC1 (61%)" in figure(page, "PCA").locator("text").all_text_contents()
    volcano = figure(page, "Volcano")
    assert "higher (2)" in volcano.inner_text()
    page.mouse.click(*tip_at(page, volcano, "path[fill='#d55e00']")[1])
    expect(page.locator("#detail h3")).to_have_text(MARKUP)
    volcano.locator("select").select_option(index=1)
    assert "higher (0)" in volcano.inner_text()
    page.select_option("#colouring select", "batch")
    with page.expect_download() as download:
        figure(page, "PCA").locator("text=Save").click()
    saved = ElementTree.parse(download.value.path()).findall(".//{*}text")
    assert [node.text for node in saved[-2:]] == ["1", "2"]
    assert page.locator("main b:text('$x$'), img[src=x]").count() == 0


def test_an_infusion_is_drawn_against_mass(show, tmp_path):
    page = show(Study(tmp_path, feature_table(5, infusion=True), sheet(3), "ftms").page())
    assert "RT" not in page.inner_text("#explorer")
    ticks = figure(page, "Signal in 3 of 3").locator("text").all_text_contents()
    assert {"m/z", "104.123"} <= set(ticks)
    assert page.locator("#simulated").count() == 0


def test_other_transitions_are_drawn_with_their_labels(show, tmp_path):
    page = show(Study(tmp_path, feature_table(5), sheet(3), "mrm", labels=(None, MARKUP)).page())
    assert figure(page, "Chromatograms").locator(".trace").count() == 3
    assert figure(page, "Ions in S2").locator(".key span").all_inner_texts() == [
        "quantified",
        MARKUP,
    ]


@pytest.mark.parametrize(
    ("features", "samples", "said"),
    [
        (0, sheet(3), "table.tsv is empty"),
        (1, sheet(1), "No warnings"),
        (4, sheet(2, type="blank"), "Every injection is a blank"),
        (4, sheet(2, status="no signal"), "Set aside (no signal)"),
    ],
)
def test_thin_studies(show, tmp_path, features, samples, said):
    study = Study(tmp_path, feature_table(features), samples)
    page = show(study.page(study.drawn()))
    assert said in page.inner_text(".verdict")
    assert "No feature was tested" in page.inner_text("#statistics")
    assert "NaN" not in page.inner_html("main > #features") + page.inner_html("#control")


def test_a_feature_that_did_not_fit_says_so(show, tmp_path):
    study = Study(tmp_path, feature_table(60), sheet(8), noise=0.5)
    page = show(study.page(budget=Budget(values=700, traces=5000)), "#F000059")
    assert "holds no trace" in page.inner_text("#detail")
    assert "areas did not fit" in page.inner_text("#detail")
    assert "of 60 features" in page.inner_text("#left-out")
