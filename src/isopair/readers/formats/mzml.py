"""mzML (Martens et al. 2011).

Each layout of record is turned once into a function that reads every record of that layout.
"""

import re
from collections.abc import Callable, Iterable
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.readers import advice, unsupported
from isopair.readers.advice import RECONVERT
from isopair.readers.assemble import LOCK_MASS, NOT_MASS, Assembler
from isopair.readers.decode import mzml_terms as cv
from isopair.readers.decode.binary import COMPRESSIONS, Encoding, from_base64
from isopair.readers.decode.markup import Document, Element, number
from isopair.readers.decode.mzml_layouts import Payloads, Records, Values
from isopair.readers.decode.mzml_scan import Description
from isopair.readers.decode.mzml_terms import NOTHING, Header, Terms, position
from isopair.readers.faults import Unreadable, damaged
from isopair.readers.run import Chromatogram
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import text_chunks

Array = NDArray[Any]
Read = Callable[[Values, Payloads], None]
Decode = Callable[[Values, Payloads], Array]
Fetch = Callable[[str, int, int, Encoding], Array]

LISTS = b"spectrumList|chromatogramList|/run"
PACKING = re.compile("compression|encoding")
SUMMARY = "total-ion, UV or other summary traces"


def read(path: Path, run: Assembler) -> None:
    read_text(text_chunks(path), run)


def read_text(chunks: Iterable[bytes], run: Assembler, fetch: Fetch | None = None) -> None:
    """Feed a file's records to `run`. `fetch` gets the arrays that mzMLb keeps apart."""
    document = Document(chunks)
    root = document.header(LISTS)
    if next(root.iter("mzML"), root).get("version", "").startswith(("0.", "1.0")):
        cause = "the file is in a version of mzML before 1.1"
        raise advice.rewrite(cause)
    header = Header(root)
    run.instrument = header.instrument
    planner = Planner(document, header, run, fetch)
    while not (tag := document.next_tag(LISTS)).startswith(b"</"):
        if tag.endswith(b"/>"):
            continue
        if tag.startswith(b"<spectrum"):
            records = Records(document, "spectrum", planner.spectrum)
        else:
            records = Records(document, "chromatogram", planner.chromatogram)
        for read_record, values, payloads in records:
            values += header.constants
            read_record(values, payloads)
    document.finish()


