"""Studies that earlier releases wrote keep opening. Those under tests/data are never rewritten.

Each is the config/ and the tables of a tiny simulated study, with one label and one redrawn peak.
"""

import json
import shutil

import polars as pl
import pytest

from commands import ROOT, isopair, table
from isopair import InputError, open_study
from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.assays.lcms.reference import PARTS, Reference
from isopair.engine.plan import Plan
from isopair.export.record import Record
from isopair.export.values import values_checksum
from isopair.settings.load import CONFIG, read_config

FIRST = ROOT / "tests/data/study-0.1.0"
PROMISED = {
    "features": "feature_id polarity mz rt rt_start rt_end quality good name in_blank qc_cv "
    "isotope credentialed carbons charge adduct compound_id",
    "areas": "feature_id sample area height rt detected area_corrected",
    "samples": "sample file type batch order status drift_ppm group",
    "stats": "feature_id term effect p q r2",
}


@pytest.fixture(params=sorted(FIRST.parent.glob("study-*")), ids=lambda path: path.name)
def stored(request):
    return request.param


def test_the_tables_open_with_their_values(stored):
    study = open_study(stored)
    for name, columns in PROMISED.items():
        assert len(getattr(study, name).select(columns.split())) > 0
    shown = pl.read_csv(stored / "results/table.tsv", separator="\t").row(0, named=True)
    area = study.areas.filter(feature_id=shown["feature_id"], sample="S_01")["area"].item()
    assert area == pytest.approx(shown["S_01"], rel=1e-5)
    assert any(len(study.spectrum(name)) for name in study.features["feature_id"])


def test_the_config_and_the_decisions_open(stored):
    plan, record = Plan(read_config(stored / CONFIG), stored), Record(stored)
    assert (plan.settings, plan.injections) == (record.settings, record.injections)
    assert [one.label for one in read_decisions(stored, LABELS)] == ["Bad"]
    assert [one.end - one.start for one in read_decisions(stored, BOUNDS)] == [pytest.approx(4)]
    assert record.carried(LABELS) == (stored / LABELS).read_bytes()


def test_its_checksums_still_hold(stored):
    record = Record(stored)
    assert [one for one in record.tables() if one.problem] == []
    for name, recorded in record.content["values"].items():
        if name.endswith(".parquet"):
            assert values_checksum(stored / "results" / name) == recorded


def test_it_still_serves_as_a_reference(stored):
    for name, part in PARTS.items():
        assert set(part.columns) <= set(Reference(stored).read(name).columns)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.1"])
def test_an_earlier_release_as_a_reference_gives_its_own_areas(tmp_path, release):
    """Each release wrote these tables with its own integrator, from these files and others."""
    earlier = FIRST.with_name(f"reference-{release}")
    isopair("run", tmp_path, "--raw", earlier / "raw", "--set", f"reference.study={earlier}")
    then, now = (table(study, "areas").filter(sample="S_01") for study in (earlier, tmp_path))
    assert now["feature_id"].equals(then["feature_id"])
    for name in ("area", "height"):
        assert now[name].to_numpy() == pytest.approx(then[name].to_numpy(), rel=1e-5)


def test_the_checkpoints_of_an_earlier_release_still_give_its_chromatograms():
    points = open_study(FIRST.with_name("reference-0.2.1")).chromatograms("F000001")
    assert len(points) == 194
    assert points["intensity"].sum() == pytest.approx(368_883.5)


def test_a_newer_format_is_refused(tmp_path):
    results = shutil.copytree(FIRST / "results", tmp_path / "results")
    features = pl.read_parquet(results / "features.parquet", glob=False)
    features.write_parquet(results / "features.parquet", metadata={"isopair.format": "features/99"})
    with pytest.raises(InputError, match="Upgrade"):
        _ = open_study(tmp_path).features
    provenance = json.loads((results / "provenance.json").read_bytes())
    (results / "provenance.json").write_text(json.dumps(provenance | {"version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        open_study(tmp_path)
