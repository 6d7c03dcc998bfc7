"""Damaged and oversized files: a refusal that names the file, quickly and in little memory."""

import faulthandler
import gzip
import random
import re
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
import zstandard

from isopair.errors import InputError
from isopair.readers.read import read_run
from readers import builders as make
from readers.builders import mzml, read, sample_scans

SCANS = sample_scans(count=6)
MEMORY_CAP = 400 << 20
HANG_SECONDS = 600


def bomb(compress, term, length):
    data = compress(bytes(100 << 20))
    text = mzml(SCANS[:1], (lambda _: data, (1000523, term)))
    return re.sub(rb'defaultArrayLength="\d+"', b'defaultArrayLength="%d"' % length, text)


def inserted(text, before):
    return mzml(SCANS).replace(before, text + before, 1)


OVERSIZED = {
    "array length": (lambda: bomb(lambda _: b"x", 1000576, 10**12), "more than 50,000,000 values"),
    "zlib": (lambda: bomb(zlib.compress, 1000574, 100 << 17), "more than 250 times"),
    "zlib, understated": (lambda: bomb(zlib.compress, 1000574, 9), "declared length"),
    "zstd, understated": (lambda: bomb(zstandard.compress, 1003780, 9), "where 9 are declared"),
    "gzip": (
        lambda: gzip.compress(mzml(SCANS)[:900]) + gzip.compress(b" " * (1 << 20)) * 500,
        "more than 250 times",
    ),
    "entities": (lambda: inserted(b'<!DOCTYPE mzML [<!ENTITY a "b">]>', b"<mzML"), "XML entities"),
    "deep header": (lambda: inserted(b"<a>" * 9999, b"<run"), "more than 256 deep"),
    "deep spectrum": (lambda: inserted(b"<a>" * 300 + b"</a>" * 300, b"<scanList"), "256 deep"),
    "deep scan": (lambda: make.mzxml(SCANS).replace(b"<peaks", b"<a>" * 9999 + b"<peaks"), "deep"),
    "tags": (lambda: inserted(b"<a/>" * 3_000_000, b"<scanList"), "tags and quotes"),
    "quotes": (lambda: inserted(b'"' * 9_000_000, b"<scanList"), "tags and quotes"),
    "line": (lambda: make.iaa(SCANS) + b"1" * 100_000, "line is longer"),
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_limits(tmp_path, case):
    build, cause = OVERSIZED[case]
    content = build()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < MEMORY_CAP
    finally:
        tracemalloc.stop()


def test_an_outside_dtd_is_not_loaded(tmp_path):
    (tmp_path / "outside.dtd").write_text('<!ENTITY model "loaded">')
    doctype = f'<!DOCTYPE mzML SYSTEM "{tmp_path}/outside.dtd">'.encode()
    run = read(tmp_path, inserted(doctype, b"<mzML").replace(b"Q Exactive", b"&model;"))
    assert run.instrument == "&model;"


@pytest.mark.parametrize("trick", ["link", "external", "unstored"])
def test_hdf5_must_hold_its_own_data(tmp_path, trick):
    (tmp_path / "run").write_bytes(make.mzmlb(tmp_path, SCANS))
    with h5py.File(tmp_path / "run", "r+") as file:
        del file["numbers"]
        if trick == "link":
            file["numbers"] = h5py.ExternalLink(str(tmp_path / "built.h5"), "numbers")
        elif trick == "external":
            file.create_dataset("numbers", (500,), "f8", external=str(tmp_path / "built.h5"))
        else:
            file.create_dataset("numbers", (10**10,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="250 times" if trick == "unstored" else "itself hold"):
        read_run(tmp_path / "run")


NUMPRESS = ((make.numpress_linear, (1002312,)), (make.half_bytes, (1002313,)))
TRACE = make.chromatogram("a", 133.0, 115.0, [1, 2], [3, 4])
ORIGINALS = {
    "mzML": lambda _: mzml(SCANS, traces=[TRACE]),
    "numpress": lambda _: mzml(SCANS, *NUMPRESS),
    "uncompressed": lambda _: mzml(SCANS, make.plain(), make.plain("<f4")),
    "gzip": lambda _: gzip.compress(mzml(SCANS), mtime=0),
    "mzXML": lambda _: make.mzxml(SCANS, compress=False, nested=True),
    "mzData": lambda _: make.mzdata(SCANS),
    "netCDF": lambda folder: make.andi(folder, make.andi_variables(SCANS)),
    "IAA tabs": lambda _: make.iaa(SCANS),
    "IAA quoted": lambda _: make.iaa(SCANS, quoted=True),
}
ODD_VALUES = [b"", b"-1", b"0", b"nan", b"inf", b"1e999", b"9" * 30, b"x", b"2147483647", b"1.5"]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, size = rng.randrange(len(data) or 1), rng.choice([1, 4, 60, 900])
        targets = list(re.finditer(rng.choice([rb'(?<==")[^"]*', rb"<[^<>]*>", rb"[\d.]+"]), data))
        match rng.randrange(7):
            case 0:
                data[at : at + 1] = rng.randbytes(1)
            case 1:
                del data[at : at + size]
            case 2:
                data[at:at] = data[at : at + size]
            case 3:
                data[at : at + 4] = rng.choice([b"\xff" * 4, b"\x7f\xff\xff\xff", bytes(4)])
            case 4:
                del data[max(at, len(data) - size) :]
            case _ if targets:
                data[slice(*rng.choice(targets).span())] = rng.choice(ODD_VALUES)
    return bytes(data)


def assert_sound(run):
    for scans in (run.ms1, run.ms2):
        assert scans.offsets[-1] == len(scans.mz) == len(scans.intensity)
        assert np.isfinite(np.concatenate((scans.rt, scans.mz, scans.intensity))).all()
        assert (np.diff(scans.rt) >= 0).all()
        assert (scans.intensity > 0).all()
        assert all((np.diff(scans.points(n)[0]) >= 0).all() for n in range(len(scans)))


@pytest.mark.parametrize("kind", ORIGINALS)
def test_mutated_files_are_read_soundly_or_refused(tmp_path, kind):
    original, refused, tries = ORIGINALS[kind](tmp_path), 0, 150
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=2)
    try:
        for seed in range(tries):
            try:
                assert_sound(read(tmp_path, mutated(original, random.Random(seed))))
            except InputError as error:
                assert error.source == str(tmp_path / "run")
                refused += 1
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert refused > tries / 5
