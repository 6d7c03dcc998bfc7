import gzip
import warnings
from dataclasses import replace
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from isopair.errors import InputError
from isopair.readers import stream
from isopair.readers.read import read_run
from readers import builders as make
from readers.builders import assert_holds, read, sample_scans

SCANS = sample_scans()
SURVEYS = [replace(scan, polarity=1) for scan in sample_scans(ms2=False)]
# The text forms have no row for an empty scan, and no column for a precursor.
AS_TEXT = [replace(scan, precursor=None) for scan in SCANS if len(scan.mz)]
WRITERS = {
    "mzXML": lambda _: (make.mzxml(SCANS), SCANS),
    "mzXML nested": lambda _: (make.mzxml(SCANS, 32, compress=False, nested=True), SCANS),
    "mzData": lambda _: (make.mzdata(SCANS), SCANS),
    "mzMLb": lambda folder: (make.mzmlb(folder, SCANS), SCANS),
    "netCDF": lambda folder: (make.andi(folder, make.andi_variables(SURVEYS)), SURVEYS),
    "IAA tabs": lambda _: (make.iaa(SCANS), AS_TEXT),
    "IAA quoted": lambda _: (make.iaa(SCANS, quoted=True), AS_TEXT),
    "IAA row names": lambda _: (make.iaa(SCANS, quoted=True, row_names=True), AS_TEXT),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_content_chooses_the_reader(tmp_path, monkeypatch, kind, pack):
    monkeypatch.setattr(stream, "CHUNK_BYTES", 509)
    content, scans = WRITERS[kind](tmp_path)
    run = read(tmp_path, pack(content), "µ 'a' {b} $c (1).mzML")
    assert run.format.split()[0] == kind.split()[0]
    assert_holds(run, scans)


@pytest.mark.parametrize("kind", [*WRITERS, "mzML"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_file_is_named(tmp_path, kind, pack):
    content = pack(make.mzml(SCANS) if kind == "mzML" else WRITERS[kind](tmp_path)[0])
    cut = content[: len(content) * 2 // 3]
    if kind.startswith("IAA") and pack is bytes:
        cut = cut[: cut.rindex(b"\n") + 9]
    with pytest.raises(InputError, match=r"half\.x: the file is truncated"):
        read(tmp_path, cut, "half.x")


@pytest.mark.parametrize("compression", ["none", "zlib", "linear", "delta"])
def test_mzmlb_from_another_writer(tmp_path, offline_psims, compression):
    from psims.mzmlb import MzMLbWriter

    resolver = offline_psims.OBOCache(enabled=False, use_remote=False)
    with (
        warnings.catch_warnings(action="ignore"),
        MzMLbWriter(str(tmp_path / "run"), close=True, vocabulary_resolver=resolver) as out,
    ):
        out.controlled_vocabularies()
        with out.run(id="r", instrument_configuration="IC"), out.spectrum_list(len(SURVEYS)):
            for number, scan in enumerate(SURVEYS):
                out.write_spectrum(
                    scan.mz,
                    scan.intensity,
                    id=f"scan={number}",
                    scan_start_time=scan.rt / 60,
                    params=[{"ms level": 1}],
                    compression=compression,
                    encoding=64,
                )
    assert_holds(read_run(tmp_path / "run"), SURVEYS, 1e-12)


def test_netcdf_4(tmp_path):
    with h5py.File(tmp_path / "run", "w") as file:
        file.update(make.andi_variables(SURVEYS))
        file.attrs["test_ionization_polarity"] = "Positive Polarity"
        file.attrs["experiment_date_time_stamp"] = np.bytes_("20200102030405+0100")
    run = read_run(tmp_path / "run")
    assert_holds(run, SURVEYS)
    assert (run.format, run.acquired) == ("netCDF", datetime(2020, 1, 2, 2, 4, 5, 0, UTC))


def test_netcdf_with_scaled_values_a_missing_scan_and_no_instrument(tmp_path):
    variables = make.andi_variables(SURVEYS)
    variables["mass_values"] *= 4
    variables["scan_index"][4] = -1
    run = read(tmp_path, make.andi(tmp_path, variables, mass_values=0.25))
    assert_holds(run, SURVEYS[:4] + SURVEYS[5:])
    assert (run.instrument, run.skipped) == ("", {"scans that were not recorded": 1})


def test_mzxml_empty_scans_as_converters_write_them(tmp_path):
    text, empty = make.mzxml(SCANS, compress=False), b'"none"></peaks>'
    assert empty in text
    for written in (b'"none" xsi:nil="true"/>', b'"none">AAAAAAAAAAA=</peaks>'):
        assert_holds(read(tmp_path, text.replace(empty, written)), SCANS)


@pytest.mark.parametrize("quoted", [False, True])
@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: b"\n" + text.replace(b"\n", b"\t\n\n"),
        lambda text: text.replace(b".", b","),
        lambda text: text.decode().encode("utf-16"),
        lambda text: b"\xef\xbb\xbf" + text.rstrip(),
        lambda text: text.upper(),
        lambda text: text.replace(b"my run", b"\xb5\x85\xa0 run"),
        lambda text: b"".join([(rows := text.splitlines(True))[0], *sorted(rows[1:])]),
    ],
)
def test_text_as_people_save_it(tmp_path, quoted, rewrite):
    assert_holds(read(tmp_path, rewrite(make.iaa(SCANS, quoted))), AS_TEXT)


@pytest.mark.parametrize("intensity", ["lots", "791 709", "791,709"])
def test_a_bad_line_of_text_is_named(tmp_path, intensity):
    lines = make.iaa(SCANS).splitlines(True)
    lines[40] = f"101.5\t{intensity}\t1.0\tPositive\tMs\n".encode()
    with pytest.raises(InputError, match=f"line 41, '101.5.*{intensity}"):
        read(tmp_path, b"".join(lines))


def test_text_of_several_runs_is_refused(tmp_path):
    with pytest.raises(InputError, match="points of 2 files"):
        read(tmp_path, make.iaa(SCANS, quoted=True).replace(b"my run", b"other", 5))


PICKED = '--mzML --zlib --filter "peakPicking vendor msLevel=1-"'


@pytest.mark.parametrize(
    ("inside", "cause", "fix"),
    [
        ("a b.d/AcqData/MSScan.bin", "Agilent", f"msconvert 'a b.d' {PICKED}"),
        ("a.raw/_FUNC001.DAT", "Waters", f"msconvert a.raw {PICKED}"),
        ("a.d/analysis.baf", "Bruker", f"msconvert a.d {PICKED}"),
        ("a.d/analysis.tdf", "ion-mobility", "msconvert a.d --mzML --zlib --combineIonMobility"),
        ("a.d/AcqData/IMSFrame.bin", "ion-mobility", "msconvert a.d --mzML --zlib --combineIon"),
        ("a.D/MSD1.MS", "ChemStation", "ANDI-MS"),
        ("a.D/DATA.MS", "ChemStation folder is empty", "again"),
        ("a.d/notes.txt", "no vendor's run", "copy the whole folder"),
    ],
)
def test_vendor_folders_get_their_command(tmp_path, inside, cause, fix):
    (tmp_path / inside).parent.mkdir(parents=True)
    (tmp_path / inside).touch()
    with pytest.raises(InputError) as refusal:
        read_run(tmp_path / inside.split("/")[0])
    assert cause in refusal.value.cause
    assert fix in refusal.value.fix


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("FILE.wiff", b"\xd0\xcf\x11\xe0", f"Sciex.*msconvert FILE.wiff {PICKED}"),
        ("a.lcd", b"\xd0\xcf\x11\xe0", f"Shimadzu.*msconvert a.lcd {PICKED}"),
        ("a.mzML", b"", "is empty"),
        ("a.mzML", bytes(5000), "zero bytes"),
        ("a.mzML", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.mzML", b"<!DOCTYPE html><html>Not found</html>", "web page"),
        ("a.mzML", b"PK\x03\x04", "packed with zip"),
        ("a.mzML", b"sample,file\n", "not mass-spectrometry data"),
        ("a.mzML", make.mzml([]), "no mass spectra or transitions"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_other_files_get_their_true_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, name)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_run(tmp_path / "absent.mzML")
