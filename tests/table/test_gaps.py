"""What a table's zeros and empty cells do to the later stages."""

from types import SimpleNamespace

import numpy as np
import pytest

from isopair.engine.job import Job
from isopair.engine.inprocess import rerun
from isopair.engine.plan import Plan
from isopair.settings.load import CONFIG, read_config
from isopair.storage.findings import STATS
from isopair.storage.tables import FEATURES
from tool_tables import text


@pytest.fixture
def analyse(read, tmp_path):
    def run(values, names, groups, *settings):
        rows = [["name", *names], ["group", *groups]]
        rows += [[f"c{n}", *row] for n, row in enumerate(values)]
        study = read(text(rows).replace("nan", ""), *settings).study
        plan = Plan(read_config(study / CONFIG), study)
        job = Job(study, plan.settings, plan.injections)
        job.chunks, job.params = plan.chunks, SimpleNamespace(sheet_warnings=[])
        job.output = SimpleNamespace(table=tmp_path / "a.tsv", table_corrected=tmp_path / "b.tsv")
        rerun(job, "read_table", "blanks", "correct", "write_tables", "stats")
        return job

    return run


def test_a_peak_that_one_qc_lacks_is_counted_and_is_no_area_of_zero(analyse):
    values = np.tile([*[990.0, 1010] * 4, 0, 500, 1000, 2000, 3000], (10, 1))
    values[1:, 8] = np.nan, *[1000] * 8
    names = [*(f"QC{n}" for n in range(9)), *"abcd"]
    features = analyse(values, names, [*[""] * 9, *"xxyy"]).read(FEATURES)[:2]
    for column in ("qc_cv", "qc_cv_corrected"):
        assert features[column].to_list() == pytest.approx([values[0, :8].std(ddof=1) / 1000] * 2)
    assert features["detection_rate"].to_list() == pytest.approx([8 / 9] * 2)
    assert features["reliable"].all()


@pytest.mark.parametrize(("gaps", "test"), [("auto", "absence"), ("unknown", None)])
def test_gaps_that_are_unknown_are_no_evidence_of_absence(analyse, gaps, test):
    values = np.random.default_rng(0).lognormal(10, 0.2, (3, 8))
    values[0, :4] = np.nan
    stats = analyse(values, "abcdefgh", "xxxxyyyy", f"gaps={gaps}").read(STATS)
    assert stats["test"].to_list() == [test, "linear", "linear"]
