import hashlib
import re
from dataclasses import fields, replace
from datetime import UTC, datetime

import numpy as np
import pytest

from isopair.readers.read import read_run
from isopair.readers.run import Chromatogram, Run, Scans
from isopair.simulate.mzml import write_mzml

MS1 = Scans.build(
    [0, 2, 2, 3],
    [100.000123456, 250.5, 99.9],
    [10, 20.5, 7],
    [1.0, 2.0, 3.0],
    polarity=[1, -1, 1],
    window_low=70,
    window_high=900,
)
MS2 = Scans.build(
    [0, 1], [60.1], [5], [1.5], polarity=1, precursor_mz=250.5, precursor_charge=2,
    collision_energy=30,
)  # fmt: skip
RUN = Run(MS1, MS2, acquired=datetime(2024, 3, 1, 12, 30, tzinfo=UTC))


@pytest.mark.parametrize("name", ["run.mzML", "run.mzML.gz"])
def test_a_run_reads_back_exactly(tmp_path, name):
    write_mzml(RUN, tmp_path / name)
    back = read_run(tmp_path / name)
    assert back.acquired == RUN.acquired
    for written, read in [(MS1, back.ms1), (MS2, back.ms2)]:
        for field in fields(Scans):
            np.testing.assert_array_equal(getattr(read, field.name), getattr(written, field.name))


def test_profile_scans_keep_their_zeros(tmp_path):
    mz, signal = 100 + np.arange(7) * 1e-3, [0, 1, 5, 9, 5, 1, 0]
    scans = Scans.build([0, 7], mz, signal, [1.0], polarity=1, profile=True)
    write_mzml(Run(scans), tmp_path / "run.mzML")
    back = read_run(tmp_path / "run.mzML", centroid=False).ms1
    assert back.profile.all()
    assert back.intensity.tolist() == signal


def test_a_transition_keeps_its_name_and_masses(tmp_path):
    trace = Chromatogram('a<b> & "c"', np.arange(3.0), np.float32([1, 4, 2]), 180.1, 91.0, -1, 22.0)
    write_mzml(Run(Scans.empty(), chromatograms=(trace,)), tmp_path / "run.mzML")
    (back,) = read_run(tmp_path / "run.mzML").chromatograms
    assert back.intensity.tolist() == [1, 4, 2]
    assert replace(back, rt=None, intensity=None) == replace(trace, rt=None, intensity=None)


def test_an_independent_reader_agrees(tmp_path):
    from pyteomics import mzml

    write_mzml(RUN, tmp_path / "run.mzML")
    with mzml.MzML(str(tmp_path / "run.mzML")) as reader:
        spectrum = reader.get_by_id("scan=2")
    assert spectrum["ms level"] == 2
    assert spectrum["m/z array"].tolist() == [60.1]


def test_index_and_checksum_hold(tmp_path):
    write_mzml(RUN, tmp_path / "run.mzML")
    data = (tmp_path / "run.mzML").read_bytes()
    offsets = re.findall(rb'<offset idRef="[^"]+">(\d+)', data)
    assert [data[int(at) :].startswith(b"<spectrum ") for at in offsets] == [True] * 4
    before, tag, after = data.partition(b"<fileChecksum>")
    assert after.startswith(hashlib.sha1(before + tag).hexdigest().encode())
