import sys

import numpy as np
import polars as pl
import pytest

from benchmarks.decode import decoded_bytes
from benchmarks.measure import measure
from benchmarks.output import markdown
from benchmarks.repeatability import judge
from benchmarks.scale import projection
from benchmarks.tools import Result, stage_costs
from isopair.readers.run import Run, Scans
from isopair.simulate.mzml import write_mzml


def test_memory_is_the_command_s_own_and_includes_its_children(tmp_path):
    ballast = np.ones(30_000_000)
    child = "import subprocess, sys; subprocess.run([sys.executable, '-c', 'b\"x\" * 10**8'])"
    cost = measure([sys.executable, "-c", child], tmp_path / "log")
    assert 100 < cost.peak_mb < 150 < ballast.nbytes / 1e6


def test_a_failed_command_gives_its_message_and_no_cost(tmp_path):
    with pytest.raises(SystemExit, match="no such column"):
        measure([sys.executable, "-c", "raise SystemExit('no such column')"], tmp_path / "log")


def test_markdown_rounds_and_leaves_unknown_cells_empty():
    text = markdown([{"a": 1234, "b": 0.5}, {"a": 99.97, "c": "x|y"}])
    assert text.splitlines()[2:] == ["| 1,234 | 0.500 |  |", "| 100 |  | x\\|y |"]


def test_bare_decoding_reads_every_array(tmp_path):
    scans = Scans.build([0, 2, 2, 3], [1, 2, 3], [4, 5, 6], [1, 2, 3])
    write_mzml(Run(scans), tmp_path / "run.mzML")
    assert decoded_bytes(tmp_path / "run.mzML") == 3 * (8 + 4)


def test_a_stage_s_chunks_add_up(tmp_path):
    (folder := tmp_path / "logs/benchmarks/parse").mkdir(parents=True)
    for name, seconds in [("0.tsv", 1.5), ("1.tsv", 2), ("../report.tsv", 4)]:
        (folder / name).write_text(f"s\tmax_rss\n{seconds}\tNA\n")
    assert sorted(stage_costs(tmp_path).rows()) == [("parse", 2, 3.5), ("report", 1, 4.0)]


def test_projection_extends_each_stage_s_line():
    stages = [pl.DataFrame({"stage": ["a", "b"], "seconds": s}) for s in ([70.0, 61], [610.0, 60])]
    rows = projection(stages, [100, 1000], 10_000)
    assert [row["Projected, min"] for row in rows] == pytest.approx([6010 / 60, 1, 6070 / 60])


def test_repeatability_ignores_batch_and_dilution_but_not_scatter_or_holes():
    ions = {
        "steady": (200.0, 50, [10, 10, 10, 10]),
        "its 13C": (201.0034, 50, [1, 1, 1, 1]),
        "its twin": (200.0005, 51, [2, 2, 2, 2]),
        "its isomer": (200.0, 80, [3, 3, 3, 3]),
        "scattered": (300.0, 50, [9, 11, 7, 13]),
        "hole": (400.0, 50, [5, 5, 5, 0]),
    }
    features = pl.DataFrame(
        [{"feature_id": n, "mz": mz, "rt": rt, "good": True} for n, (mz, rt, _) in ions.items()]
    )
    areas = pl.DataFrame(
        {"feature_id": name, "sample": sample, "area": area * gain}
        for name, (_, _, values) in ions.items()
        for sample, area, gain in zip("abcd", values, [1.0, 2.0, 10.0, 30.0], strict=True)
    )
    qcs = pl.DataFrame({"sample": list("abcd"), "batch": list("1122")})
    judged = judge(Result(features, areas), qcs, 10, 3)
    cv = dict(judged.filter("distinct").select("feature_id", "cv").iter_rows())
    expected = {"steady": 0, "its isomer": 0, "scattered": 0.1**0.5, "hole": None}
    assert cv == pytest.approx(expected)
