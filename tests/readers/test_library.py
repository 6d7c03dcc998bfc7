import gzip
import re

import numpy as np
import pytest

from isopair.errors import InputError
from isopair.readers.library import Entry, load_library, read_library, write_msp

PEAKS = "Num Peaks: 2\n73 999\n147 120\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "library.msp"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_library(path)

    return read


@pytest.mark.parametrize(
    ("line", "index"),
    [
        ("RI: 1404.5", 1404.5),
        ("RI:1404", 1404),
        ("Retention_index: 1404", 1404),
        ("RETENTIONINDEX: 1404.5", 1404.5),
        ("Retention_index: StdNP=1390/5/12 SemiStdNP=1404/7/125 StdPolar=1900/9/3", 1404),
        ("Retention_index: n=1404/5/12 p=1900/9/3", 1404),
        ("Retention_index: StdPolar=1900/9/3", None),
        ('Comments: "column=DB-5" "retention index=1404.5"', 1404.5),
        ("Synon: RI: 1404,5", 1404.5),
        ("AC$CHROMATOGRAPHY: RETENTION_INDEX 1404.5", 1404.5),
        ("RETENTIONINDEX: -1", None),
        ("RI: ", None),
        ("Formula: CH4", None),
    ],
)
def test_each_spelling_of_the_retention_index(read, line, index):
    assert read(f"Name: a\n{line}\n{PEAKS}")[0].retention_index == index


def test_an_index_inside_a_gmd_name(read):
    assert read(f"Name: M000_A110001-101-xxx_NA_1087,5_TRUE\n{PEAKS}")[0].retention_index == 1087.5


@pytest.mark.parametrize(
    "peaks",
    [
        "73 999; 147.5 120; 50 0;",
        "73:999 147.5:120 50:0",
        "( 73 999) (147.5 120)\n( 50 0)",
        '147.5\t120\t"C5H15OSi2+; 1 ppm"\n73\t999\n50\t0',
        "73 999 p-H2O\n\n147,5 120\n50 0",
        "73,999\n147.5,120\n50,0",
    ],
)
def test_each_layout_of_peaks(read, peaks):
    [entry] = read(f"NAME: a\nNUM PEAKS: 3\n{peaks}")
    assert (entry.mz.tolist(), entry.intensity.tolist()) == ([73, 147.5], [999, 120])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\n\n").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_library_reads_the_same_however_it_is_saved(read, save):
    text = f"Name: β-Alanine\n{PEAKS}Name: empty\nNum Peaks: 0\nRI: 1200\nName: 2,3-b\n{PEAKS}"
    found = [(e.name, e.retention_index, len(e.mz)) for e in read(save(text))]
    assert found == [("β-Alanine", None, 2), ("empty", None, 0), ("2,3-b", 1200, 2)]


def test_mgf(read):
    [entry] = read(
        "COM=x\nBEGIN IONS\nTITLE=Trp: 20 eV\nPEPMASS=203.0826 1500\nCHARGE=1-\n"
        "RTINSECONDS=124\n116.05 10 1-\n74.02 5 1-\nEND IONS\n"
    )
    assert (entry.name, entry.precursor_mz, entry.polarity) == ("Trp: 20 eV", 203.0826, "-")
    assert (entry.rt, entry.mz.tolist(), entry.line) == (124, [74.02, 116.05], 2)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("Name: b\nNum Peaks: 3\n73 999\n147 120\n", 6),
        ("Name: b\nNum Peaks: 2\n73 999\n147 many\n", 8),
        ("Name: b\nNum Peaks: 2\n73 999\n147\n", 8),
        ("Name: b\nNum Peaks: two\n73 999\n147 120\n", 6),
        (f"Name: b\nRI: soon\n{PEAKS}", 6),
        (f"Name: b\nName: c\n{PEAKS}", 6),
    ],
)
def test_a_malformed_entry_is_skipped_and_named_by_line(read, tmp_path, text, line):
    names = [entry.name for entry in read(f"Name: a\n{PEAKS}{text}Name: z\n{PEAKS}")]
    assert names == (["a", "c", "z"] if "Name: c" in text else ["a", "z"])
    [(warning, note)] = load_library(tmp_path / "library.msp").notes()
    assert warning
    assert re.search(f"Skipped 1 of .* line {line}: .*'b', which starts at line 5", note)


@pytest.mark.parametrize("text", ["", "some words\n", "73 999\n", "BEGIN IONS\n73 999\n"])
def test_what_is_no_library_is_refused(read, text):
    with pytest.raises(InputError):
        read(text)


def test_what_is_written_reads_back(tmp_path):
    facts = {"precursor_mz": 205.0972, "adduct": "[M+H]+", "polarity": "+", "rt": 120.0}
    entry = Entry("a\nRI: 5", np.array([118.06513]), np.array([2.5e7]), **facts)
    write_msp([entry, entry], tmp_path / "out.msp")
    _, back = read_library(tmp_path / "out.msp")
    assert {key: getattr(back, key) for key in facts} == facts
    assert (back.name, back.retention_index) == ("a RI: 5", None)
    assert (back.mz.tolist(), back.intensity.tolist()) == ([118.06513], [2.5e7])
    assert "RetentionTime: 2.0\n" in (tmp_path / "out.msp").read_text()


def test_massbank(real_data):
    entries = read_library(real_data / "gcms" / "massbank_osaka.msp")
    assert len(entries) == 449
    assert (entries[0].retention_index, len(entries[0].mz)) == (1641.217, 73)
