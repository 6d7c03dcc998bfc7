import gzip
import re
import subprocess
import sys
import zlib
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import zstandard

from isopair.errors import InputError
from isopair.readers import stream
from readers import builders as make
from readers.builders import assert_holds, mzml, param, plain, read, sample_scans

SCANS = sample_scans()


def shuffled(values, kind="<f8"):
    return np.asarray(values).astype(kind).reshape(-1, 1).view("u1").T.tobytes()


def dictionary(values):
    distinct, indices = np.unique(values, return_inverse=True)
    sizes = np.array([16 + distinct.nbytes, len(distinct)], "<u8")
    return sizes.tobytes() + shuffled(distinct) + shuffled(indices, "u1")


def packed(encode, compress, *terms):
    return lambda values: compress(encode(values)), (1000523, *terms)


@pytest.mark.parametrize(
    "encoding",
    [
        plain("<f8"),
        plain("<f4"),
        plain("<f4", zlib.compress, 1000574),
        plain("<f8", zstandard.compress, 1003780),
        packed(shuffled, zstandard.compress, 1003781),
        packed(dictionary, zstandard.compress, 1003782),
    ],
    ids=["64", "32", "zlib", "zstd", "shuffled zstd", "dictionary zstd"],
)
def test_lossless_encodings(tmp_path, encoding):
    assert_holds(read(tmp_path, mzml(SCANS, encoding, encoding)), SCANS)


@pytest.mark.parametrize("kind", ["<i4", "<i8"])
def test_integer_intensities(tmp_path, kind):
    assert_holds(read(tmp_path, mzml(SCANS, intensity=plain(kind))), SCANS)


@pytest.mark.parametrize(
    ("compress", "first", "also"),
    [
        (bytes, 1002312, ()),
        (zlib.compress, 1002746, ()),
        (zlib.compress, 1002312, (1000574,)),
        (zstandard.compress, 1003783, ()),
    ],
    ids=["alone", "zlib", "zlib as a second term", "zstd"],
)
def test_numpress(tmp_path, compress, first, also):
    linear = packed(make.numpress_linear, compress, first, *also)
    pic = packed(make.half_bytes, compress, first + 1, *also)
    slof = packed(make.numpress_slof, compress, first + 2, *also)
    assert_holds(read(tmp_path, mzml(SCANS, linear, pic)), SCANS, 1e-8)
    assert_holds(read(tmp_path, mzml(SCANS, linear, slof)), SCANS, 1e-8, 2e-4)


@pytest.mark.parametrize(
    "unit", [("UO:0000031", 60), ("MS:1000038", 60), ("UO:0000028", 1e-3), ("UO:0000032", 3600)]
)
def test_times_are_seconds_whatever_the_unit(tmp_path, unit):
    assert_holds(read(tmp_path, mzml(SCANS, unit=unit)), SCANS)


def indexed(text):
    index = b'<indexList><index name="spectrum"><offset idRef="x">1</offset></index></indexList>'
    return text.replace(b"<mzML", b"<indexedmzML><mzML") + index + b"</indexedmzML>"


def in_groups(text):
    shared = {"one": param(1000511, 1), "minus": param(1000129), "zlib": param(1000574)}
    groups = ""
    for name, term in shared.items():
        text = text.replace(
            term.encode(), b'<referenceableParamGroupRef ref="%b"/>' % name.encode()
        )
        groups += f'<referenceableParamGroup id="{name}">{term}</referenceableParamGroup>'
    return text.replace(
        b"<instrumentConfigurationList", groups.encode() + b"<instrumentConfigurationList"
    )


def encoded(name):
    return lambda text: text.decode().replace("utf-8", name).replace("title", "µ").encode(name)


def in_arrays(change):
    return lambda text: re.sub(rb"(?<=<binary>)[^<]+", lambda match: change(match[0]), text)


def swap(old, new):
    return lambda text: text.replace(old, new)


