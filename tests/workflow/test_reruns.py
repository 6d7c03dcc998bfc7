"""Reruns of a finished study: never a stale result, and never a lost file."""

import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from commands import ROOT, environment, isopair, pending, table
from isopair import InputError, open_study
from isopair.analysis.decisions.tables import LABELS, Decision, write_decisions
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS
from isopair.cli.main import main
from isopair.review.state import ServerState
from isopair.settings.load import CONFIG
from isopair.storage.checksums import REMEMBERED, Checksums
from isopair.storage.manifest import KEPT
from rerunning import careless_copy, edit_setting, opened, results_of, spoil, stopped_run

# So high that every feature counts as in the blanks, if the blank has any of it.
RATIO = "blanks.min_ratio", 1e9


@pytest.fixture
def study(tiny, tmp_path):
    return shutil.copytree(tiny, tmp_path / "study")


def said(capsys, status, *words):
    capsys.readouterr()
    assert main([str(word) for word in words]) == status
    return "".join(capsys.readouterr())


def snakemake(study, *words):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-m", "snakemake", *words, "-s", ROOT / "Snakefile", "-d", study]
    env = environment() | {"PATH": path}
    done = subprocess.run([*command, "-c1"], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_a_copy_is_judged_by_its_own_record_also_by_plain_snakemake(tiny, tmp_path, capsys):
    study = careless_copy(tiny, tmp_path / "copy", random.Random(0))
    assert said(capsys, 0, "status", study) == "The results are current. No stage would run.\n"
    edit_setting(study, *RATIO)
    shown = said(capsys, 1, "status", study)
    assert "blanks.min_ratio was 3.0, and is 1000000000.0" in shown
    assert "8 stages would run: blanks, correct, write_tables, " in shown
    assert "blanks.min_ratio was 3.0" in said(capsys, 1, "verify", study)
    with pytest.warns(UserWarning, match="not current: blanks.min_ratio"):
        earlier = open_study(study)
    assert not earlier.current

    words = ["results/table.tsv", "results/figures", "--persistence-backend", "db"]
    assert "rule quality" not in snakemake(study, *words)
    assert table(study, "features")["in_blank"].sum() > table(tiny, "features")["in_blank"].sum()
    assert results_of(study)["table.tsv"] != results_of(tiny)["table.tsv"]
    assert open_study(study).current
    with pytest.raises(InputError, match="replaced it since the study was opened"):
        _ = earlier.features
    assert pending(study, "--persistence-backend", "db") == set()


def test_a_partial_run_succeeds_and_never_passes_old_figures_off_as_new(study, tiny, capsys):
    assert "Ran stats." in isopair("run", study, "-R", "stats", "--until", "stats")
    assert open_study(study).current
    shown = isopair("run", study, "--until", "quality", "--set", "quality.threshold=0.95")
    assert "Done" not in shown
    assert "not current:\n  - quality.threshold was 0.5, and is 0.95" in shown
    assert results_of(study).items() > results_of(tiny).items()
    assert "has not completed" in (study / "results/OUTDATED.txt").read_text()
    # The setting held for that run alone, so its stage is due again.
    assert "would run: quality, " in said(capsys, 1, "status", study)


def test_a_first_run_that_is_partial_gives_the_results_that_it_made(study, tiny):
    shutil.rmtree(study / "results")
    assert "not complete yet" in isopair("run", study, "-R", "stats", "--until", "stats")
    assert table(study, "stats").equals(table(tiny, "stats"))
    with pytest.raises(InputError, match="no complete results"):
        open_study(study)


def test_traces_are_of_the_run_that_made_the_results_or_are_refused(study, tiny):
    right = open_study(tiny).chromatograms("F000003")
    PEAKS.write(PEAKS.read(study / PEAKS.path).reverse(), study / PEAKS.path)
    assert open_study(study).chromatograms("F000003").equals(right)
    shutil.rmtree(study / KEPT)
    with pytest.raises(InputError, match=r"peaks.parquet: .* of another run than the results"):
        open_study(study).chromatograms("F000003")


@pytest.mark.parametrize("harm", [spoil, lambda path: [p.unlink() for p in path.parent.iterdir()]])
def test_traces_are_never_read_from_damaged_scans(study, harm):
    harm(min(study.glob("work/parse/runs/*/ms1_points.bin")))
    with pytest.raises(InputError, match="missing, damaged"):
        open_study(study).chromatograms("F000003")


def test_edited_results_are_set_aside_and_the_users_own_files_stay(study, tiny, capsys):
    own = {name: name.encode() for name in ("figures/mine.svg", "exports/gnps/a.txt", ".a.part")}
    for name, content in own.items():
        (study / "results" / name).write_bytes(content)
    (study / "results/table.tsv").write_text("my edit")
    (study / "results/table.xlsx").unlink()
    assert opened(study).changes == ["results have been edited: results/table.tsv"]
    shown = isopair("run", study, "-R", "exports")
    (aside,) = study.glob("results/set_aside/*/*")
    assert (aside.name, aside.read_text()) == ("table.tsv", "my edit")
    assert f"may hold your edits were moved to {aside.parent}: table.tsv." in shown
    assert results_of(study)["table.tsv"] == results_of(tiny)["table.tsv"]
    assert results_of(study).keys() > results_of(tiny).keys()
    assert {name: (study / "results" / name).read_bytes() for name in own} == own
    said(capsys, 0, "verify", study)


def test_a_late_failure_and_ctrl_c_leave_the_last_results_whole_and_marked(study, tiny):
    shown = isopair("run", study, "--set", "correct.standard=typo", "--save", ok=False)
    assert "still holds the last complete results" in shown
    assert 'standard: "typo"' in (study / CONFIG).read_text()
    assert results_of(study).items() > results_of(tiny).items()
    edit_setting(study, "correct.standard", None)
    status, shown = stopped_run(study, after=2, by=signal.SIGINT, delay_s=0.3)
    assert (status, "failed" in shown) == (130, False)
    assert "Stopped. The same command resumes" in shown
    assert results_of(study).items() > results_of(tiny).items()
    with pytest.warns(UserWarning, match="has not completed"):
        assert len(open_study(study).chromatograms("F000001"))
    assert len(ServerState(study).opened.edition.read_traces([0], [1])) == 1


def test_damaged_and_purged_checkpoints_are_due(study):
    spoil(study / MEASUREMENTS.files(["0000"])[0])
    for path in min(study.glob("work/parse/runs/*")).iterdir():
        path.unlink()
    shown = isopair("run", study, "-n")
    assert "due: quantify/0000: work/quantify/0000.parquet is damaged" in shown
    assert "due: parse/0000: work/parse/runs/" in shown
    assert "rule quantify:" in shown


def test_a_checkpoint_that_is_not_of_the_plan_is_never_published(study, tiny):
    edit_setting(study, *RATIO)
    shown = isopair("run", study, "provenance", "--allowed-rules", "provenance", ok=False)
    assert "work/blanks/" in shown
    assert results_of(study)["provenance.json"] == results_of(tiny)["provenance.json"]


def test_open_study_names_each_kind_of_change(study, tiny):
    assert (open_study(study).current, open_study(study).changes) == (True, [])
    sheet = study / "config/samples.tsv"
    sheet.write_text(sheet.read_text().replace("\tqc\t", "\tsample\t"))
    write_decisions(study, LABELS, [Decision("+", 200.0, 10.0, label="Bad")])
    raw = tiny.parent / "raw/S_01.mzML"
    before = raw.stat()
    try:
        os.utime(raw, (0, 0))
        assert opened(study).changes == [
            "the sample sheet has changed in `type`",
            f"the review decisions in {LABELS} have changed",
            "raw files have another size or time: S_01.mzML",
        ]
    finally:
        os.utime(raw, ns=(before.st_atime_ns, before.st_mtime_ns))
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[:-1]))
    assert opened(study).changes[0] == "the sample sheet lists 3 files, and listed 4"
    (study / CONFIG).write_text("quality: [")
    assert "config.yaml" in opened(study).changes[0]


def test_verify_reads_every_checkpoint_and_the_next_run_heeds_it(study, capsys):
    """A disk can spoil a file and leave its times, so that only reading it tells."""
    name = MEASUREMENTS.files(["0000"])[0]
    right = Checksums(study).of(name)
    spoil(study / name)
    (known := Checksums(study)).of(name)
    known.remember()
    remembered = study / REMEMBERED
    remembered.write_text(remembered.read_text().replace(known.of(name), right))
    assert Checksums(study).of(name) == right
    assert f"The next run remakes {name}." in said(capsys, 0, "verify", study)
    assert Checksums(study).of(name) != right
