"""The review of results that are not those of the study's saved settings."""

import json

import pytest
from playwright.sync_api import expect

from isopair.review import state
from isopair.review.app import create_app
from isopair.settings.load import parse_assignments, resolve
from isopair.storage.manifest import MANIFEST
from rerunning import edit_setting
from reviewing import serving


@pytest.fixture
def one_off(study):
    """As if its config had held these values, and its run had been given the defaults."""
    saved = {"blanks.min_ratio": 7.0, "correct.standard": "F000001"}
    for key, value in saved.items():
        edit_setting(study, key, value)
    manifest = json.loads((study / MANIFEST).read_text())
    (study / MANIFEST).write_text(json.dumps(manifest | {"overridden": saved}))
    return study


def test_a_rerun_keeps_the_settings_of_that_run_unless_edited_since(one_off, monkeypatch):
    def given():
        server = state.ServerState(one_off)
        assert create_app(server).test_client().post("/api/run", json={}).status_code == 200
        return parse_assignments([word.removeprefix("--set=") for word in started.pop()])

    started = []
    monkeypatch.setattr(state, "Task", lambda command, study, options: started.append(options))
    settings = given()
    assert resolve(settings).blanks.min_ratio == 3
    assert settings["correct"] == {"standard": None}
    edit_setting(one_off, "blanks.min_ratio", 9)
    assert given() == {"correct": {"standard": None}}


def test_the_page_says_what_has_changed(one_off, chromium):
    with serving(one_off) as (_, address), chromium.new_page() as page:
        page.goto(address)
        expect(page.locator("#outdated")).to_contain_text("min_ratio was 3.0 for that run alone")
        edit_setting(one_off, "blanks.min_ratio", 9)
        said = "not current: blanks.min_ratio was 3.0, and is 9.0"
        expect(page.locator("#outdated")).to_contain_text(said)
        expect(page.locator("#outdated")).to_be_visible()
