"""Write a run as indexed mzML 1.1 (Martens et al. 2011), the same bytes for the same run."""

import gzip
import hashlib
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import UTC
from html import escape
from pathlib import Path
from typing import Any

import deflate
import numpy as np
import pybase64

from isopair.readers.run import Chromatogram, Run, Scans
from isopair.storage.files import AnyPath, atomic
from isopair.storage.tables import SIMULATOR

Unit = tuple[str, str]
Element = tuple[str, str]
"""The id of a spectrum or chromatogram, and its XML."""

MZ = ("MS:1000040", "m/z")
COUNTS = ("MS:1000131", "number of detector counts")
SECOND = ("UO:0000010", "second")
VOLT = ("UO:0000266", "electronvolt")


def _term(number: int, name: str, value: object = "", unit: Unit | None = None) -> str:
    units = (
        f' unitCvRef="{unit[0][:2]}" unitAccession="{unit[0]}" unitName="{unit[1]}"' if unit else ""
    )
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="{name}" value="{value}"{units}/>\n'


def _known(number: int, name: str, value: float, unit: Unit) -> str:
    return "" if math.isnan(value) else _term(number, name, float(value), unit)


POLARITY = {1: _term(1000130, "positive scan"), -1: _term(1000129, "negative scan"), 0: ""}
LEVEL = {1: _term(1000579, "MS1 spectrum"), 2: _term(1000580, "MSn spectrum")}
PROFILE = {True: _term(1000128, "profile spectrum"), False: _term(1000127, "centroid spectrum")}
SRM = _term(1001473, "selected reaction monitoring chromatogram")
SIM = _term(1001472, "selected ion monitoring chromatogram")
ZLIB = _term(1000574, "zlib compression")
DOUBLE = _term(1000523, "64-bit float") + ZLIB
MZ_ARRAY = DOUBLE + _term(1000514, "m/z array", unit=MZ)
TIME_ARRAY = DOUBLE + _term(1000595, "time array", unit=SECOND)
INTENSITY_ARRAY = (
    _term(1000521, "32-bit float") + ZLIB + _term(1000515, "intensity array", "", COUNTS)
)

HEADER = f"""\
<?xml version="1.0" encoding="utf-8"?>
<indexedmzML xmlns="http://psi.hupo.org/ms/mzml">
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology" version="4.1.79" \
URI="https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription>
<fileContent>
{{content}}</fileContent>
</fileDescription>
<softwareList count="1">
<software id="isopair" version="1">
{_term(1000799, "custom unreleased software tool", SIMULATOR)}</software>
</softwareList>
<instrumentConfigurationList count="1">
<instrumentConfiguration id="simulator">
{_term(1000031, "instrument model", SIMULATOR)}</instrumentConfiguration>
</instrumentConfigurationList>
<dataProcessingList count="1">
<dataProcessing id="simulation">
<processingMethod order="0" softwareRef="isopair">
{_term(1000544, "Conversion to mzML")}</processingMethod>
</dataProcessing>
</dataProcessingList>
<run id="simulated" defaultInstrumentConfigurationRef="simulator"{{started}}>
"""


def write_mzml(run: Run, path: AnyPath) -> None:
    """Write MS1 and MS2 scans in time order, then chromatograms. A `.gz` name is gzipped."""
    with atomic(path) as scratch, ExitStack() as stack:
        stream: Any = stack.enter_context(scratch.open("wb"))
        if Path(path).suffix == ".gz":
            stream = stack.enter_context(gzip.GzipFile("", "wb", 1, stream, mtime=0))
        document = _Document(stream)
        document.write(_header(run))
        document.write_list("spectrum", len(run.ms1) + len(run.ms2), _spectra(run))
        traces = (_chromatogram(trace, i) for i, trace in enumerate(run.chromatograms))
        document.write_list("chromatogram", len(run.chromatograms), traces)
        document.finish()


