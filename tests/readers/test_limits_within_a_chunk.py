"""The limits also hold for what is small enough to be read in one piece."""

import pytest

from isopair.errors import InputError
from isopair.readers import stream
from readers import builders as make
from readers.builders import read, sample_scans

SCANS = sample_scans(count=6)


@pytest.mark.parametrize("filler", [b"0", b" "])
def test_a_long_line_is_refused_though_it_ends(tmp_path, filler):
    first, rest = make.iaa(SCANS).split(b"\n", 1)
    assert len(read(tmp_path, b"\n".join([first, filler * 60_000 + first, rest])).ms1)
    with pytest.raises(InputError, match="line is longer than 65,536 bytes"):
        read(tmp_path, b"\n".join([first, filler * 200_000 + first, rest]))


def nested(depth):
    """So many scans, each inside the one before."""
    head, body = make.mzxml(SCANS[:1]).split(b"<scan ", 1)
    scan, tail = body.split(b"</scan>")
    return head + (b"<scan " + scan) * depth + b"</scan>" * depth + tail


@pytest.mark.parametrize("chunk_bytes", [stream.CHUNK_BYTES, 4096])
def test_scans_nest_no_deeper_than_other_xml(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(stream, "CHUNK_BYTES", chunk_bytes)
    assert len(read(tmp_path, nested(256)).ms1)
    with pytest.raises(InputError, match="scans are nested more than 256 deep"):
        read(tmp_path, nested(5000))
