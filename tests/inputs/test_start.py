"""All mistakes at once and before any work; and sheets with more rows than there are files."""

import gzip
import json

import polars as pl
import pytest

from isopair.analysis.preflight import READERS, check_study
from isopair.assays.copies import with_copies_marked
from isopair.cli import init
from isopair.cli.main import main
from isopair.errors import InputError
from isopair.readers.parse import Recipe, parse_files
from isopair.settings.base import names_file
from isopair.settings.common import Parse
from isopair.settings.load import keys, nested
from isopair.sheet.study import study_sheet
from readers import builders as make


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds raw/ with three files. They have only headers, since no scan is read."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").mkdir()
    for name in "abc":
        add_run(tmp_path, name)
    return tmp_path


def add_run(folder, name):
    (folder / f"raw/{name}.mzML").write_text('<?xml version="1.0"?><mzML><run id="r"></run></mzML>')


def set_up(folder, sheet, *settings):
    (folder / "sheet.csv").write_text(sheet)
    words = [word for setting in settings for word in ("--set", setting)]
    return main(["init", "study", "--raw", "raw", "--samples", "sheet.csv", *words])


def used(folder):
    return study_sheet(folder / "study/config/samples.tsv", folder / "study")


def test_a_new_study_names_every_mistake_and_leaves_nothing(folder, capsys):
    (folder / "known.csv").write_text("name,mz\na,heavy\nb,100\n")
    (folder / "library.msp").write_text("Name: a\nNum Peaks: 1\nno peak\n")
    settings = (
        *("quality.treshold=1", "blanks.min_ratio=-1", "stats", "stats.formula=grup + sexx"),
        *("names.known=known.csv", "names.library=library.msp", "compounds.adducts=gone.tsv"),
        *("correct.column=mass", "exports.group=kind"),
    )
    sheet = "file,type,order,group,sex\na,blnak,1,x,m\nb,qc,two,y,f\nc,qc,3,y,f\n"
    assert set_up(folder, sheet, *settings) == 1
    lines = capsys.readouterr().err.splitlines()
    parts = ("treshold", "min_ratio", "--set stats", "blnak", "'two'", "gone.tsv", "'heavy'")
    for part in (*parts, "no peak", "names 'grup'", "names 'sexx'", "'mass'", "'kind'"):
        assert sum(part in line for line in lines) == 1, part
    assert lines[0] == "isopair: error: there are 12 mistakes in the inputs."
    assert not (folder / "study").exists()


def test_a_study_that_was_edited_names_every_mistake(folder):
    assert set_up(folder, "file,order\na,1\nb,2\nc,3\n") == 0
    config = folder / "study/config"
    (config / "config.yaml").write_text("metod: published\nstats.formula: age\n")
    (config / "samples.tsv").write_text((config / "samples.tsv").read_text().replace("\t2", "\tx"))
    (config / "review_labels.tsv").write_text("mz\tlabel\n100\tsuperb\n")
    (folder / "raw/c.mzML").unlink()
    with pytest.raises(InputError) as caught:
        check_study(folder / "study", {"quality": {"threshold": "2"}})
    for part in ("6 mistakes", "metod", "'age'", "'x'", "superb", "c.mzML", "--set: `quality."):
        assert part in str(caught.value)


def test_a_column_of_the_model_may_be_added_after_init(folder, capsys):
    assert set_up(folder, "file\na\nb\n", "stats.formula=diet") == 0
    assert "A run would not start yet: stats.formula" in capsys.readouterr().out
    with pytest.raises(InputError, match="names 'diet'"):
        check_study(folder / "study", {})


def test_a_run_on_the_users_own_sheet_saves_no_mistyped_column(folder, capsys):
    (folder / "sheet.csv").write_text("file,diet\na,x\nb,y\n")
    words = ["study", "--raw", "raw", "--samples", "sheet.csv", "--set", "stats.formula=deit"]
    assert main(["run", *words]) == 1
    assert "Did you mean 'diet'?" in capsys.readouterr().err
    assert not (folder / "study/config").exists()


