import polars as pl

from isopair.assays.mrm.diagnose import describe_runs
from isopair.sheet.injection import Injection


def test_runs_that_stand_out_are_named_but_blanks_are_not():
    """Feature 0 is in no file, run 3 lacks feature 1, run 4 failed, and run 5 is a blank."""
    rows = [
        (feature, run, area, bool(area) and run < 4)
        for feature in range(12)
        for run in range(7)
        for area in [None if feature == 0 or (feature, run) == (1, 3) or run == 6 else 1.0]
    ]
    verdicts = pl.DataFrame(rows, ["feature", "run", "area", "detected"], orient="row")
    injections = [Injection(f"s{k}", "", "blank" if k == 5 else "sample") for k in range(7)]
    runs = describe_runs(verdicts, injections)
    assert runs["warnings"][:6].to_list() == [None] * 3 + [
        "lacks 1 of the quantifiers that other runs have",
        "only 0 peaks are reported, where 11 are usual",
        None,
    ]
    assert runs["status"].to_list() == ["ok"] * 6 + ["none of the listed transitions"]
