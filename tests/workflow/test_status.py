"""`isopair status` where no dry run is possible."""

import os
import shutil

import pytest

from isopair.cli.main import main
from isopair.settings.load import CONFIG


@pytest.mark.parametrize("kind", ["cannot be written", "as a module"])
def test_it_still_says_whether_the_results_are_current(tiny, tmp_path, monkeypatch, capsys, kind):
    study = shutil.copytree(tiny, tmp_path / "study")
    if kind == "as a module":
        (study / CONFIG).unlink()
    else:
        # Permissions do not bind root.
        monkeypatch.setattr(os, "access", lambda path, mode, **_: mode != os.W_OK)
    assert main(["status", str(study)]) == 0
    said = capsys.readouterr().out
    assert "The results are current" in said
    assert kind in said
    (study / "results/table.tsv").write_text("edited")
    assert main(["status", str(study)]) == 1
    assert "not current:\n  - results have been edited" in capsys.readouterr().out
