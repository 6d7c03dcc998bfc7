"""One study is run as a module of another workflow, then verified and repeated elsewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from commands import ROOT, isopair, table
from isopair.analysis.decisions.tables import LABELS, Decision, write_decisions
from isopair.cli import repeat
from isopair.cli.main import main
from isopair.engine.plan import Plan
from isopair.export.record import Record
from isopair.settings.load import read_config
from isopair.storage.files import checksum
from tiny import tiny_study

IMPORTER = """
configfile: "config/config.yaml"

rule everything:
    input: "copied.tsv"

module isopair:
    snakefile: {snakefile!r}
    prefix: "ms"
    config: config["isopair"]

use rule * from isopair as isopair_*

rule copy:
    input: table="ms/results/table.tsv", complete="ms/results/provenance.json"
    output: "copied.tsv"
    shell: "cp {{input.table}} {{output}}"
"""
ONE_MODULE = """
module {assay}:
    snakefile: {snakefile!r}
    {prefix}
    config: {{"assay": {assay!r}, "samples": "samples.tsv"}}

use rule * from {assay} as {assay}_*
"""


def snakemake(folder, *words):
    """With no PYTHONPATH, since the Snakefile has to find its own library."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--scheduler", "greedy", *words]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The importer's folder. One ion is named by a list, and one is rejected in review."""
    folder = tmp_path_factory.mktemp("importer")
    ions = tiny_study(folder).ions.sort("typical_height", descending=True)
    ions = ions.filter(pl.col("ion_id") == pl.col("monoisotopic_id"))
    (folder / "known.csv").write_bytes(f"name,mz\r\nµ-one,{ions['mz'][0]}\r\n".encode("cp1252"))
    rejected = Decision("+", ions["mz"][1], ions["rt"][1], label="Bad")
    write_decisions(folder / "ms", LABELS, [rejected])
    ours = {"samples": "samples.tsv", "names": {"known": "known.csv"}, "blanks": {"min_ratio": 4}}
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(json.dumps({"genome": "hg38", "isopair": ours}))
    (folder / "Snakefile").write_text(IMPORTER.format(snakefile=str(ROOT / "workflow/Snakefile")))
    snakemake(folder)
    return folder


@pytest.fixture
def copy(made, tmp_path):
    for name in ("config", "results"):
        shutil.copytree(made / "ms" / name, tmp_path / "study" / name)
    shutil.copytree(made / "raw", tmp_path / "moved" / "deeper")
    return tmp_path / "study"


def said(capsys, status, *words):
    capsys.readouterr()
    assert main([str(word) for word in words]) == status
    return "".join(capsys.readouterr())


def edit(study, change):
    path = study / "results/provenance.json"
    content = json.loads(path.read_bytes())
    change(content)
    path.write_text(json.dumps(content))


def test_a_module_keeps_to_its_prefix_and_its_config(made):
    assert (made / "copied.tsv").read_bytes() == (made / "ms/results/table.tsv").read_bytes()
    assert not any((made / name).exists() for name in ("work", "results", "logs"))
    provenance = json.loads((made / "ms/results/provenance.json").read_bytes())
    assert provenance["settings"]["blanks"]["min_ratio"] == 4
    assert "analysis/pairwise.parquet" in provenance["tables"]
    features = table(made / "ms", "features")
    assert "µ-one" in features["name"]
    assert features.filter("manual")["good"].to_list() == [False]


