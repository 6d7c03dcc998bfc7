"""Small raw files in every format, written without the code under test."""

import base64
import re
import struct
import zlib
from dataclasses import dataclass, field, fields

import numpy as np

from isopair.readers.read import read_run


@dataclass
class Scan:
    rt: float
    mz: np.ndarray
    intensity: np.ndarray
    level: int = 1
    polarity: int = 1
    precursor: float | None = None
    profile: bool | None = False
    terms: list[str] = field(default_factory=list)
    name: str = ""


def sample_scans(seed=0, count=12, ms2=True):
    """Values that 32-bit floats hold exactly, so that no lossless format changes them."""
    rng, scans = np.random.default_rng(seed), []
    for number in range(count):
        size = 0 if number == 4 else int(rng.integers(8, 30))
        mz = np.sort(rng.choice(np.arange(80, 900), size, replace=False) + rng.random(size) / 2)
        scan = Scan(
            60 + 7.5 * number,
            mz.astype(np.float32).astype(np.float64),
            rng.integers(100, 10**6, size).astype(np.float64),
            polarity=1 if number % 2 else -1,
        )
        if ms2 and number % 3 == 2:
            scan.level, scan.precursor = 2, 200.25 + number
        scans.append(scan)
    return scans


def gaussians(mz, centres, heights, sigma):
    return (np.array(heights) * np.exp(-0.5 * ((mz[:, None] - centres) / sigma) ** 2)).sum(1)


def read(folder, content, name="run", **options):
    (folder / name).write_bytes(content)
    return read_run(folder / name, **options)


def assert_holds(run, scans, mz_tolerance=0.0, intensity_tolerance=0.0):
    for level, found in ((1, run.ms1), (2, run.ms2)):
        wanted = [scan for scan in scans if scan.level == level]
        np.testing.assert_allclose(found.rt, [scan.rt for scan in wanted], rtol=1e-9)
        assert found.polarity.tolist() == [scan.polarity for scan in wanted]
        np.testing.assert_array_equal(found.precursor_mz, [s.precursor or np.nan for s in wanted])
        for number, scan in enumerate(wanted):
            mz, intensity = found.points(number)
            np.testing.assert_allclose(mz, scan.mz, rtol=mz_tolerance)
            np.testing.assert_allclose(intensity, scan.intensity, rtol=intensity_tolerance)


def assert_same(one, other, ignore=()):
    for level in ("ms1", "ms2"):
        for name in {f.name for f in fields(one.ms1)} - set(ignore):
            a, b = (getattr(getattr(run, level), name) for run in (one, other))
            np.testing.assert_allclose(a, b, rtol=1e-5 if name == "rt" else 1e-12, err_msg=name)


def b64(data):
    return base64.b64encode(data).decode()


def param(accession, value="", name="term", unit=""):
    unit = unit and f' unitAccession="{unit}"'
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"{unit}/>'


def plain(kind="<f8", compress=bytes, term=1000576):
    """An encoding: a function from values to bytes, and the terms that declare it."""
    number_type = {"<f8": 1000523, "<f4": 1000521, "<i4": 1000519, "<i8": 1000522}[kind]
    return lambda values: compress(np.asarray(values).astype(kind).tobytes()), (number_type, term)


ZLIB = plain("<f8", zlib.compress, 1000574)


def half_bytes(integers):
    digits = []
    for integer in integers:
        word = [(int(integer) >> shift) & 15 for shift in range(0, 32, 4)]
        filler = 15 if word[-1] == 15 else 0
        while len(word) > bool(filler) and word[-1] == filler:
            word.pop()
        digits += [8 - len(word) + 8 * bool(filler), *word]
    digits += [0] * (len(digits) % 2)
    return bytes(16 * high + low for high, low in zip(digits[::2], digits[1::2], strict=True))


def numpress_linear(values, scale=1e6):
    whole = np.round(np.asarray(values) * scale).astype(np.int64)
    first = whole[:2].astype("<u4").tobytes()
    return struct.pack(">d", scale) + first + half_bytes(np.diff(whole, 2))


