"""A work/ that is a link to scratch space, which has been purged."""

import shutil

from commands import isopair


def linked(tiny, folder, target):
    study = shutil.copytree(tiny, folder / "study", ignore=shutil.ignore_patterns("work"))
    (study / "work").symlink_to(target)
    return study


def test_the_folder_is_made_again(tiny, tmp_path):
    study = linked(tiny, tmp_path, "../scratch/me/work")
    assert "stages would run: parse" in isopair("status", study, ok=False)
    assert (study / "work").is_symlink()
    assert (tmp_path / "scratch/me/work/records").is_dir()


def test_a_folder_that_cannot_be_made_is_named(tiny, tmp_path):
    (tmp_path / "scratch").touch()
    study = linked(tiny, tmp_path, tmp_path / "scratch/work")
    assert f"links to {tmp_path / 'scratch/work'}, which" in isopair("run", study, ok=False)
