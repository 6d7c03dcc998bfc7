"""Moving drafts into results/, and telling whole checkpoints from damaged ones."""

import errno
import shutil

import pytest

from commands import ROOT
from isopair.engine import publish as publishing
from isopair.engine.publish import publish
from isopair.readers.parse import Recipe, parse_files
from isopair.storage import checksums
from isopair.storage.checksums import RECORDS, Checksums, contents, doubt_all, seal
from isopair.storage.files import remove, write_text
from isopair.storage.manifest import DRAFTS, Manifest
from rerunning import results_of, spoil

STORED = ROOT / "tests/data/reference-0.2.1"


def run_with(study, **texts):
    """Publish a provenance and these files, in whose names `__` stands for a slash."""
    remove(study / DRAFTS)
    files = {"provenance.json": "{}"} | {n.replace("__", "/"): text for n, text in texts.items()}
    for name, text in files.items():
        write_text(study / DRAFTS / name, text)
    outputs = dict.fromkeys(DRAFTS + name.partition("/")[0] for name in files)
    return publish(study, outputs, Manifest())


def test_a_result_that_is_no_longer_made_goes_unless_it_was_edited(tmp_path):
    run_with(tmp_path, figures__a="a", figures__b="b", figures__c="c")
    (tmp_path / "results/figures/b").write_text("edited")
    (tmp_path / "results/figures/mine").write_text("mine")
    (aside,) = run_with(tmp_path, figures__c="new").set_aside
    assert results_of(tmp_path) == {
        "figures/c": b"new",
        "figures/mine": b"mine",
        "provenance.json": b"{}",
        aside.removeprefix("results/"): b"edited",
    }


def test_each_edit_is_kept_and_so_is_a_users_file_whose_name_a_result_takes(tmp_path):
    write_text(tmp_path / "results/table", "the user's own")
    run_with(tmp_path, table="1")
    for edit in ("first edit", "second edit"):
        (tmp_path / "results/table").write_text(edit)
        run_with(tmp_path, table="1")
    kept = [path.read_text() for path in contents(tmp_path / "results/set_aside").values()]
    assert kept == ["the user's own", "first edit", "second edit"]


def test_a_full_disk_leaves_the_last_results_as_they_were(tmp_path, monkeypatch):
    first, before = run_with(tmp_path, a="1", b="1"), results_of(tmp_path)

    def copy_until_full(source, target, copy=shutil.copyfile):
        copy(source, target)
        if source.name == "b":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(publishing.shutil, "copyfile", copy_until_full)
    with pytest.raises(OSError, match="No space"):
        run_with(tmp_path, a="2", b="2")
    assert (results_of(tmp_path), Manifest.read(tmp_path)) == (before, first)
    assert not list(tmp_path.rglob("*.part"))


def test_an_earlier_releases_results_are_replaced_but_for_what_it_cannot_vouch_for(tmp_path):
    results = shutil.copytree(STORED / "results", tmp_path / "results")
    (results / "table.tsv").write_text("edited")
    for name in ("exports/gnps/NOT_EXPORTED.txt", "figures/mine.svg"):
        write_text(results / name, "text")
    manifest = run_with(tmp_path, **{"table.tsv": "new", "areas.parquet": "new"})
    aside = {name.split("/", 3)[3] for name in manifest.set_aside}
    assert aside == {"table.tsv", "provenance.json", "exports/gnps/NOT_EXPORTED.txt"}
    assert (results / "figures/mine.svg").exists()
    assert not (results / "stats.parquet").exists()


@pytest.mark.parametrize(
    "harm",
    [
        lambda folder: spoil(folder / "ms1_points.bin"),
        lambda folder: spoil(folder / "summary.json"),
        lambda folder: (folder / "ms2_scans.parquet").unlink(),
        lambda folder: [path.unlink() for path in folder.iterdir()],
    ],
)
def test_parsing_remakes_just_the_checkpoint_that_is_damaged(tmp_path, harm):
    files = [(run, str(STORED / f"raw/S_0{run + 1}.mzML.gz")) for run in range(2)]
    parsed = parse_files(files, tmp_path, Recipe(True, "+", ""), 1)
    harmed, other = parsed["checkpoint"]
    right, written = Checksums(tmp_path).of(harmed), (tmp_path / other).stat().st_mtime_ns
    harm(tmp_path / harmed)
    assert Checksums(tmp_path).of(harmed) != right
    assert parse_files(files, tmp_path, Recipe(True, "+", ""), 1).equals(parsed)
    assert Checksums(tmp_path).of(harmed) == right
    assert (tmp_path / other).stat().st_mtime_ns == written


def test_a_file_is_read_once_and_again_only_if_it_is_written_or_in_doubt(tmp_path, monkeypatch):
    (tmp_path / RECORDS).mkdir(parents=True)
    for name in ("table", "sealed/points"):
        write_text(tmp_path / name, "some text")
    seal(tmp_path / "sealed")
    read, crc = [], checksums.crc
    monkeypatch.setattr(checksums, "crc", lambda path: read.append(path.name) or crc(path))

    def start():
        read.clear()
        known = Checksums(tmp_path)
        assert known.of("table") and known.of("sealed")
        known.remember()
        return read

    assert start() == ["table"]
    assert start() == []
    (tmp_path / "table").write_text("more text!")
    assert start() == ["table"]
    doubt_all(tmp_path)
    assert start() == ["table", "points"]
    assert start() == []
