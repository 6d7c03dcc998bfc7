"""Public data from Sciex, Shimadzu and Thermo instruments. No model was fitted to it."""

import polars as pl
import pytest

from benchmarks.mrm_real import platelet
from isopair.assays.mrm.transitions.read import read_transitions
from isopair.readers.read import read_run


def test_platelet_agrees_with_the_reviewed_peaks(real_data):
    scores = platelet(real_data)
    assert scores["peaks"] == 176
    assert scores["apex within bounds"] >= 0.95
    assert scores["area within 20%"] >= 0.85


def test_yeast_replicates_agree(real_data, verdicts):
    folder = real_data / "mrm/yeast"
    runs = [read_run(path).chromatograms for path in sorted(folder.glob("raw/*"))]
    found = verdicts(read_transitions(folder / "transitions.csv"), runs).filter("detected")
    groups = found.group_by("feature", pl.col("run") // 3).agg(pl.len(), pl.col("rt").std())
    assert len(groups.filter(len=3)) > 200
    assert groups["rt"].quantile(0.9) < 3


@pytest.mark.parametrize(
    ("name", "least"), [("shimadzu_srm_only.mzML", 80), ("thermo_srm_only.mzML.gz", 25)]
)
def test_files_run_with_no_list(real_data, verdicts, name, least):
    traces = read_run(real_data / "formats" / name).chromatograms
    found = verdicts(None, [traces])
    distinct = {
        (c.precursor_mz, c.product_mz, f"{c.collision_energy}", c.rt[0] // 5) for c in traces
    }
    assert found["name"].n_unique() == found["area"].count() == len(distinct)
    assert found["detected"].sum() >= least