def numpress_slof(values, scale=4000.0):
    return struct.pack(">d", scale) + np.round(np.log1p(values) * scale).astype("<u2").tobytes()


def array(values, kind, encoding=ZLIB, unit=""):
    encode, terms = encoding
    text = b64(encode(values))
    declared = "".join(map(param, terms)) + param(kind, unit=unit)
    return (
        f'<binaryDataArray encodedLength="{len(text)}">{declared}<binary>{text}</binary>'
        "</binaryDataArray>"
    )


def spectrum(number, scan, mz, intensity, unit):
    terms = [param(1000511, scan.level), param(1000796, f"title {number}"), *scan.terms]
    terms += [param(1000130 if scan.polarity > 0 else 1000129)] * bool(scan.polarity)
    terms += [param(1000128 if scan.profile else 1000127)] * (scan.profile is not None)
    precursor = scan.precursor and (
        f"<precursorList><precursor><selectedIonList><selectedIon>{param(1000744, scan.precursor)}"
        f"{param(1000041, 2)}</selectedIon></selectedIonList></precursor></precursorList>"
    )
    return (
        f'<spectrum index="{number}" id="{scan.name or f"scan={number + 1}"}" '
        f'defaultArrayLength="{len(scan.mz)}">\n{"".join(terms)}\n<scanList count="1"><scan>'
        f"{param(1000016, scan.rt / unit[1], unit=unit[0])}</scan></scanList>{precursor or ''}\n"
        f'<binaryDataArrayList count="2">{array(scan.mz, 1000514, mz)}\n'
        f"{array(scan.intensity, 1000515, intensity)}</binaryDataArrayList>\n</spectrum>\n"
    )


def chromatogram(name, q1, q3, minutes, intensity, energy=20):
    window = "<isolationWindow>{}</isolationWindow>".format
    return (
        f'<chromatogram index="0" id="{name}" defaultArrayLength="{len(minutes)}">'
        f"{param(1001473)}{param(1000129)}<precursor>{window(param(1000827, q1))}"
        f"<activation>{param(1000045, energy)}</activation></precursor>"
        f"<product>{window(param(1000827, q3))}</product><binaryDataArrayList>"
        f"{array(minutes, 1000595, unit='UO:0000031')}{array(intensity, 1000515)}"
        "</binaryDataArrayList></chromatogram>\n"
    )


def mzml(scans, mz=ZLIB, intensity=ZLIB, unit=("UO:0000010", 1), traces=(), groups=""):
    spectra = "".join(spectrum(*numbered, mz, intensity, unit) for numbered in enumerate(scans))
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        f'<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">{groups}\n'
        '<instrumentConfigurationList><instrumentConfiguration id="IC">'
        f"{param(1001911, name='Q Exactive')}</instrumentConfiguration>"
        '</instrumentConfigurationList>\n<run id="r" startTimeStamp="2020-01-02T03:04:05Z">\n'
        f'<spectrumList count="{len(scans)}">\n{spectra}</spectrumList>\n'
        f'<chromatogramList count="{len(traces)}">{"".join(traces)}</chromatogramList>'
        "</run></mzML>\n"
    ).encode()


def mzxml(scans, bits=64, compress=True, nested=False):
    body, is_open = "", False
    for number, scan in enumerate(scans, 1):
        data = np.column_stack((scan.mz, scan.intensity)).astype(f">f{bits // 8}").tobytes()
        if is_open and scan.level == 1:
            body += "</scan>\n"
        body += (
            f'<scan num="{number}" msLevel="{scan.level}" peaksCount="{len(scan.mz)}"\n'
            f' polarity="{"+" if scan.polarity > 0 else "-"}"'
            f' retentionTime="PT{scan.rt // 60:.0f}M{scan.rt % 60}S">'
            + (f"<precursorMz>{scan.precursor}</precursorMz>" if scan.precursor else "")
            + f'<peaks precision="{bits}" compressionType="{"zlib" if compress else "none"}">'
            f"{b64(zlib.compress(data) if compress else data)}</peaks>\n"
        )
        if nested and scan.level == 1:
            is_open = True
        else:
            body += "</scan>\n"
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><mzXML xmlns="http://sashimi.sourceforge.net/">'
        '<msRun><msInstrument><msModel value="LTQ"/></msInstrument>'
        f"{body}{'</scan>' * is_open}</msRun></mzXML>"
    ).encode()


