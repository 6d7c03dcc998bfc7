"""mzML (Martens et al. 2011): the few terms that the workflow needs, and nothing else."""

from collections.abc import Callable, Iterable
from math import nan
from typing import Any

import numpy as np
import pybase64
from numpy.typing import NDArray

from isopair.readers import advice
from isopair.readers.assemble import Assembler, Spectrum
from isopair.readers.binary import RECONVERT, Encoding
from isopair.readers.faults import Unreadable, damaged
from isopair.readers.markup import Document, Element
from isopair.readers.run import Chromatogram

Terms = dict[str, Element]
Array = tuple[Element, Terms]

MS_LEVEL, MS1_SPECTRUM, MSN_SPECTRUM = "MS:1000511", "MS:1000579", "MS:1000580"
SIM_SPECTRUM, SRM_SPECTRUM, CALIBRATION_SPECTRUM = "MS:1000582", "MS:1000583", "MS:1000928"
POSITIVE, NEGATIVE, CENTROID, PROFILE = "MS:1000130", "MS:1000129", "MS:1000127", "MS:1000128"
START_TIME, WINDOW_LOW, WINDOW_HIGH = "MS:1000016", "MS:1000501", "MS:1000500"
SELECTED_MZ, TARGET_MZ, CHARGE, ENERGY = "MS:1000744", "MS:1000827", "MS:1000041", "MS:1000045"
MZ_ARRAY, INTENSITY_ARRAY, TIME_ARRAY = "MS:1000514", "MS:1000515", "MS:1000595"
INSTRUMENT_MODEL, FAIMS_VOLTAGE = "MS:1000031", "MS:1001581"
NOT_A_MODEL = {"MS:1000529", "MS:1000032", "MS:1000236", "MS:1000487"}
LIGHT = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", "MS:1000617"}
MOBILITY = {
    *("MS:1002476", "MS:1002815", "MS:1002477", "MS:1002816", "MS:1002893", "MS:1003006"),
    *("MS:1003007", "MS:1003008", "MS:1003153", "MS:1003154", "MS:1003155", "MS:1003156"),
}
SUMMARY_TRACES = {"MS:1000235", "MS:1000628"}
SECONDS = {
    **dict.fromkeys(("UO:0000010", "MS:1000039", "second", "seconds"), 1.0),
    **dict.fromkeys(("UO:0000031", "MS:1000038", "minute", "minutes"), 60.0),
    **dict.fromkeys(("UO:0000028", "millisecond"), 1e-3),
    **dict.fromkeys(("UO:0000029", "microsecond"), 1e-6),
    **dict.fromkeys(("UO:0000150", "nanosecond"), 1e-9),
    **dict.fromkeys(("UO:0000032", "hour"), 3600.0),
}
LISTS = b"spectrumList|chromatogramList|/run"


def read_mzml(
    chunks: Iterable[bytes],
    run: Assembler,
    external: Callable[[Terms, Encoding], NDArray[Any]] | None = None,
) -> None:
    """Feed a file's records to `run`. `external` fetches the arrays that mzMLb keeps apart."""
    document = Document(chunks)
    header = document.header(LISTS)
    if next(header.iter("mzML"), header).get("version", "").startswith(("0.", "1.0")):
        raise Unreadable("the file is in a version of mzML before 1.1", RECONVERT)
    records = Records(header, run, external)
    run.instrument = records.instrument(header)
    while not (tag := document.next_tag(LISTS)).startswith(b"</"):
        if tag.endswith(b"/>"):
            continue
        if tag.startswith(b"<spectrum"):
            for element in document.records(b"spectrum", b"spectrumList"):
                records.spectrum(element)
        else:
            for element in document.records(b"chromatogram", b"chromatogramList"):
                records.chromatogram(element)
    document.finish()


