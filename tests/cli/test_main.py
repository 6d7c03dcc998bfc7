"""The command line, as far as it goes without starting Snakemake."""

import json
from dataclasses import replace

import pytest

from isopair.cli import init, workflow
from isopair.cli.main import main
from isopair.settings.load import read_config
from isopair.sheet import read_sheet, write_sheet
from isopair.simulate.lcms import DESIGNS, simulate


@pytest.fixture
def raw(tmp_path):
    tiny = {"runs": 6, "batches": 1, "compounds": 5, "duration_s": 30.0, "noise_per_scan": 2.0}
    simulate(replace(DESIGNS["demo"], **tiny), tmp_path)
    return tmp_path / "raw"


@pytest.fixture
def study(tmp_path, raw):
    assert main(["init", str(tmp_path / "study"), "--raw", str(raw)]) == 0
    return tmp_path / "study"


def refusal(capsys, *words):
    capsys.readouterr()
    assert main([str(word) for word in words]) == 1
    message = capsys.readouterr().err
    assert message.startswith("isopair: error: ")
    return message


def test_init_says_what_it_guessed_and_saves_settings(tmp_path, raw, capsys):
    main(["init", str(tmp_path / "s"), "--raw", str(raw), "--set", "quality.threshold=0.8"])
    said = capsys.readouterr().out
    assert "blanks by name: Blank_01" in said
    assert "acquisition times" in said
    assert read_config(tmp_path / "s/config/config.yaml")["quality"]["threshold"] == 0.8


def test_an_empty_folder_is_refused_and_leaves_no_study(tmp_path, capsys):
    (tmp_path / "none").mkdir()
    assert "no raw files" in refusal(capsys, "run", tmp_path / "s", "--raw", tmp_path / "none")
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("assignment", "hint"),
    [
        ("quality.treshold=1", "Did you mean `quality.threshold`"),
        ("threshold=1", "`quality.threshold`"),
        ("quality.threshold=2", "less than or equal to 1"),
        ("quality=1", "is a section"),
        ("quality.model=absent.json", "absent.json"),
    ],
)
def test_a_wrong_setting_gets_a_hint(study, capsys, assignment, hint):
    assert hint in refusal(capsys, "run", study, "--set", assignment)


def test_an_unknown_key_in_the_config_names_the_file(study, capsys):
    with (study / "config/config.yaml").open("a") as config:
        config.write("metod: published\n")
    message = refusal(capsys, "run", study)
    assert "config.yaml" in message
    assert "`method`" in message


def test_a_missing_file_is_named(study, raw, capsys):
    (raw / "Blank_01.mzML").unlink()
    assert "Blank_01.mzML" in refusal(capsys, "run", study)


def test_a_study_is_never_overwritten(study, raw, capsys):
    assert "a study already" in refusal(capsys, "init", study, "--raw", raw)
    assert "another study" in refusal(capsys, "demo", study)
    assert "own reference" in refusal(capsys, "run", study, "--set", f"reference.study={study}")


def test_edits_survive_new_and_moved_files(study, raw):
    sheet = study / "config/samples.tsv"
    dropped, *kept = read_sheet(sheet)
    write_sheet([replace(one, factors={"group": "a"}) for one in kept], sheet)
    moved = raw.rename(raw.with_name("moved"))
    (moved / "later.mzML").write_bytes((moved / "Blank_01.mzML").read_bytes())
    for _ in range(2):
        init.update(study, sheet, moved, None)
        rows = read_sheet(sheet)
        assert [one.sample for one in rows] == [*(one.sample for one in kept), "later"]
    assert dropped.sample not in {one.sample for one in rows}
    assert all(one.file.startswith(str(moved)) for one in rows)
    assert rows[0].factors == {"group": "a"}
    assert rows[-1].order > max(one.order for one in kept)


def test_inspect_prints_json(raw, capsys):
    assert main(["inspect", str(raw / "Blank_01.mzML"), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["ms1_scans"], facts["polarities"], facts["profile"]) == (50, ["+"], False)


def test_the_slurm_profile_is_found_from_anywhere(study, monkeypatch):
    monkeypatch.chdir(study)
    words = workflow.command(study, {}, ["--profile=slurm"])
    assert words[words.index("--profile") + 1].endswith("profiles/slurm")
    assert "--cores" not in words
