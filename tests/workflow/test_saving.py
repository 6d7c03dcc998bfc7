"""`--save` saves, or says that it did not."""

import shutil

from commands import isopair
from isopair.settings.edit import save_settings
from isopair.settings.load import CONFIG, read_config, resolve


def test_a_verbose_run_saves_and_a_dry_one_says_that_it_does_not(tiny, tmp_path):
    study = shutil.copytree(tiny, tmp_path / "study")
    words = ["run", study, "--set", "blanks.min_ratio=5", "--save"]
    assert "Not saved" in isopair(*words, "-n")
    assert (study / CONFIG).read_text() == (tiny / CONFIG).read_text()
    assert "Building DAG of jobs" in isopair(*words, "--verbose", "--until", "parse")
    assert resolve(read_config(study / CONFIG)).blanks.min_ratio == 5


def test_a_linked_config_stays_a_link_and_keeps_its_permissions(tmp_path):
    (shared := tmp_path / "shared.yaml").write_text("blanks:\n  min_ratio: 3\n")
    shared.chmod(0o660)
    (link := tmp_path / "config.yaml").symlink_to("shared.yaml")
    save_settings(link, {"blanks": {"min_ratio": 5}})
    assert link.is_symlink()
    assert shared.read_text() == "blanks:\n  min_ratio: 5.0\n"
    assert shared.stat().st_mode & 0o777 == 0o660