def test_every_assay_is_a_module_with_or_without_a_prefix(tmp_path):
    tiny_study(tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("genome: hg38\n")
    prefixes = {"lcms": "", "gcms": "gc/", "mrm": "a/logs/", "ftms": f"{tmp_path}/ft/"}
    modules = (
        ONE_MODULE.format(
            assay=assay, snakefile=str(ROOT / "Snakefile"), prefix=prefix and f"prefix: {prefix!r}"
        )
        for assay, prefix in prefixes.items()
    )
    (tmp_path / "Snakefile").write_text("".join(modules))
    shown = snakemake(tmp_path, "-n", *(f"{assay}_all" for assay in prefixes))
    for assay, prefix in prefixes.items():
        jobs = re.findall(rf"rule {assay}_\w+:\n((?:    (?:in|out)put: .*\n)+)", shown)
        paths = ", ".join(re.findall(r"put: (.*)", "".join(jobs))).split(", ")
        folders = {path.removeprefix(prefix).split("/")[0] for path in paths}
        assert folders == {"work", "results"}
        assert all(path.startswith(prefix) for path in paths)
        assert f"output: {prefix}results/provenance.json" in shown


def test_a_repeat_needs_only_the_provenance_and_the_raw_files(made, copy, tmp_path):
    alone = shutil.copy(copy / "results/provenance.json", tmp_path / "sent.json")
    again = tmp_path / "again"
    hidden = (made / "known.csv").rename(made / "hidden")
    try:
        shown = isopair("repeat", alone, again, "--raw", tmp_path / "moved", "--cores", "1")
    finally:
        hidden.rename(made / "known.csv")
    assert "tables are identical" in shown
    assert "not identical" not in shown
    for name in ("features", "areas"):
        assert_frame_equal(table(again, name), table(made / "ms", name), check_exact=True)
    assert all(file.startswith(str(tmp_path)) for file in table(again, "samples")["file"])


def test_a_repeat_names_the_tables_that_differ(copy, tmp_path, capsys, monkeypatch):
    def run(study, *_):
        shutil.copytree(copy / "results", study / "results", dirs_exist_ok=True)
        edit(study, lambda content: content["values"].update({"areas.parquet": "other"}))
        return 0

    monkeypatch.setattr(repeat, "run", run)
    for _ in range(2):
        assert "These differ: areas.parquet." in said(capsys, 1, "repeat", copy, tmp_path / "new")


def test_a_repeat_refuses_other_files_and_a_folder_in_use(copy, tmp_path, capsys):
    assert "in use" in said(capsys, 1, "repeat", copy, copy)
    (tmp_path / "moved/deeper/S_01.mzML").write_text("other")
    message = said(capsys, 1, "repeat", copy, tmp_path / "new", "--raw", tmp_path / "moved")
    assert "S_01.mzML has changed" in message
    assert not (tmp_path / "new").exists()


def test_verify_passes_a_study_and_a_provenance_by_itself(copy, tmp_path, capsys):
    assert "Raw files: 3 of 3" in said(capsys, 0, "verify", copy)
    alone = shutil.copy(copy / "results/provenance.json", tmp_path)
    assert "tables: not checked" in said(capsys, 0, "verify", alone)


def test_verify_finds_moved_files_among_namesakes(copy, tmp_path, capsys):
    edit(copy, lambda content: content["inputs"][0].update(file="/gone/Blank_01.mzML"))
    assert "--raw DIR" in said(capsys, 1, "verify", copy)
    (tmp_path / "moved/Blank_01.mzML").write_text("a namesake")
    said(capsys, 0, "verify", copy, "--raw", tmp_path / "moved")


def test_verify_names_each_difference(copy, tmp_path, capsys):
    for name in ("moved/deeper/QC_01.mzML", f"study/{LABELS}", "study/results/table.tsv"):
        with (tmp_path / name).open("a") as stream:
            stream.write("\n")
    (copy / "results/analysis/pairwise.parquet").unlink()
    (copy / "config/review_bounds.tsv").write_text("mz\trt\tstart\tend\n100\t9\t8\t11\n")
    edit(copy, lambda content: content.update(code="other"))
    edit(copy, lambda content: content["versions"].update(numpy="1.0"))
    shown = said(capsys, 1, "verify", copy, "--raw", tmp_path / "moved")
    for line in (
        "QC_01.mzML has changed",
        "review_labels.tsv has changed",
        "review_bounds.tsv holds decisions",
        "table.tsv has changed",
        "pairwise.parquet is missing",
        "and was 1.0",
        "its code has changed",
        "7 differences",
    ):
        assert line in shown


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": "isopair.prov', "cut short"),
        ("[]", "no provenance"),
        ('{"format": "isopair.provenance", "version": 2}', "newer isopair"),
        ('{"format": "isopair.provenance", "version": 1}', "lacks `settings`"),
    ],
)
def test_another_file_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "p.json").write_text(text)
    assert cause in said(capsys, 1, "verify", tmp_path / "p.json")


def test_a_repeat_finds_the_files_that_are_not_carried(tmp_path, capsys):
    """The demo's own raw files need no finding, since the workflow simulates them."""
    study = shutil.copytree(ROOT / "tests/data/study-0.1.0", tmp_path / "study")
    earlier = shutil.copytree(study, tmp_path / "moved/earlier")
    (library := tmp_path / "moved/ms2.msp").write_text("Name: x\n")

    def change(content):
        content["settings"]["names"]["library"] = "/gone/ms2.msp"
        content["settings"]["reference"]["study"] = "/gone/earlier"
        content["files"]["/gone/ms2.msp"] = checksum(library)
        content["files"]["/gone/earlier"] = checksum(earlier / "results/provenance.json")
        for one in content["inputs"]:
            one["file"] = f"work/simulate/{one['file']}"

    edit(study, change)
    assert "ms2.msp is missing" in said(capsys, 1, "repeat", study, tmp_path / "new")
    repeat.rebuild(Record(study, tmp_path / "moved"), tmp_path / "new")
    plan = Plan(read_config(tmp_path / "new/config/config.yaml"), tmp_path / "new")
    assert plan.simulated
    assert plan.settings.names.library == str(library)
    assert plan.settings.reference.study == str(earlier)
