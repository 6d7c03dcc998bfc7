"""The last complete results stay whole, and are not called current once a file comes back."""

import shutil
from pathlib import Path

import pytest

from commands import isopair, table
from isopair.storage.manifest import KEPT, MANIFEST
from isopair.storage.tables import CHECKPOINTS, PARSED
from rerunning import edit_setting, opened

FAILING = ["--set", "correct.standard=typo", "--set", "correct.normalise=standard", "--cores", "1"]


@pytest.fixture
def study(tiny, tmp_path):
    return shutil.copytree(tiny, tmp_path / "study")


def without_last_row(study):
    sheet = study / "config/samples.tsv"
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize("earlier_release", [False, True])
def test_traces_outlive_a_failed_run_on_fewer_files(study, earlier_release):
    if earlier_release:
        (study / MANIFEST).unlink()
        for folder in (KEPT, "work/records"):
            shutil.rmtree(study / folder)
        (study / "results/figures/mrm_shifts.svg").write_text("of an earlier run")
    feature = table(study, "features").filter("good")["feature_id"][0]
    before = opened(study).chromatograms(feature)
    without_last_row(study)
    isopair("run", study, *FAILING, ok=False)
    assert opened(study).chromatograms(feature).equals(before)
    isopair("run", study, "--cores", "1")
    assert len(list((study / CHECKPOINTS).iterdir())) == 3
    assert not (study / "results/figures/mrm_shifts.svg").exists()


def test_a_raw_file_that_can_be_read_again_is_read(study, tmp_path):
    """A link that leads to itself stands for a file that the system will not read."""
    sheet, first = study / "config/samples.tsv", Path(table(study, "samples")["file"][0])
    (link := tmp_path / first.name).symlink_to(link)
    sheet.write_text(sheet.read_text().replace(str(first), str(link)))
    edit_setting(study, "parse.skip_bad_files", True)
    isopair("run", study, "--cores", "1")
    assert opened(study).current
    link.unlink()
    link.symlink_to(first)
    assert "can be read now" in " ".join(opened(study).changes)
    assert "can be read now" in isopair("verify", study, ok=False)
    isopair("run", study, "--until", "roster", "--cores", "1")
    assert PARSED.read(study / PARSED.path)["problem"].is_null().all()


def test_verify_finds_an_edited_workbook(study):
    with (study / "results/table.xlsx").open("ab") as stream:
        stream.write(b"\0")
    assert "table.xlsx has changed" in isopair("verify", study, ok=False)