def mzdata(scans):
    def data(name, values):
        return (
            f'<{name}ArrayBinary><data precision="64" endian="big" length="{len(values)}">'
            f"{b64(values.astype('>f8').tobytes())}</data></{name}ArrayBinary>"
        )

    named = '<cvParam name="{}" value="{}"/>'.format
    body = "".join(
        f'<spectrum id="{number}"><spectrumDesc><spectrumInstrument msLevel="{scan.level}">'
        + named("Polarity", "Positive" if scan.polarity > 0 else "Negative")
        + f"{named('TimeInMinutes', scan.rt / 60)}</spectrumInstrument>"
        + (named("MassToChargeRatio", scan.precursor) if scan.precursor else "")
        + f"</spectrumDesc>{data('mz', scan.mz)}{data('inten', scan.intensity)}</spectrum>"
        for number, scan in enumerate(scans)
    )
    return f'<mzData version="1.05"><spectrumList>{body}</spectrumList></mzData>'.encode()


def iaa(scans, quoted=False, row_names=False):
    rows = [
        (mz, height, scan.rt / 60, "Positive" if scan.polarity > 0 else "Negative", scan.level)
        for scan in scans
        for mz, height in zip(scan.mz, scan.intensity, strict=True)
    ]
    form = '"my run.raw" {} {} {} "{}" "{}"\n' if quoted else "{}\t{}\t{}\t{}\t{}\n"
    lines = [form.format(*row, "Ms" if level == 1 else "Ms2") for *row, level in rows]
    if row_names:
        lines = [f'"{number}" {line}' for number, line in enumerate(lines, 1)]
    header = '"File" "Mass" "Intensity" "scan" "polarity" "Mstype"\n'
    return (header * quoted + "".join(lines)).encode()


def andi_variables(scans):
    return {
        "scan_acquisition_time": np.array([scan.rt for scan in scans]),
        "scan_index": np.cumsum([0] + [len(scan.mz) for scan in scans[:-1]]).astype("i4"),
        "mass_values": np.concatenate([scan.mz for scan in scans]),
        "intensity_values": np.concatenate([scan.intensity for scan in scans]),
    }


def andi(folder, variables, **scales):
    from scipy.io import netcdf_file

    with netcdf_file(folder / "built.cdf", "w") as file:
        file.test_ionization_polarity = "Positive Polarity"
        for name, values in variables.items():
            file.createDimension(name + "_size", len(values))
            variable = file.createVariable(name, values.dtype, (name + "_size",))
            variable[:] = values
            variable.scale_factor = scales.get(name, 1.0)
    return (folder / "built.cdf").read_bytes()


def mzmlb(folder, scans):
    """HDF5 around the same XML, with the arrays moved into one dataset."""
    import h5py

    stored = []

    def external(match):
        values = np.frombuffer(zlib.decompress(base64.b64decode(match[1])))
        place = param(1002841, "numbers") + param(1002842, len(stored))
        stored.extend(values)
        return (place + param(1002843, len(values)) + "<binary></binary>").encode()

    text = re.sub(rb"<binary>([^<]*)</binary>", external, mzml(scans))
    with h5py.File(folder / "built.h5", "w") as file:
        file.create_dataset("mzML", data=np.frombuffer(text, "i1"))
        file.create_dataset("numbers", data=np.array(stored), compression="gzip")
    return (folder / "built.h5").read_bytes()