class Records:
    """Turns the spectrum and chromatogram elements of one file into the parts of a run."""

    def __init__(
        self,
        header: Element,
        run: Assembler,
        external: Callable[[Terms, Encoding], NDArray[Any]] | None,
    ) -> None:
        self._run = run
        self._external = external
        self._encodings: dict[tuple[str, ...], Encoding] = {}
        self._groups = {
            group.get("id"): {param.get("accession"): param for param in group.iter("cvParam")}
            for group in header.iter("referenceableParamGroup")
        }

    def instrument(self, header: Element) -> str:
        for setup in header.iter("instrumentConfiguration"):
            for child in setup.iterchildren("cvParam", "referenceableParamGroupRef"):
                group = self._groups.get(child.get("ref"), {})
                for term, param in (
                    self._terms(child) if child.tag == "cvParam" else group
                ).items():
                    if term == INSTRUMENT_MODEL and param.get("value"):
                        return str(param.get("value"))
                    if term != INSTRUMENT_MODEL and term not in NOT_A_MODEL:
                        return str(param.get("value") or param.get("name", ""))
            for param in setup.iterchildren("userParam"):
                if param.get("name") == "instrument model":
                    return str(param.get("value", ""))
        return ""

    def spectrum(self, element: Element) -> None:
        terms, arrays = self._split(element)
        level = _level(terms)
        if level < 1 or any(
            not LIGHT.isdisjoint(part) for part in (terms, *(a[1] for a in arrays))
        ):
            return self._run.skip("UV or other non-mass spectra")
        if CALIBRATION_SPECTRUM in terms:
            return self._run.skip("lock-mass scans")
        if level > 2:
            return self._run.skip("MS3 and higher scans")
        if level == 1 and any(not MOBILITY.isdisjoint(t) for t in (terms, *(a[1] for a in arrays))):
            raise advice.ion_mobility()
        mz, intensity = self._pair(element, arrays, MZ_ARRAY)
        time = terms.get(START_TIME)
        name = element.get("id", "")
        spectrum = Spectrum(
            level,
            nan if time is None else float(time.get("value", "")) * _seconds(time),
            mz,
            intensity,
            _polarity(terms),
            PROFILE in terms if PROFILE in terms or CENTROID in terms else None,
            _number(terms, WINDOW_LOW),
            _number(terms, WINDOW_HIGH),
        )
        if name.startswith("function="):
            spectrum.function = int(name.split()[0].removeprefix("function="))
        if level == 1 and FAIMS_VOLTAGE in terms:
            self._run.faims_voltages.add(_number(terms, FAIMS_VOLTAGE))
        if level == 2 or SRM_SPECTRUM in terms:
            spectrum.precursor_mz = _number(terms, SELECTED_MZ, TARGET_MZ)
            spectrum.precursor_charge = _number(terms, CHARGE)
            spectrum.collision_energy = _number(terms, ENERGY)
            spectrum.is_srm = SRM_SPECTRUM in terms
        return self._run.add(spectrum)

    def chromatogram(self, element: Element) -> None:
        terms, arrays = self._split(element)
        precursor, product = (
            _number(self._terms(element.find(side)), TARGET_MZ, SELECTED_MZ)
            for side in ("precursor", "product")
        )
        if not SUMMARY_TRACES.isdisjoint(terms) or not (precursor > 0 or product > 0):
            return self._run.skip("total-ion, UV or other summary traces")
        rt, intensity = self._pair(element, arrays, TIME_ARRAY)
        unit = next((_seconds(t[TIME_ARRAY]) for _, t in arrays if TIME_ARRAY in t), 1.0)
        trace = Chromatogram(
            element.get("id", ""),
            rt.astype(np.float64) * unit,
            intensity.astype(np.float32),
            precursor if precursor > 0 else product,
            product if precursor > 0 and product > 0 else nan,
            _polarity(terms),
            _number(terms, ENERGY),
        )
        return self._run.add_chromatogram(trace)

    def _split(self, element: Element) -> tuple[Terms, list[Array]]:
        """A record's own terms, and each of its arrays with the terms of that array."""
        arrays = [(array, self._terms(array)) for array in element.iter("binaryDataArray")]
        terms: Terms = {}
        for child in element:
            if child.tag == "cvParam":
                terms[child.get("accession")] = child
            elif child.tag != "binaryDataArrayList":
                terms = self._terms(child) | terms
        return terms, arrays

    def _terms(self, element: Element) -> Terms:
        """The parameters at or under an element. The first use of a term counts."""
        terms: Terms = {}
        if element is None:
            return terms
        for param in element.iter("cvParam", "referenceableParamGroupRef"):
            if accession := param.get("accession"):
                terms.setdefault(accession, param)
            elif (name := param.get("ref")) is not None:
                if name not in self._groups:
                    raise damaged(f"it refers to a parameter group, {name!r}, that it lacks")
                terms = self._groups[name] | terms
        return terms

    def _pair(
        self, element: Element, arrays: list[Array], axis: str
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        length = element.get("defaultArrayLength", "0")
        found = []
        for wanted in (axis, INTENSITY_ARRAY):
            array = next((array for array in arrays if wanted in array[1]), None)
            if array is None and int(length):
                raise damaged(f"{element.tag} {element.get('id')!r} lacks one of its two arrays")
            found.append(self._values(*array, length) if array else np.empty(0))
        if len(found[0]) != len(found[1]):
            raise damaged(f"the arrays of {element.tag} {element.get('id')!r} differ in length")
        return found[0], found[1]

    def _values(self, array: Element, terms: Terms, length: str) -> NDArray[Any]:
        key = tuple(terms)
        if key not in self._encodings:
            self._encodings[key] = Encoding.from_terms(key)
        if self._external:
            return self._external(terms, self._encodings[key])
        binary = array[-1] if array[-1].tag == "binary" else array.find("binary")
        data = from_base64(None if binary is None else binary.text)
        return self._encodings[key].decode(data, int(array.get("arrayLength", length)))


def from_base64(text: str | None) -> bytes:
    try:
        return pybase64.b64decode(text or "", validate=True)
    except ValueError:
        unwrapped = "".join((text or "").split())
    try:
        return pybase64.b64decode(unwrapped, validate=True)
    except ValueError as error:
        raise damaged("an array is not valid base64") from error


def _level(terms: Terms) -> int:
    if MS_LEVEL in terms:
        return int(float(terms[MS_LEVEL].get("value", "")))
    if MSN_SPECTRUM in terms or SRM_SPECTRUM in terms or SELECTED_MZ in terms:
        return 2
    return 1


def _polarity(terms: Terms) -> int:
    return (POSITIVE in terms) - (NEGATIVE in terms)


def _number(terms: Terms, *choices: str) -> float:
    for term in choices:
        if term in terms and (value := terms[term].get("value")):
            return float(value)
    return nan


def _seconds(param: Element) -> float:
    accession, name = param.get("unitAccession"), param.get("unitName", "")
    if factor := SECONDS.get(accession) or SECONDS.get(name.lower()):
        return factor
    unit = f"an unknown unit, {name or accession!r}" if name or accession else "no unit"
    raise Unreadable(f"its times have {unit}", RECONVERT)
