import json
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import isopair
from isopair.analysis.decisions.tables import LABELS, read_decisions
from isopair.assays.lcms.tables import PEAKS
from isopair.cli.main import main
from isopair.review import cache
from isopair.review.app import create_app
from isopair.review.state import ServerState
from isopair.storage.manifest import KEPT

GOOD = {"label": "Good", "name": "", "note": ""}


class Page:
    def __init__(self, study):
        self.state = ServerState(study)
        self.app = create_app(self.state)
        self.edition = {"edition": self.state.opened.edition.name}

    def get(self, path, **options):
        return self.app.test_client().get(path, query_string=self.edition, **options)

    def label(self, feature, after=GOOD, before=None, run=None, **options):
        edit = {"table": "labels", "feature": feature, "run": run, "before": before, "after": after}
        client = self.app.test_client()
        return client.post("/api/decisions", query_string=self.edition, json=[edit], **options)


def decoded(content):
    length = int.from_bytes(content[:4], "little")
    return json.loads(content[4 : 4 + length]), np.frombuffer(content[4 + length :], "<f4")


def test_only_the_pages_own_origin_and_host_are_served(study):
    page = Page(study)
    assert page.get("/api/study", headers={"Host": "other.example"}).status_code == 403
    assert page.get("/", headers={"Host": "localhost.other.example"}).status_code == 403
    for origin in ("http://other.example", "http://localhost:1", "null"):
        assert page.label(0, headers={"Origin": origin}).status_code == 403
    assert page.app.test_client().post("/api/run", data="{}").status_code == 415
    assert page.get("/page/../models/quality.json").status_code == 404
    assert not (study / LABELS).exists()
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert page.label(0, headers=tunnel).status_code == 200


def test_a_wrong_edit_changes_nothing(study):
    page = Page(study)
    assert page.label(-1).status_code == page.label(0, run=99).status_code == 404
    assert page.label(0, GOOD | {"label": "Fine"}).status_code == 400
    assert page.label(0, {"start": 1, "end": 2}).status_code == 400
    assert page.label(0, None, before=GOOD).status_code == 409
    page.edition = {"edition": "of an earlier run"}
    assert page.label(0).status_code == 409
    assert not (study / LABELS).exists()


def test_two_servers_at_once_lose_no_label(study):
    pages = Page(study), Page(study)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda k: pages[k % 2].label(k).status_code, range(40))) == {200}
    assert {row[1] for row in pages[0].get("/api/decisions").json["decisions"]} == set(range(40))


def test_edits_by_hand_outlive_the_pages(study):
    page = Page(study)
    mz, rt = page.state.opened.edition.features["mz", "rt"].row(3)
    (study / LABELS).write_text(f"mz;rt;label;who\n1234.5;7;bad;JS\n{mz};{rt};good;AB\n")
    assert page.get("/api/status").json["pending"]
    assert page.label(3, GOOD | {"label": "Bad"}, before=GOOD).status_code == 200
    rows = [(one.label, one.others["who"]) for one in read_decisions(study, LABELS)]
    assert rows == [("Bad", "JS"), ("Bad", "AB")]
    assert "matches no feature" in page.get("/api/decisions").json["unmatched"][0]

    (study / LABELS).write_text(broken := "mz\tlabel\n200\tperhaps\n")
    assert "row 2: 'perhaps' is no label" in page.label(5).json["error"]
    assert (study / LABELS).read_text() == broken


def test_a_large_study_shows_a_few_injections_and_then_all(study, monkeypatch):
    monkeypatch.setattr(cache, "QUICK_RUNS", 2)
    page, results = Page(study), isopair.open_study(study)
    header, _ = decoded(page.get("/api/features/5/traces").data)
    assert (len(header["run"]), header["complete"]) == (2, False)
    page.state.opened.traces.wait()
    shutil.rmtree(study / "work/parse/runs")
    header, numbers = decoded(page.get("/api/features/5/traces").data)
    assert (len(header["run"]), header["complete"]) == (len(results.samples), True)
    assert numbers.size == 2 * sum(header["size"])


def test_traces_are_the_raw_points_and_never_of_a_half_finished_run(study):
    page, results = Page(study), isopair.open_study(study)
    header, numbers = decoded(page.get("/api/features/5/traces").data)
    points = results.chromatograms(results.features["feature_id"][5])
    x, y = numbers.reshape(2, -1)
    assert x + header["origin"] == pytest.approx(points["rt"].to_numpy(), abs=1e-3)
    assert y.tolist() == points["intensity"].to_list()
    sixth = results.chromatograms(results.features["feature_id"][6])["intensity"].to_list()
    # As a rerun leaves them that has found other features, and has not completed.
    PEAKS.write(PEAKS.read(study / PEAKS.path).reverse(), study / PEAKS.path)
    header, numbers = decoded(page.get("/api/features/6/traces").data)
    points = results.chromatograms(results.features["feature_id"][6])
    assert numbers.reshape(2, -1)[1].tolist() == points["intensity"].to_list() == sixth
    page.state.opened.traces.wait()
    shutil.rmtree(study / KEPT)
    shutil.rmtree(study / cache.FOLDER, ignore_errors=True)
    assert "of another run" in page.get("/api/features/7/traces").json["error"]


def test_the_workflows_own_bounds_give_its_own_areas(study):
    opened, results = ServerState(study).opened, isopair.open_study(study)
    cells = results.areas.filter("detected").join(results.samples["sample", "run"], on="sample")
    cells = cells.join(results.features.with_row_index("row")["feature_id", "row"], on="feature_id")
    chosen = cells.filter(pl.col("area") > 0).sample(20, seed=0)
    again = [opened.preview(*row) for row in chosen["row", "run", "rt_start", "rt_end"].rows()]
    assert again == pytest.approx(chosen["area"].to_list(), rel=0.01)


def test_the_command_says_what_stops_it(study, tmp_path, capsys):
    assert main(["review", str(tmp_path)]) == 1
    assert "no complete results" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["review", str(study), "--port", str(taken.getsockname()[1])]) == 1
    assert "Give another with --port" in capsys.readouterr().err