REWRITES = {
    "indexed": indexed,
    "gzip": gzip.compress,
    "gzip twice": lambda text: gzip.compress(gzip.compress(text)),
    "parameter groups": in_groups,
    "byte-order mark": lambda text: b"\xef\xbb\xbf" + text,
    "UTF-16": encoded("utf-16"),
    "Latin-1": encoded("iso-8859-1"),
    "Windows line ends": swap(b"\n", b"\r\n"),
    "one line": swap(b"\n", b""),
    "single quotes": swap(b'"', b"'"),
    "one pair of single quotes": swap(b'value="title 3"', b"value='a \"title\"'"),
    "spaces around equals": lambda text: re.sub(rb'(\s\w+)="', rb'\1 = "', text),
    "spaces in tags": lambda text: re.sub(rb"(binary|spectrum)>", rb"\1 >", text),
    "value first": lambda text: re.sub(
        rb"<cvParam (.*?) (value=\".*?\")", rb"<cvParam \2 \1", text
    ),
    "prefix": lambda text: re.sub(rb"<(/?)(?=\w)", rb"<\1ms:", text).replace(b"xmlns", b"xmlns:ms"),
    "namespace on each spectrum": swap(b"<spectrum ", b'<spectrum xmlns="http://psi.hupo.org" '),
    "comments": swap(b"</spectrum>", b"<!-- </spectrumList> <spectrum > --></spectrum>"),
    "wrapped base64": in_arrays(lambda text: b"\n %b&#13;\n%b\n" % (text[:7], text[7:])),
    "CDATA": in_arrays(lambda text: b"<![CDATA[%b]]>" % text),
    "decimal comma in times": lambda text: re.sub(rb'\.(\d" unit)', rb",\1", text),
    **{
        f"stray {stray}": swap(b"title", b"ti%btle" % stray)
        for stray in (b"\xb5", b"\0", b"\x1b", b"&", b"<", b'"', b"&#0;", b"&nbsp;")
    },
    "stray byte in a term's name": swap(b'name="term"', b'name="te\xffr\x01m"'),
    "stray byte in the header": swap(b'id="r"', b'id="r\xb5 & \x02"'),
}


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize("chunk_bytes", [509, 1 << 21])
def test_ways_of_writing_the_same_file(tmp_path, monkeypatch, rewrite, chunk_bytes):
    monkeypatch.setattr(stream, "CHUNK_BYTES", chunk_bytes)
    content = REWRITES[rewrite](mzml(SCANS))
    assert content != mzml(SCANS)
    run = read(tmp_path, content)
    assert_holds(run, SCANS)
    assert (run.instrument, run.acquired) == ("Q Exactive", datetime(2020, 1, 2, 3, 4, 5, 0, UTC))


def test_ms2_keeps_its_precursor(tmp_path):
    scan = replace(SCANS[2], terms=[param(1000045, 35)])
    ms2 = read(tmp_path, mzml([scan])).ms2
    assert (ms2.precursor_mz[0], ms2.precursor_charge[0], ms2.collision_energy[0]) == (
        202.25,
        2,
        35,
    )


def test_transitions_with_the_same_masses_stay_apart(tmp_path):
    traces = [
        make.chromatogram(f"a &amp; µ{n}", 133.0, 115.1, [start, start + 0.5], [n, 9], energy)
        for n, (start, energy) in enumerate([(1, 10), (1, 20), (1, 30), (5, 30)])
    ]
    found = read(tmp_path, mzml([], traces=traces)).chromatograms
    assert [(t.rt[0], t.collision_energy) for t in found] == [
        (60, 10),
        (60, 20),
        (60, 30),
        (300, 30),
    ]
    last = found[-1]
    assert (last.name, last.precursor_mz, last.product_mz, last.polarity) == (
        "a & µ3",
        133,
        115.1,
        -1,
    )
    assert last.intensity.tolist() == [3, 9]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"UO:0000010", b"UO:0000008", "unknown unit, 'UO:0000008'"),
        (b' unitAccession="UO:0000010"', b"", "times have no unit"),
        (b"MS:1000016", b"MS:1000017", "no retention times"),
        (b"MS:1000523", b"MS:1000521", "cannot be decompressed to its declared length"),
        (b"MS:1000515", b"MS:1000516", "lacks one of its two arrays"),
        (b'MS:1000574" name="term', b'MS:9" name="new compression', "use 'new compression'"),
        (b"<binary>", b"<binary>*", "not valid base64"),
        (b"</scanList>", b"", "not well formed"),
        (b"<scanList", b'<referenceableParamGroupRef ref="x"/><scanList', "group, 'x'"),
        (b'"1.1.0"', b'"1.0"', "before 1.1.*msconvert run --mzML"),
    ],
)
def test_refusals_give_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, mzml(SCANS).replace(old, new))


def test_mobility_is_refused_unless_summed(tmp_path):
    frames = [replace(scan, terms=[param(1002476, 3.5)]) for scan in SCANS]
    assert_holds(read(tmp_path, mzml(frames)), SCANS)
    with pytest.raises(InputError, match=r"ion-mobility.*msconvert 'my run\.d' --mzML"):
        read(tmp_path, mzml([replace(scan, rt=5) for scan in frames]), "my run.mzML")


def test_several_faims_voltages_are_refused(tmp_path):
    scans = [replace(s, terms=[param(1001581, -40 - 20 * (n % 2))]) for n, s in enumerate(SCANS)]
    with pytest.raises(InputError, match="2 FAIMS voltages"):
        read(tmp_path, mzml(scans))


def test_reading_mzml_imports_nothing_heavy(tmp_path):
    (tmp_path / "run").write_bytes(mzml(SCANS))
    code = (
        f"import sys; sys.path[:] = {sys.path!r}\n"
        "from isopair.readers.read import read_run\n"
        "read_run('run'); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    loaded = set(done.stdout.split())
    assert "isopair.readers.formats.mzml" in loaded
    assert not loaded & {"scipy", "pandas", "polars", "numba", "pyteomics", "h5py", "opentfraw"}
