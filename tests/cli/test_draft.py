from datetime import datetime, timedelta
from pathlib import Path

import pytest

from isopair.cli.draft import draft_sheet
from isopair.errors import InputError
from isopair.sheet import read_sheet, write_sheet


@pytest.fixture
def raw(tmp_path):
    return tmp_path / "µ test (1)"


def add_runs(raw, *names, hours=()):
    """Only headers: drafting reads no scans."""
    for at, name in enumerate(names):
        start = datetime(2024, 5, 1) + timedelta(hours=hours[at]) if hours else None
        stamp = f' startTimeStamp="{start.isoformat()}Z"' if start else ""
        (raw / name).parent.mkdir(parents=True, exist_ok=True)
        (raw / name).write_text(f'<?xml version="1.0"?><mzML><run id="r"{stamp}></run></mzML>')


def draft(raw, text=None):
    sheet = raw.parent / "sheet.csv" if text else None
    if sheet:
        sheet.write_text(text)
    injections, sentences = draft_sheet(raw, sheet)
    return injections, " ".join(sentences)


def test_awkward_file_names_become_sample_names_unchanged(raw, tmp_path):
    names = ["001", "1", "1e5", "NA", "2018-07.a", "=A1", "<b>", "a b", "it's", '"q"', "{x}", "$y"]
    add_runs(raw, *(f"{name}.mzML" for name in names))
    injections, _ = draft(raw)
    assert {one.sample: one.file for one in injections} == {
        name: str(raw / f"{name}.mzML") for name in names
    }
    write_sheet(injections, tmp_path / "samples.tsv")
    assert read_sheet(tmp_path / "samples.tsv") == injections


def test_types_are_guessed_from_whole_words(raw):
    kinds = {"Blank_03": "blank", "pooledQC2": "qc", "StdMix": "standard", "QCs/7": "qc"}
    kinds |= {"Liverpool": "sample", "blanket": "sample", "calf": "sample"}
    add_runs(raw, *(f"{name}.mzML" for name in kinds))
    injections, said = draft(raw)
    assert {one.sample: one.type for one in injections} == {
        Path(name).name: kind for name, kind in kinds.items()
    }
    assert "Taken for blanks by name: Blank_03." in said


def test_order_and_batches_come_from_acquisition_times(raw):
    add_runs(raw, *(f"{name}.mzML" for name in "abcdef"), hours=[2, 1, 0, 50, 51, 52])
    injections, _ = draft(raw)
    assert [one.order for one in injections] == [3, 2, 1, 4, 5, 6]
    assert [one.batch for one in injections] == list("111222")


@pytest.mark.parametrize(
    ("folders", "batches"),
    [(["batch1", "batch2"], ["batch1", "batch2"]), (["control", "treated"], [None, None])],
)
def test_namesakes_stay_apart_and_only_batch_folders_are_batches(raw, folders, batches):
    add_runs(raw, *(f"{folder}/a.mzML" for folder in folders))
    injections, _ = draft(raw)
    assert [one.sample for one in injections] == [f"{folder}_a" for folder in folders]
    assert [one.batch for one in injections] == batches


def test_mzdata_is_taken_before_a_vendors_file_that_cannot_be_read(raw):
    add_runs(raw, "a.mzdata", "a.wiff")
    assert [Path(one.file).name for one in draft(raw)[0]] == ["a.mzdata"]


def test_a_run_in_two_formats_counts_once(raw):
    add_runs(raw, "a.mzXML", "a.mzML")
    injections, said = draft(raw)
    assert [Path(one.file).name for one in injections] == ["a.mzML"]
    assert "second format of the same run: a.mzXML" in said


@pytest.mark.parametrize("written", ["007.mzML", "007", "007.MZML", "D:\\x\\007.raw", "007.d", "7"])
def test_a_row_finds_its_file_however_it_is_written(raw, written):
    add_runs(raw, "deep/007.mzML", "other.mzML")
    injections, said = draft(raw, f"sample,file\ns,{written}\n")
    assert [one.file for one in injections] == [str(raw / "deep/007.mzML")]
    assert "does not name them: other.mzML" in said


def test_folders_tell_two_injections_of_a_sample_apart(raw):
    add_runs(raw, "pos/a.mzML", "neg/a.mzML")
    injections, said = draft(raw, "sample,file\na,D:\\pos\\a.raw\na,neg/a\n")
    assert [Path(one.file).parent.name for one in injections] == ["pos", "neg"]
    assert "become one sample: a (2)" in said


def test_every_row_without_one_file_is_listed_at_once(raw):
    add_runs(raw, "pos/a.mzML", "neg/a.mzML")
    with pytest.raises(InputError) as caught:
        draft(raw, "sample,file\na,a\nb,gone\n")
    assert "row 2: 'a' could be neg/a.mzML or pos/a.mzML" in caught.value.cause
    assert "row 3: 'gone' is not there" in caught.value.cause


def test_a_column_of_classes_marks_blanks_and_a_slip_of_case_is_mentioned(raw):
    add_runs(raw, "a.mzML", "b.mzML", "c.mzML")
    injections, said = draft(raw, "file,class\na,Blank\nb,ko\nc,KO\n")
    assert [one.type for one in injections] == ["blank", "sample", "sample"]
    assert "'ko' and 'KO' count as two groups" in said


def test_a_missing_or_empty_folder_is_refused(raw):
    with pytest.raises(InputError, match="no such folder"):
        draft(raw)
    raw.mkdir()
    with pytest.raises(InputError, match="holds no raw files"):
        draft(raw)


def test_the_urine_study_is_typed_as_its_authors_did(real_data):
    study = real_data / "lcms" / "urine-orbitrap"
    listed, _ = draft_sheet(study / "raw", study / "samples.tsv")
    guessed, _ = draft_sheet(study / "raw", None)
    assert len(listed) == 22
    assert {one.file: one.type for one in guessed} == {one.file: one.type for one in listed}
