"""A parsed run's points: those of earlier releases, damaged ones, and where none can be mapped."""

import mmap

import numpy as np
import polars as pl
import pytest

from commands import ROOT
from isopair.errors import InputError
from isopair.readers.run import Run, Scans
from isopair.readers.store import WRITE_BYTES, points_file, read_scans, write_run

MZ, INTENSITY = [100.1, 200.2, 150.3], [1.5, 2.5, 3.5]


@pytest.fixture
def folder(tmp_path):
    write_run(Run(Scans.build([0, 2, 2, 3], MZ, INTENSITY, [1.0, 2.0, 3.0])), tmp_path / "run")
    return tmp_path / "run"


def test_points_cannot_be_changed_through_their_arrays(folder):
    scans = read_scans(folder)
    assert (scans.mz.tolist(), scans.intensity.tolist()) == (MZ, INTENSITY)
    assert not scans.mz.flags.writeable
    assert not scans.intensity.flags.writeable


def test_points_that_are_written_in_several_pieces_come_back(tmp_path):
    mz = np.linspace(50, 1000, WRITE_BYTES // 3)
    scans = Scans.build([0, len(mz)], mz, mz[::-1], [1.0])
    write_run(Run(scans), tmp_path / "run")
    back = read_scans(tmp_path / "run")
    assert np.array_equal(back.mz, scans.mz)
    assert np.array_equal(back.intensity, scans.intensity)


def test_scans_without_points_come_back(tmp_path):
    write_run(Run(Scans.build([0, 0, 0], [], [], [1.0, 2.0])), tmp_path / "run")
    assert read_scans(tmp_path / "run").sizes.tolist() == [0, 0]


def test_a_file_that_cannot_be_mapped_is_read(folder, monkeypatch):
    def refuse(*_, **__):
        raise OSError("No such device")

    monkeypatch.setattr(mmap, "mmap", refuse)
    scans = read_scans(folder)
    assert (scans.mz.tolist(), scans.intensity.tolist()) == (MZ, INTENSITY)


@pytest.mark.parametrize("size", [0, 24, 35, 48])
def test_points_of_the_wrong_length_are_refused(folder, size):
    points_file(folder).write_bytes(points_file(folder).read_bytes().ljust(size)[:size])
    with pytest.raises(InputError, match="is damaged"):
        read_scans(folder)


def test_missing_points_are_refused(folder):
    points_file(folder).unlink()
    with pytest.raises(InputError, match="is missing"):
        read_scans(folder)


@pytest.mark.parametrize("level", [1, 2])
def test_the_points_of_an_earlier_release_are_read(level):
    stored = min(ROOT.glob(f"tests/data/reference-0.2.1/work/parse/runs/*/ms{level}_points.*"))
    scans, points = read_scans(stored.parent, level), pl.read_parquet(stored)
    assert scans.offsets[-1] == len(points) > 0
    assert np.array_equal(scans.mz, points["mz"])
    assert np.array_equal(scans.intensity, points["intensity"])
