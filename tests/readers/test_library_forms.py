"""Libraries as they come: MassBank's forms, bad entries, units of time and implied precursors."""

import io
import tarfile

import pytest

from isopair.errors import InputError
from isopair.readers.library import load_library, read_library
from isopair.storage.library_sets import folder_checksum
from massbank import KEY, record, release_files, zipped

PEAKS = "Num Peaks: 1\n118.065 10\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "library").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return load_library(tmp_path / "library")

    return load


def tarred(files, mode):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(f"./{name}")
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()


def unpacked(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_a_massbank_record_keeps_its_first_name_and_identifiers(load):
    first, second = load(record() + record("Other", "XX2")).entries()
    assert (first.name, first.inchikey, first.identifier) == ("Tryptophan", KEY, "MSBNK-Lab-XX1")
    assert (first.polarity, first.rt, first.licence) == ("+", 124, "CC BY")
    assert first.precursor_mz == pytest.approx(205.09715, abs=1e-5)
    assert first.mz.tolist() == [118.065, 146.06, 188.071]
    assert first.intensity.tolist() == [2000.5, 6000, 10000]
    assert (second.name, second.line) == ("Other", record().count("\n") + 1)


@pytest.mark.parametrize(
    "fields",
    [
        f"Name: Tryptophan\nSynon: Trp\nDB#: MSBNK-Lab-XX1\nInChIKey: {KEY}\n"
        "Precursor_type: [M+H]+\nSpectrum_type: MS2\nExactMass: 204.08988\nComments: Parent=-1\n",
        "NAME: Tryptophan\nPRECURSORMZ: \nPRECURSORTYPE: [M+H]+\nFORMULA: C11H12N2O2\n"
        f"INCHIKEY: N/A\nLINKS: CAS:73-22-3; INCHIKEY:{KEY}\n"
        "Comment: DB#=MSBNK-Lab-XX1; origin=MassBank\n",
    ],
    ids=["NIST", "RIKEN"],
)
def test_massbanks_msp_exports(load, fields):
    [entry] = load(fields + PEAKS).entries()
    assert (entry.name, entry.inchikey, entry.identifier) == ("Tryptophan", KEY, "MSBNK-Lab-XX1")
    assert entry.precursor_mz == pytest.approx(205.09715, abs=1e-5)


@pytest.mark.parametrize(
    ("stated", "key"),
    [(f"InChIKey={KEY}", KEY), (KEY[:14], KEY[:14]), ("unknown", None), ("InChI=1S/C6H12O6", None)],
)
def test_only_an_inchikey_is_taken_for_one(load, stated, key):
    assert load(f"Name: a\nInChIKey: {stated}\n{PEAKS}").entries()[0].inchikey == key


@pytest.mark.parametrize("form", ["folder", "zip", "w", "w:gz", "index"])
def test_a_release_reads_the_same_in_each_form(load, tmp_path, form):
    files = release_files()
    if form == "folder":
        library = load_library(unpacked(files, tmp_path))
    else:
        library = load(tarred(files, form) if form.startswith("w") else zipped(files))
    if form == "index":
        library.write_index(tmp_path / "index")
        library = load_library(tmp_path / "index")
    assert [(e.name, len(e.mz)) for e in library.entries()] == [("Tryptophan", 3), ("Second", 3)]
    (warning, skipped), (harmless, withdrawn) = library.notes()
    assert (warning, harmless) == (True, False)
    assert "1 of the library's 3 entries" in skipped
    assert "Lab/MSBNK-Lab-XX3.txt, line 20: 3 peaks are announced, but 2 follow" in skipped
    assert "1 record" in withdrawn


@pytest.mark.parametrize("cut", [4, 200])
@pytest.mark.parametrize("pack", [zipped, lambda files: tarred(files, "w:gz")])
def test_an_archive_that_is_cut_short_is_refused(load, pack, cut):
    with pytest.raises(InputError, match="damaged"):
        load(pack(release_files())[:-cut])


def test_a_folders_checksum_follows_its_spectra_only(tmp_path):
    before = folder_checksum(unpacked(release_files(), tmp_path))
    assert folder_checksum(unpacked({"README.md": "new"}, tmp_path)) == before
    assert folder_checksum(unpacked(release_files("Renamed"), tmp_path)) != before


def test_bad_spectra_of_an_mgf_file_do_not_spoil_the_others(load):
    blocks = ["a\n70 1\nEND IONS", "unended\n70 1", "b\n70 1\nEND IONS", "c\n70 1\nx y\nEND IONS"]
    library = load("CHARGE=1-\n" + "".join(f"BEGIN IONS\nTITLE={b}\n" for b in [*blocks, "cut"]))
    assert library.table.select("name", "polarity").rows() == [("a", "-"), ("b", "-")]
    assert len(library.problems) == 3


@pytest.mark.parametrize(
    ("fields", "mz"),
    [
        ("ExactMass: 204.08988\nAdduct: [M+Na]+", 227.07910),
        ("Formula: C11H12N2O2\nExactMass: 204.225\nAdduct: M-H", 203.08260),
        ("Formula: [C5H14NO]+\nAdduct: [M]+", 104.10699),
        ("PrecursorMZ: 205.1\nFormula: C11H12N2O2\nAdduct: [M+H]+", 205.1),
        ("MW: 204\nExactMass: 204.2\nAdduct: [M+H]+", None),
        ("Formula: C11H12N2O2", None),
        ("Formula: C11H12N2O2\nAdduct: [M+H]+\nSpectrum_type: MS", None),
        ("Formula: C11H12N2O2\nAdduct: [M+H]+\nSpectrum_type: MS3", None),
    ],
)
def test_a_precursor_follows_from_an_adduct_with_an_exact_mass(load, fields, mz):
    [entry] = load(f"Name: a\n{fields}\n{PEAKS}").entries()
    assert entry.precursor_mz == pytest.approx(mz, abs=1e-5)


@pytest.mark.parametrize(
    ("lines", "seconds", "assumed"),
    [
        (["RT: 2", "RT: 10,5"], [120, 630], "minutes"),
        (["Retention_time: 90", "Retention_time: 606"], [90, 606], "seconds"),
        (["RT: 30 s", "RT: 0.5min"], [30, 30], None),
        (["RetentionTime (s): 30", "RT [min]: 200"], [30, 12000], None),
        (['Comments: "retention time=30 sec"', "RTINMINUTES: .5"], [30, 30], None),
    ],
)
def test_the_unit_of_times(load, lines, seconds, assumed):
    entries = load("".join(f"Name: a\n{line}\n{PEAKS}" for line in lines)).entries()
    assert [entry.rt for entry in entries] == pytest.approx(seconds)
    assert {entry.assumed_unit for entry in entries} == {assumed}


def test_a_laboratorys_own_library(real_data):
    path = real_data / "lcms/hilic-slices/lab_library.msp"
    assert "Skipped 40 of the library's 362 entries" in load_library(path).notes()[0][1]
    assert read_library(path)[0].rt == pytest.approx(606.84, abs=0.01)
