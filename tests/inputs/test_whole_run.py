"""What is doubtful in the inputs reaches the end of a run and the report."""

import gzip
import html
import subprocess
import sys
from types import SimpleNamespace

import pytest

from commands import ROOT, environment, isopair, table
from tiny import tiny_study

SHEET = """\
sample,file,group,age,type
mz,a,,,blank
b,b,Control,n.d.
c,c,control,31
d,d,Na,45
e,e,Na,52
f,copy,Na,38
g,never_injected,Na,60
"""
SAID = (
    "1 of the sample sheet's 7 rows (never_injected)",
    "'control' is read as 'Control'",
    "what is not a number counts as missing: 'n.d.'",
    "The sample 'mz' is called 'mz (sample)'",
    "Left out for want of a mass or valid formula: 1 row of known.csv (mystery)",
    "the same raw data count more than once, as copies (copy.mzML.gz, e.mzML)",
)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubts")
    tiny_study(folder, runs=5)
    raw = folder / "raw"
    for name, file in zip("abcde", sorted(raw.iterdir()), strict=True):
        file.rename(raw / f"{name}.mzML")
    (raw / "copy.mzML.gz").write_bytes(gzip.compress((raw / "e.mzML").read_bytes()))
    (folder / "sheet.csv").write_text(SHEET)
    (folder / "known.csv").write_text("name,mz\nmystery,\ntryptophan,205.0972\n")
    words = ["--raw", raw, "--samples", folder / "sheet.csv", "--cores", "1"]
    shown = isopair("run", folder / "study", *words, "--set", f"names.known={folder}/known.csv")
    return SimpleNamespace(study=folder / "study", last_words=shown.partition("Done in")[2])


@pytest.mark.parametrize("sentence", SAID)
def test_each_doubt_is_in_the_last_words_and_the_report(made, sentence):
    assert sentence in made.last_words
    assert sentence in html.unescape((made.study / "results/report.html").read_text("utf-8"))


def test_the_results_are_of_the_sheet_as_it_was_meant(made):
    samples = table(made.study, "samples")
    assert sorted(samples["sample"]) == ["b", "c", "d", "e", "f", "mz (sample)"]
    assert set(table(made.study, "stats")["contrast"]) == {"Na vs Control"}
    copies = samples.filter(samples["warnings"].str.contains("as copies"))
    assert sorted(copies["sample"]) == ["e", "f"]
    heading = (made.study / "results/table.tsv").read_text().partition("\n")[0].split("\t")
    assert len(set(heading)) == len(heading)
    assert "are current" in isopair("status", made.study)


def test_plain_snakemake_reads_a_config_file_as_isopair_does(made, tmp_path):
    (extra := tmp_path / "extra.yaml").write_text(
        "stats:\n  formula: grup\nstats:\n  permutations: 9\n  permutations: 99\n"
    )
    words = ["-s", ROOT / "Snakefile", "-d", made.study, "-n", "--configfile", extra]
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", *words],
        capture_output=True,
        text=True,
        env=environment(),
    )
    assert done.returncode
    assert "`stats.permutations` is 9 in line 4 and 99 in 5" in done.stderr