class Planner:
    """Makes the function that reads each layout of spectrum or chromatogram."""

    def __init__(
        self, document: Document, header: Header, run: Assembler, fetch: Fetch | None
    ) -> None:
        self._document = document
        self._header = header
        self._run = run
        self._fetch = fetch
        self._last_mobility_time = nan

    def spectrum(self, element: Element) -> Read:
        terms, arrays = self._split(element)
        every_term = set(terms).union(*(of_array for _, of_array in arrays))
        if not cv.LIGHT.isdisjoint(every_term):
            return lambda *_: self._run.skip(NOT_MASS)
        if cv.CALIBRATION_SPECTRUM in terms:
            return lambda *_: self._run.skip(LOCK_MASS)
        if cv.PIXEL in terms:
            raise unsupported.imaging()
        names = (param.get("name", "") for param in element.iter("userParam"))
        if every_term & cv.QUADRUPOLE_ARRAYS or any("scanning quadrupole" in n for n in names):
            raise unsupported.scanning_quadrupole()
        mobility = every_term & (cv.SCAN_MOBILITY | cv.MOBILITY_ARRAYS)
        description = Description(element, terms, self._header)
        pair = self._pair(element, arrays, cv.MZ_ARRAY)

        def read_record(values: Values, payloads: Payloads) -> None:
            level, unusable = description.kind(values)
            if unusable:
                return self._run.skip(unusable)
            if self._run.skips_level(level):
                return None
            spectrum = description.spectrum(level, values, *pair(values, payloads))
            if level == 1 and mobility:
                self._check_summed(spectrum, mobility)
            return self._run.add(spectrum)

        return read_record

    def _check_summed(self, spectrum: Spectrum, mobility: set[str]) -> None:
        """Refuse mobility data unless they were summed over mobility.

        A summed spectrum may still state a mean mobility, but no other spectrum has its time.
        """
        if mobility & cv.MOBILITY_ARRAYS or spectrum.rt == self._last_mobility_time:
            raise advice.ion_mobility("STEM.raw" if "Waters" in self._run.instrument else "STEM.d")
        self._last_mobility_time = spectrum.rt

    def chromatogram(self, element: Element) -> Read:
        terms, arrays = self._split(element)
        if not cv.SUMMARY_TRACES.isdisjoint(terms):
            return lambda *_: self._run.skip(SUMMARY)
        sides = [
            position(self._header.terms(element.find(side)), cv.TARGET_MZ, cv.SELECTED_MZ)
            for side in ("precursor", "product")
        ]
        pair = self._pair(element, arrays, cv.TIME_ARRAY)
        times = [of_array[cv.TIME_ARRAY] for _, of_array in arrays if cv.TIME_ARRAY in of_array]

        def read_record(values: Values, payloads: Payloads) -> None:
            precursor, product = (number(values[at]) for at in sides)
            if not (precursor > 0 or product > 0):
                return self._run.skip(SUMMARY)
            rt, intensity = pair(values, payloads)
            trace = Chromatogram(
                self._document.text(values[int(element.get("id", NOTHING))]),
                rt.astype(np.float64) * (cv.seconds(times[0]) if times else 1),
                intensity.astype(np.float32),
                precursor if precursor > 0 else product,
                product if precursor > 0 and product > 0 else nan,
                cv.polarity(terms),
                number(values[position(terms, cv.ENERGY)]),
            )
            return self._run.add_chromatogram(trace)

        return read_record

    def _split(self, element: Element) -> tuple[Terms, list[tuple[Element, Terms]]]:
        """A record's own terms, and each of its arrays with the terms of that array."""
        arrays = [(array, self._header.terms(array)) for array in element.iter("binaryDataArray")]
        terms: Terms = {}
        for child in element:
            if child.tag != "binaryDataArrayList":
                terms = self._header.terms(child) | terms
        return terms, arrays

    def _pair(
        self, element: Element, arrays: list[tuple[Element, Terms]], axis: str
    ) -> Callable[[Values, Payloads], tuple[Array, Array]]:
        length_at = int(element.get("defaultArrayLength", NOTHING))
        first, second = (
            next((self._decoder(*array, length_at) for array in arrays if kind in array[1]), None)
            for kind in (axis, cv.INTENSITY_ARRAY)
        )

        def pair(values: Values, payloads: Payloads) -> tuple[Array, Array]:
            if first is None or second is None:
                if int(values[length_at] or 0):
                    raise damaged(f"a {element.tag} lacks one of its two arrays")
                return np.empty(0), np.empty(0)
            x, y = first(values, payloads), second(values, payloads)
            if len(x) != len(y):
                raise damaged(f"the two arrays of a {element.tag} differ in length")
            return x, y

        return pair

    def _decoder(self, array: Element, terms: Terms, default_length_at: int) -> Decode:
        for term, param in terms.items():
            if term not in COMPRESSIONS and PACKING.search(name := param.get("name", "")):
                raise Unreadable(f"its arrays use {name!r}, which is not supported", RECONVERT)
        encoding, fetch = Encoding.from_terms(terms), self._fetch
        if cv.EXTERNAL[0] in terms:
            if fetch is None:
                raise Unreadable("its arrays are in an mzMLb file", "Give that file instead.")
            name, start, count = (position(terms, term) for term in cv.EXTERNAL)
            return lambda v, _: fetch(v[name].decode(), int(v[start]), int(v[count]), encoding)
        length_at = int(array.get("arrayLength", default_length_at))
        if not (payload := array.findtext("binary")):
            return lambda v, _: encoding.decode(b"", int(v[length_at] or 0))
        at = int(payload)
        return lambda v, payloads: encoding.decode(from_base64(payloads[at]), int(v[length_at]))