class _Document:
    """Keeps the byte offsets and the checksum that the index needs."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.position = 0
        self.checksum = hashlib.sha1(usedforsecurity=False)
        self.indexes: list[str] = []

    def write(self, text: str) -> None:
        data = text.encode()
        self.stream.write(data)
        self.checksum.update(data)
        self.position += len(data)

    def write_list(self, tag: str, count: int, elements: Iterable[Element]) -> None:
        if not count:
            return
        self.write(f'<{tag}List count="{count}" defaultDataProcessingRef="simulation">\n')
        offsets = []
        for name, text in elements:
            offsets.append(f'<offset idRef="{name}">{self.position}</offset>\n')
            self.write(text)
        self.write(f"</{tag}List>\n")
        self.indexes.append(f'<index name="{tag}">\n{"".join(offsets)}</index>\n')

    def finish(self) -> None:
        self.write("</run>\n</mzML>\n")
        self.write(
            f'<indexList count="{len(self.indexes)}">\n{"".join(self.indexes)}</indexList>\n'
            f"<indexListOffset>{self.position}</indexListOffset>\n<fileChecksum>"
        )
        self.write(f"{self.checksum.hexdigest()}</fileChecksum>\n</indexedmzML>\n")


def _header(run: Run) -> str:
    parts = [(LEVEL[1], len(run.ms1)), (LEVEL[2], len(run.ms2)), (SRM, len(run.chromatograms))]
    started = ""
    if run.acquired:
        utc = run.acquired.astimezone(UTC) if run.acquired.tzinfo else run.acquired
        started = f' startTimeStamp="{utc:%Y-%m-%dT%H:%M:%S}Z"'
    return HEADER.format(content="".join(term for term, count in parts if count), started=started)


def _spectra(run: Run) -> Iterator[Element]:
    in_time = np.argsort(np.concatenate([run.ms1.rt, run.ms2.rt]), kind="stable")
    for index, scan in enumerate(in_time.tolist()):
        if scan < len(run.ms1):
            yield _spectrum(run.ms1, scan, 1, index)
        else:
            yield _spectrum(run.ms2, scan - len(run.ms1), 2, index)


def _spectrum(scans: Scans, scan: int, level: int, index: int) -> Element:
    mz, intensity = scans.points(scan)
    name = f"scan={index + 1}"
    window = _known(1000501, "scan window lower limit", scans.window_low[scan], MZ)
    window += _known(1000500, "scan window upper limit", scans.window_high[scan], MZ)
    if window:
        window = (
            f'<scanWindowList count="1">\n<scanWindow>\n{window}</scanWindow>\n</scanWindowList>\n'
        )
    return name, (
        f'<spectrum index="{index}" id="{name}" defaultArrayLength="{len(mz)}">\n'
        f"{LEVEL[level]}{_term(1000511, 'ms level', level)}"
        f"{POLARITY[int(scans.polarity[scan])]}{PROFILE[bool(scans.profile[scan])]}"
        f"{_term(1000285, 'total ion current', float(intensity.sum()))}"
        f'<scanList count="1">\n{_term(1000795, "no combination")}<scan>\n'
        f"{_known(1000016, 'scan start time', scans.rt[scan], SECOND)}{window}"
        f"</scan>\n</scanList>\n{_precursor_list(scans, scan) if level > 1 else ''}"
        f"{_arrays(mz, MZ_ARRAY, intensity)}</spectrum>\n"
    )


def _precursor_list(scans: Scans, scan: int) -> str:
    mz, charge = scans.precursor_mz[scan], scans.precursor_charge[scan]
    energy = scans.collision_energy[scan]
    if math.isnan(mz):
        # All ions were let through.
        activated = f'<precursorList count="1">\n<precursor>\n{_activation(energy)}'
        return "" if math.isnan(energy) else f"{activated}</precursor>\n</precursorList>\n"
    window = _isolation(mz, scans.isolation_low[scan], scans.isolation_high[scan])
    return (
        f'<precursorList count="1">\n<precursor>\n{window}'
        f'<selectedIonList count="1">\n<selectedIon>\n{_known(1000744, "selected ion m/z", mz, MZ)}'
        f"{_term(1000041, 'charge state', charge) if charge else ''}"
        f"</selectedIon>\n</selectedIonList>\n{_activation(energy)}"
        "</precursor>\n</precursorList>\n"
    )


def _chromatogram(trace: Chromatogram, index: int) -> Element:
    name = escape(trace.name)
    transition = not math.isnan(trace.product_mz)
    product = f"<product>\n{_isolation(trace.product_mz)}</product>\n" if transition else ""
    return name, (
        f'<chromatogram index="{index}" id="{name}" defaultArrayLength="{len(trace.rt)}">\n'
        f"{SRM if transition else SIM}{POLARITY[trace.polarity]}<precursor>\n"
        f"{_isolation(trace.precursor_mz)}{_activation(trace.collision_energy)}</precursor>\n"
        f"{product}{_arrays(trace.rt, TIME_ARRAY, trace.intensity)}</chromatogram>\n"
    )


def _isolation(mz: float, low: float = math.nan, high: float = math.nan) -> str:
    target = _known(1000827, "isolation window target m/z", mz, MZ)
    target += _known(1000828, "isolation window lower offset", mz - low, MZ)
    target += _known(1000829, "isolation window upper offset", high - mz, MZ)
    return f"<isolationWindow>\n{target}</isolationWindow>\n"


def _activation(energy: float) -> str:
    return (
        f"<activation>\n{_term(1000133, 'collision-induced dissociation')}"
        f"{_known(1000045, 'collision energy', energy, VOLT)}</activation>\n"
    )


def _arrays(axis: Any, axis_terms: str, intensity: Any) -> str:
    return (
        f'<binaryDataArrayList count="2">\n{_array(axis, "<f8", axis_terms)}'
        f"{_array(intensity, '<f4', INTENSITY_ARRAY)}</binaryDataArrayList>\n"
    )


def _array(values: Any, kind: str, terms: str) -> str:
    data = np.asarray(values, kind).tobytes()
    text = pybase64.b64encode_as_string(deflate.zlib_compress(data, 1)) if data else ""
    return (
        f'<binaryDataArray encodedLength="{len(text)}">\n{terms}'
        f"<binary>{text}</binary>\n</binaryDataArray>\n"
    )
