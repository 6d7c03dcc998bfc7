"""The rules agree with the assays' own lists of stages, and keep their released names."""

import re
import shutil
from types import SimpleNamespace
from typing import get_args

import pytest

from isopair.engine.job import SnakemakeJob
from commands import ROOT, isopair, pending
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS
from isopair.assays.registry import ASSAYS
from isopair.cli.demo import DEMOS
from isopair.settings.base import AssayName
from isopair.settings.load import parse_assignments, resolve
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED, PARSED_CHUNK

STORED = ROOT / "tests/data/reference-0.2.1"
COMMON = "simulate parse roster blanks correct stats write_tables exports panel figures "
COMMON += "write_report provenance"
LCMS = "survey instrument isolock merge credential align pool adap peaks quantify quality diagnose "
LCMS += "compounds fragments names frame"
PUBLISHED = "isolock merge credential slice align quantify"
MRM = (
    "transitions candidates align prototype quantify accept calibrate workbooks pdf default_models"
)


def prefixed(prefix, names):
    return " ".join(f"{prefix}_{name}" for name in names.split())


# The rules that release 0.2.1 has under each setting, beside the common ones and the review's.
RELEASED = {
    "assay=lcms": LCMS,
    "peaks.detector=adap": LCMS,
    "method=published": f"{LCMS} {prefixed('published', PUBLISHED)}",
    f"reference.study={STORED}": f"{LCMS} adopt",
    "assay=gcms": prefixed("gcms", "instrument deconvolve align quantify identify"),
    "assay=mrm": prefixed("mrm", MRM),
    "assay=ftms": prefixed("ftms", "characterise match measure judge"),
}
# These write an assay's further results, which nothing later reads.
WRITERS = {"frame", "mrm_workbooks", "mrm_pdf"}


@pytest.fixture(params=RELEASED, ids=lambda setting: setting.partition("/")[0])
def study(request, tmp_path):
    (tmp_path / "config").mkdir()
    shutil.copy(ROOT / "config/samples.tsv", tmp_path / "config")
    config = parse_assignments([request.param])
    (tmp_path / "config/config.yaml").write_text(repr(config))
    return SimpleNamespace(path=tmp_path, settings=resolve(config), rules=RELEASED[request.param])


def test_the_workflow_runs_the_stages_that_the_assay_lists(study):
    stages = ASSAYS[study.settings.assay].stages(study.settings)
    assert pending(study.path) - WRITERS == {*COMMON.split(), "write_compounds", *stages}


def test_released_rule_names_stay(study):
    listed = set(re.findall(r"^\w+", isopair("run", study.path, "--list-rules"), re.M))
    assert listed >= {*COMMON.split(), *study.rules.split(), "remeasure", "review", "all"}


def test_every_assay_has_a_spec_and_a_demo():
    assert set(get_args(AssayName)) == set(ASSAYS) == set(DEMOS)


def test_a_job_sees_only_what_its_rule_declares():
    declared = {"settings": {"quality": {"threshold": 0.7}}, "sheet": {}}
    inputs = [f"ms/work/quantify/{chunk}.parquet" for chunk in ("0001", "0000")]
    given = {"rule": "r", "log": ["ms/logs/r.log"], "input": inputs, "output": [], "threads": 1}
    job = SnakemakeJob(SimpleNamespace(**given, params=SimpleNamespace(**declared)))
    assert list(map(str, job.paths(MEASUREMENTS))) == inputs
    assert job.settings.quality.threshold == 0.7
    with pytest.raises(LookupError, match="does not declare work/peaks"):
        job.read(PEAKS)
    for section, key in ((job.settings, "peaks"), (job.settings.quality, "model")):
        assert not hasattr(section, key)


def test_the_chunks_that_an_earlier_run_left_behind_are_not_read(tmp_path):
    parsed = StudyFolder(STORED).read(PARSED)
    PARSED.write(parsed, tmp_path / PARSED.path)
    for chunk, rows in {"0000": parsed[:3], "0001": parsed[3:], "0002": parsed[2:]}.items():
        PARSED.write(rows, tmp_path / PARSED_CHUNK.path.format(chunk=chunk))
    assert StudyFolder(tmp_path).read(PARSED_CHUNK).equals(parsed)


@pytest.mark.parametrize("reviewed", [False, True])
def test_the_slurm_profiles_groups_can_be_planned(tmp_path, reviewed):
    """A stage that stands between two of a group must be in it, or no cluster run starts."""
    (tmp_path / "config").mkdir()
    shutil.copy(ROOT / "config/samples.tsv", tmp_path / "config")
    (tmp_path / "known.csv").write_text("name,mz,rt_s\nfirst,200.1,50\n")
    (tmp_path / "config/config.yaml").write_text("names: {known: known.csv}")
    if reviewed:
        (tmp_path / "config/review_labels.tsv").write_text("mz\trt\tlabel\n200.1\t50\tBad\n")
    assert "write_compounds" in isopair("run", tmp_path, "-n", "--profile", "slurm")
