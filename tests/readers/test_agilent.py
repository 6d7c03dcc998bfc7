"""Agilent GC-MS `.D` folders, and the advice on formats that must be converted."""

import csv
import struct
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from isopair.assays.gcms.tables import FEATURES, MEASUREMENTS
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import run_stages
from isopair.errors import InputError
from isopair.readers.find import acquired, raw_files
from isopair.readers.read import read_run
from isopair.sheet.injection import Injection
from isopair.storage.files import checksum
from isopair.storage.tables import PARSED
from readers.builders import assert_same, mzml, sample_scans

# Milliseconds, and for each point its m/z, a whole number and the power of 8 that it is scaled by.
SCANS = [(60_000, [(147.1, 16383, 3), (73.05, 500, 1), (50, 7, 0)]), (60_350, []), (60_700, [])]


def data_ms(scans=SCANS, date="06 Jun 24  04:21 pm", kind="GC / MS Data File"):
    header, body = bytearray(754), b""
    for milliseconds, points in scans:
        body += struct.pack(">HI6xH4x", 14 + 2 * len(points), milliseconds, len(points))
        body += b"".join(struct.pack(">HH", round(20 * m), n | k << 14) for m, n, k in points)
        body += bytes(10)
    header[:2] = b"\x012"
    for at, text in ((4, kind), (0xB2, date), (0xD0, "5977B MSD")):
        header[at : at + len(text) + 1] = bytes([len(text)]) + text.encode()
    struct.pack_into(">II", header, 0x104, (754 + len(body)) // 2 + 1, 754 // 2 + 1)
    struct.pack_into("<H", header, 0x142, len(scans))
    return bytes(header) + body + bytes(12 * len(scans))


def folder(path, content=None, name="DATA.MS"):
    path.mkdir(exist_ok=True, parents=True)
    (path / name).write_bytes(data_ms() if content is None else content)
    return path


def test_a_folder_is_a_run_even_beside_masshunters_own_data(tmp_path):
    (folder(tmp_path / "a.D") / "AcqData").mkdir()
    assert raw_files(tmp_path) == [tmp_path / "a.D"]
    run = read_run(tmp_path / "a.D")
    assert (run.instrument, run.warnings, *run.ms1.rt) == ("5977B MSD", (), 60, 60.35, 60.7)
    assert run.ms1.mz.tolist() == [50, 73.05, 147.1]
    assert run.ms1.intensity.tolist() == [7, 4000, 16383 * 512]


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("06 Jun 24  04:21 pm", (2024, 6, 6, 16, 21)),
        (" 6 Jun 99  12:05 am -0500", (1999, 6, 6, 0, 5)),
        ("18-Nov-10, 15:48:06", (2010, 11, 18, 15, 48, 6)),
        ("06 Okt 24  04:21", None),
        ("", None),
    ],
)
def test_when_it_was_acquired(tmp_path, date, expected):
    found = acquired(folder(tmp_path / "a.D", data_ms(date=date)))
    assert found == (expected and datetime(*expected, tzinfo=UTC))


def test_sim_beside_the_full_scans_is_told(tmp_path):
    [warning] = read_run(folder(folder(tmp_path / "a.D"), name="DATASIM.MS")).warnings
    assert "SIM" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (data_ms()[:100], "truncated"),
        (data_ms()[:780], "truncated"),
        (data_ms()[:770] + data_ms()[772:], "damaged"),
        (data_ms()[:0x142] + b"\1" + data_ms()[0x143:], "more than the 1 scans"),
        (data_ms()[:0x104] + bytes(8) + data_ms()[0x10C:], "never ended"),
        (data_ms(kind="MSD Spectral File"), "not read.*ANDI-MS"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_folder_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"a\.D: .*{cause}"):
        read_run(folder(tmp_path / "a.D", content))


def test_only_new_scans_make_a_folder_new(tmp_path):
    def parsed():
        job = run_stages(tmp_path, [Injection("a", "a.D")], {"assay": "gcms"}, until="roster")
        return job.read(PARSED).select("checkpoint", "sha256", "ms1_scans").row(0)

    run = folder(tmp_path / "a.D")
    before = parsed()
    assert before[1:] == (checksum(run / "DATA.MS"), 3)
    (run / "RESULTS.CSV").touch()
    assert parsed() == before
    folder(run, data_ms(SCANS[:2]))
    assert parsed()[1:] == (checksum(run / "DATA.MS"), 2)


def test_a_folder_and_its_export_are_one_run(tmp_path):
    folder(tmp_path / "a.D", data_ms(date="02 Jan 20  03:04 am"))
    (tmp_path / "a.mzML").write_bytes(mzml(sample_scans()))
    [injection], _ = draft_sheet(tmp_path, None)
    assert (injection.sample, injection.file) == ("a", str(tmp_path / "a.D"))


def test_the_advice_suits_the_vendor_and_the_assay(tmp_path):
    def advice(run, **options):
        with pytest.raises(InputError) as refusal:
            read_run(run, **options)
        return refusal.value.fix

    waters = folder(tmp_path / "a.raw", name="_FUNC001.DAT")
    agilent = folder(tmp_path / "b.d/AcqData", name="MSScan.bin").parent
    for word in ("--simAsSpectra", "Windows", "Wine", "Docker", "peakPicking vendor", "ftms"):
        assert word in advice(waters)
        assert word in advice(agilent)
    assert advice(waters).index("peakPicking") < advice(waters).index("lockmassRefiner mz=556.2771")
    assert "lockmass" not in advice(agilent)
    assert "peakPicking" not in advice(agilent, centroid=False)


def test_a_real_folder_equals_its_mzml(real_data):
    study = real_data / "gcms/agilent-folders"
    run = read_run(study / "raw/RAU-R505-05.D")
    assert_same(run, read_run(study / "converted/RAU-R505-05.mzML.gz"), ["polarity"])
    assert run.acquired == datetime(2024, 6, 6, 16, 21, 7, tzinfo=UTC)


def their_areas(run, rt):
    rows = csv.reader((run / "RESULTS.CSV").read_text().splitlines())
    peaks = [row for row in rows if row[0][:-1].isdigit() and len(row) > 9]
    return next((float(row[8]) for row in peaks if abs(60 * float(row[2]) - rt) < 2), np.nan)


def test_real_areas_track_the_authors(real_data, tmp_path):
    raw = real_data / "gcms/agilent-folders/raw"
    injections, _ = draft_sheet(raw.parent, None)
    assert [one.sample for one in injections] == [f"RAU-R505-0{k}" for k in range(7)]
    job = run_stages(tmp_path, injections, {"assay": "gcms"})
    features, areas = job.read(FEATURES).with_row_index("feature"), job.read(MEASUREMENTS)
    runs = sorted(raw.iterdir())
    for rt in (363.3, 378.1, 617.3):
        [feature] = features.filter("good", (pl.col("rt") - rt).abs() < 2)["feature"]
        ours = areas.filter(feature=feature).sort("run")["area"].to_numpy()
        theirs = np.array([their_areas(run, rt) for run in runs])
        assert np.corrcoef(ours, np.nan_to_num(theirs))[0, 1] > 0.9
        # Theirs are of the total current, which in a smaller peak lacks the weakest ions.
        ratio = (ours / theirs)[theirs > 3e6]
        assert len(ratio) >= 4
        assert ratio == pytest.approx(np.median(ratio), rel=0.06)
        assert (ours[np.isnan(theirs)] < 0.02 * ours.max()).all()
