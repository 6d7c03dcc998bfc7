"""`--delete-all-output` takes all of isopair's results, and none of the user's files."""

import shutil

import pytest

from commands import isopair
from rerunning import results_of


@pytest.mark.parametrize("targets", [(), ("results/figures", "results/table.tsv")])
def test_only_the_users_files_are_left(tiny, tmp_path, targets):
    study = shutil.copytree(tiny, tmp_path / "study")
    (study / "results/figures/mine.txt").write_text("mine")
    (study / "results/table.tsv").write_text("edited")
    before = results_of(study)
    if targets:
        isopair("run", study, *targets, "--delete-all-output", "-n")
        assert results_of(study) == before
    assert "was moved to results/set_aside" in isopair(
        "run", study, *targets, "--delete-all-output"
    )
    left = {name: held for name, held in results_of(study).items() if name != ".manifest.json"}
    assert left.pop("figures/mine.txt") == b"mine"
    assert [(name.split("/")[0], held) for name, held in left.items()] == [("set_aside", b"edited")]
    assert not (study / "work/results/table.tsv").exists()
