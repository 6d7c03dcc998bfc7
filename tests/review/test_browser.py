"""The review as a person does it, in Chromium."""

import csv
import re
from urllib.parse import urlsplit

import polars as pl
import pytest
from playwright.sync_api import expect

import isopair
from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from reviewing import serving

PATIENCE_MS = 600_000


@pytest.fixture
def tab(chromium):
    """Opens the page. The test fails on a script error, an alert or a request to another host."""
    faults, context = [], chromium.new_context(viewport={"width": 1400, "height": 850})
    context.set_default_timeout(60_000)

    def open_page(address):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
        page.goto(address)
        return drawn(page)

    yield open_page
    context.close()
    assert not faults


def drawn(page):
    page.wait_for_selector('#feature[aria-busy="false"]')
    return page


def press(page, keys):
    for key in keys:
        drawn(page).keyboard.press(key)
    expect(page.locator("#saved")).not_to_have_text("Saving…")


def shown(page):
    return int(drawn(page).get_attribute("#feature", "data-row"))


def drag(page, side, pixels):
    box = drawn(page).locator(f".bound[data-side={side}]").bounding_box()
    page.mouse.move(box["x"] + 7, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 7 + pixels, box["y"] + 60, steps=2)
    page.mouse.up()


def labels(study):
    return [one.label for one in read_decisions(study, LABELS)]


def table(study):
    with (study / "results/table.tsv").open(encoding="utf-8") as stream:
        return {row["feature_id"]: row for row in csv.DictReader(stream, delimiter="\t")}


def test_label_drag_train_and_rerun(study, tab):
    before, old = isopair.open_study(study), table(study)
    ids, untouched = before.features["feature_id"], before.areas
    parsed = (study / "work/quantify/0000.parquet").stat().st_mtime_ns
    assert not before.features["manual"].any()
    assert not untouched["manual"].any()
    assert not (study / "logs/review.log").exists()
    with serving(study) as (_, address):
        page = tab(address)
        assert shown(page) == (before.features["quality"] - 0.5).abs().arg_min()
        page.select_option("#order", "Worst first")
        press(page, "bbbbbb")
        page.select_option("#order", "Best first")
        press(page, "gggggg")
        tallest = before.features.filter(pl.col("feature_id").is_in(old)).sort("height")[-1]
        page.fill("#search", tallest["feature_id"][0])
        press(page, ["Enter", "ArrowRight"])
        feature, sample = ids[shown(page)], page.inner_text("#scope")
        start, end = (
            page.locator(f".bound[data-side={s}]").bounding_box() for s in ("start", "end")
        )
        drag(page, "end", (start["x"] - end["x"]) * 0.55)
        expect(page.locator("#scope-facts")).to_contain_text("→")
        promised = float(page.inner_text("#scope-facts").split("→")[1].split()[0])

        page.click("#train")
        page.select_option("#model", "full")
        page.click("#train-start")
        expect(page.locator("#task")).to_have_attribute("data-state", "done", timeout=PATIENCE_MS)
        expect(page.locator("#task-output")).to_contain_text("6 Good and 6 Bad features")
        page.click("#use")
        expect(page.locator("#rerun")).to_have_text(
            re.compile("Running, [1-9]"), timeout=PATIENCE_MS
        )
        expect(page.locator("#task-output")).to_contain_text("Done in", timeout=PATIENCE_MS)
        expect(page.locator("#rerun")).not_to_have_class("urged")
        expect(page.locator("#tally")).to_contain_text("6 good · 6 bad")

    after, row = isopair.open_study(study), table(study)[feature]
    assert float(row[sample]) == pytest.approx(promised, rel=0.01)
    assert 0.05 < float(row[sample]) / float(old[feature][sample]) < 0.9
    assert row["manual"] == "true"
    changed = after.areas.filter(after.areas["area"] != untouched["area"])
    assert changed["feature_id", "sample"].rows() == [(feature, sample)]
    assert after.areas.filter("manual").equals(changed)
    assert set(after.provenance["files"]) == {LABELS, BOUNDS, "config/quality_model.json"}
    assert (study / "work/quantify/0000.parquet").stat().st_mtime_ns == parsed
    assert_scored_by_the_trained_model(study, after.features)


def assert_scored_by_the_trained_model(study, features):
    from isopair.assays.lcms.score.model import load_model, predict_quality

    model = load_model(study / "config/quality_model.json")
    assert model.weights[model.inputs.index("qc_cv")]
    unchanged = features.filter(~pl.col("manual"))
    assert predict_quality(unchanged, model) == pytest.approx(unchanged["quality"].to_numpy())


def test_undo_two_tabs_and_a_killed_server(study, tab):
    with serving(study) as (server, address):
        one, two = tab(address), tab(address)
        first = shown(one)
        press(one, "gbz")
        assert labels(study) == ["Good"]
        expect(two.locator("#tally")).to_contain_text("1 good · 0 bad")

        # The second tab stops hearing of the first, and then labels the same feature.
        two.route("**/api/status*", lambda route: None)
        press(two, ["ArrowDown"])
        assert shown(two) == shown(one) != first
        press(one, "b")
        press(two, "a")
        expect(two.locator("#problem")).to_contain_text("changed elsewhere")
        expect(two.locator("#badges")).to_contain_text("labelled Bad")
        press(two, ["ArrowDown", "ArrowDown", "a"])
        assert labels(study) == ["Good", "Bad", "Ambiguous"]
        two.close()

        drag(one, "start", 20)
        expect(one.locator("#saved")).to_have_text("Saved")
        server.kill()
        server.wait()
        press(one, "g")
        expect(one.locator("#saved")).to_have_text("Not saved")
    with serving(study, urlsplit(address).port):
        for page in (one, tab(address)):
            kept = "1 good · 1 bad · 1 ambiguous · bounds drawn: 1"
            expect(page.locator("#tally")).to_have_text(kept)


def test_search_filter_and_markup_as_text(study, tab):
    features, markup = isopair.open_study(study).features, "<img src=x onerror=alert(1)>"
    with serving(study) as (_, address):
        page = tab(address)
        expect(page.locator("#tiles")).to_contain_text(markup)
        page.fill("#name", markup)
        press(page, ["Enter"])
        expect(page.locator("#title")).to_contain_text(markup)
        assert page.locator("img").count() == 0
        assert read_decisions(study, LABELS)[0].name == markup

        page.select_option("#filter", "Found bad")
        page.fill("#search", "100-400 rt:20-90")
        wanted = ~pl.col("good"), pl.col("mz").is_between(100, 400), pl.col("rt").is_between(20, 90)
        expect(page.locator("#count")).to_have_text(
            f"{len(features.filter(*wanted))} of {len(features)}"
        )
        page.fill("#search", "no such compound")
        expect(page.locator("#nothing")).to_be_visible()
