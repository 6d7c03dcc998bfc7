"""mzXML (Pedrioli et al. 2004), versions 2 and 3."""

import re
from collections.abc import Iterator
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.readers import unsupported
from isopair.readers.advice import RECONVERT
from isopair.readers.assemble import LOCK_MASS, Assembler
from isopair.readers.decode.binary import Encoding, from_base64
from isopair.readers.decode.filter_text import Filter, read_filter
from isopair.readers.decode.markup import MAX_DEPTH, Document, Element, number
from isopair.readers.faults import Unreadable, damaged, over_limit
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import text_chunks

SCAN_TAG = re.compile(rb"""(<scan\s(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+)>|</scan\s*>""")
AMOUNT = r"(\d*\.?\d+(?:E[+-]?\d+)?|\d+\.)"
DURATION = re.compile(rf"(-?)P(?:{AMOUNT}D)?T?(?:{AMOUNT}H)?(?:{AMOUNT}M)?(?:{AMOUNT}S)?")
# The seconds in a day, an hour, a minute and a second.
DURATION_SECONDS = (86400, 3600, 60, 1)
LINKED = re.compile("precursor|parent|neutral")
POLARITIES = {"+": 1, "-": -1}
IS_PROFILE = {"0": True, "false": True, "1": False, "true": False}
NUMBER_TYPES = {"32": ">f4", "64": ">f8"}
COMPRESSORS = {"none": "", "zlib": "zlib"}


def read(path: Path, run: Assembler) -> None:
    document = Document(text_chunks(path))
    header = document.header(b"scan|/msRun")
    run.instrument = next((model.get("value", "") for model in header.iter("msModel")), "")
    default = next(iter(header.xpath("//dataProcessing/@centroided")), "")
    ion_traps = {
        analyzer.getparent().get("msInstrumentID")
        for analyzer in header.iter("msMassAnalyzer")
        if "ion trap" in analyzer.get("value", "").lower()
    }
    for scan, parts in _scans(document):
        text, kind = read_filter(scan.get("filterLine", "")), scan.get("scanType", "").lower()
        level = int(scan.get("msLevel", text.level or 1))
        level = (text.level or 1) if kind == "sim" else level
        precursors = [part for part in parts if part.tag == "precursorMz"]
        if kind == "calibration":
            run.skip(LOCK_MASS)
        elif text.unsupported or LINKED.search(kind):
            run.skip(text.unsupported or unsupported.LINKED)
        elif level == 2 and len({precursor.text for precursor in precursors}) > 1:
            run.skip(unsupported.MULTIPLEXED)
        elif not run.skips_level(level):
            spectrum = _spectrum(level, scan, parts)
            spectrum.flagged_profile = IS_PROFILE.get(scan.get("centroided", default))
            spectrum.is_srm = kind in ("srm", "mrm")
            spectrum.is_ion_trap = scan.get("msInstrumentID") in ion_traps
            if precursors and (level == 2 or spectrum.is_srm):
                _select(spectrum, precursors[0], text)
            text.complete(spectrum)
            if kind == "sim" and level == 1:
                spectrum.collision_energy = nan
            run.add(spectrum)
    document.finish()


def _scans(document: Document) -> Iterator[tuple[Element, list[Element]]]:
    """Each scan with its parts. A batch may end inside a scan, so nested tags are flattened."""
    depth = 0

    def flattened(tag: re.Match[bytes]) -> bytes:
        nonlocal depth
        depth += 1 if tag[1] else -1
        if depth > MAX_DEPTH:
            raise over_limit(f"its scans are nested more than {MAX_DEPTH} deep")
        return tag[1] + b"/>" if tag[1] else b""

    for batch in document.batches(b"scan", b"msRun"):
        flat = SCAN_TAG.sub(flattened, batch)
        scans: list[tuple[Element, list[Element]]] = []
        for element in document.parse(flat):
            if element.tag == "scan":
                scans.append((element, []))
            elif scans:
                scans[-1][1].append(element)
        yield from scans


def _spectrum(level: int, scan: Element, parts: list[Element]) -> Spectrum:
    return Spectrum(
        level,
        _seconds(scan.get("retentionTime")),
        *_points(int(scan.get("peaksCount", "")), [part for part in parts if part.tag == "peaks"]),
        polarity=POLARITIES.get(scan.get("polarity"), 0),
        window_low=number(scan.get("startMz")),
        window_high=number(scan.get("endMz")),
        collision_energy=number(scan.get("collisionEnergy")),
        faims_voltage=number(scan.get("compensationVoltage")),
    )


def _select(spectrum: Spectrum, precursor: Element, text: Filter) -> None:
    spectrum.precursor_mz = number(precursor.text)
    spectrum.precursor_charge = number(precursor.get("precursorCharge"))
    # The listed precursor may be the monoisotopic ion, where the filter has the window's middle.
    centre = text.precursor_mz if text.precursor_mz > 0 else spectrum.precursor_mz
    half = number(precursor.get("windowWideness")) / 2
    spectrum.isolate(centre, half, half)


def _points(count: int, peaks: list[Element]) -> tuple[NDArray[Any], NDArray[Any]]:
    # Some converters write one pair of zeros for an empty scan.
    if not count:
        return np.empty(0), np.empty(0)
    arrays = {part.get("contentType") or part.get("pairOrder", "m/z-int"): part for part in peaks}
    if "m/z-int" in arrays:
        pairs = _values(arrays["m/z-int"], 2 * count)
        return pairs[::2], pairs[1::2]
    if "m/z" in arrays and "intensity" in arrays:
        return _values(arrays["m/z"], count), _values(arrays["intensity"], count)
    if not arrays:
        raise damaged("a scan lacks its peaks")
    raise Unreadable(f"its peaks are stored as {min(arrays)!r}, which is not supported", RECONVERT)


def _values(peaks: Element, count: int) -> NDArray[Any]:
    kind = NUMBER_TYPES.get(peaks.get("precision", "32"))
    compressor = COMPRESSORS.get(peaks.get("compressionType", "none"))
    if kind is None or compressor is None or peaks.get("byteOrder", "network") != "network":
        raise damaged("its peaks are in an encoding that mzXML does not have")
    return Encoding(np.dtype(kind), compressor).decode(from_base64(peaks.text), count)


def _seconds(duration: str | None) -> float:
    if not duration:
        return nan
    if not (match := DURATION.fullmatch(duration.strip().upper().replace(",", "."))):
        raise damaged(f"a scan's time, {duration[:40]!r}, is not a duration such as PT61.5S")
    sign, *amounts = match.groups("0")
    total = sum(float(a) * unit for a, unit in zip(amounts, DURATION_SECONDS, strict=True))
    return -total if sign else total