@pytest.mark.parametrize("key", [key for key, field, _ in keys() if names_file(field.metadata)])
def test_each_file_that_a_setting_names_is_read_first(folder, key):
    assert key in READERS
    assert set_up(folder, "file\na\nb\n") == 0
    (folder / "study/wrong.txt").write_text("a letter\nto a friend\n")
    assay = {"gcms": "gcms", "ftms": "ftms", "mrm": "mrm", "accept": "mrm"}.get(key.split(".")[0])
    assay = "table" if key.startswith("table.") else assay
    with pytest.raises(InputError, match=r"wrong\.txt"):
        check_study(folder / "study", nested(key, "wrong.txt") | {"assay": assay or "lcms"})
    other = nested(key, "wrong.txt") | {"assay": "lcms" if assay else "mrm"}
    if key.startswith("stats."):
        # Every assay has statistics.
        with pytest.raises(InputError, match=r"wrong\.txt"):
            check_study(folder / "study", other)
    else:
        # No stage of another assay would read it.
        check_study(folder / "study", other)


def test_a_file_that_passed_is_read_again_once_it_is_edited(folder):
    (known := folder / "known.csv").write_text("name,mz\na,100\n")
    assert set_up(folder, "file\na\n", "names.known=known.csv") == 0
    known.write_text("name,mz\na,heavy\n")
    with pytest.raises(InputError, match="heavy"):
        check_study(folder / "study", {})


def test_amounts_of_standards_are_checked_first(folder, capsys):
    sheet = "file,type,concentration\na,standard,1 µM\nb,standard,2 µM\nc,sample,\n"
    assert set_up(folder, sheet, "assay=mrm") == 0
    with pytest.raises(InputError, match=r"(?s)'1 µM'.*'2 µM'"):
        check_study(folder / "study", {})


def test_rows_without_a_file_wait_for_it(folder, capsys):
    assert set_up(folder, "sample,file,diet\nA,a,x\nB,b,y\nD,D:\\may\\d.raw,z\nE,,y\n") == 0
    assert "with 2 files" in capsys.readouterr().out
    check_study(folder / "study", {})
    assert [one.sample for one in used(folder).injections] == ["A", "B"]
    assert "2 of the sample sheet's 4 rows (E, d.raw)" in used(folder).warnings[0]
    add_run(folder, "d")
    init.update(folder / "study", folder / "study/config/samples.tsv", folder / "raw", None)
    diets = {one.sample: one.factors["diet"] for one in used(folder).injections}
    assert (diets["D"], "E" in diets, "d" in diets) == ("z", False, False)


def test_a_sheet_that_finds_no_file_is_refused(folder, capsys):
    assert set_up(folder, "sample\nmouse 1\nmouse 2\n") == 1
    assert "none of its rows finds a file" in capsys.readouterr().err


def test_a_file_that_has_gone_stops_a_study_that_was_written_by_hand(folder):
    (folder / "config").mkdir()
    (folder / "config/samples.tsv").write_text("file\nraw/a.mzML\nraw/z.mzML\n")
    check_study(folder, {})
    (folder / "results").mkdir()
    read = {"inputs": [{"file": "raw/z.mzML", "sha256": "0" * 64}]}
    (folder / "results/provenance.json").write_text(json.dumps(read))
    with pytest.raises(InputError, match=r"do not exist: raw/z\.mzML"):
        check_study(folder, {})


def spectra(seed):
    scans = make.sample_scans(count=6)
    scans[0].intensity[0] += 100 * seed
    return make.mzml(scans)


def transitions(seed):
    return make.mzml([], traces=[make.chromatogram("a", 133.0, 115.0, [1, 2], [3, 4 + seed])])


@pytest.mark.parametrize("content", [spectra, transitions])
@pytest.mark.parametrize("centroid", [True, False])
def test_copies_of_a_run_are_marked_however_they_are_packed(tmp_path, content, centroid):
    files = {"a.mzML": content(0), "b.mzML": content(1), "c.gz": gzip.compress(content(0))}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    recipe = Recipe.of(Parse(), centroid=centroid, code="")
    parsed = parse_files(list(enumerate(files)), tmp_path, recipe, 1)
    samples = parsed.select("run", warnings=pl.Series(["few peaks", None, None]))
    copies = "the same raw data count more than once, as copies (a.mzML, c.gz)"
    marked = with_copies_marked(samples, parsed, tmp_path)["warnings"].to_list()
    assert marked == [f"few peaks; {copies}", None, copies]
