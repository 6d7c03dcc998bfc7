"""mzData 1.05. Agilent and Bruker software exports it, and ProteoWizard cannot convert it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.readers import unsupported
from isopair.readers.assemble import Assembler
from isopair.readers.decode.binary import Encoding, from_base64
from isopair.readers.decode.markup import Document, Element, number
from isopair.readers.faults import damaged
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import text_chunks

LINKED = re.compile("precursor|parent|neutral", re.I)
POLARITIES = {"positive": 1, "+": 1, "negative": -1, "-": -1}
IS_PROFILE = {"continuous": True, "discrete": False}
BYTE_ORDERS = {"little": "<", "big": ">"}
NUMBER_TYPES = {"32": "f4", "64": "f8"}


def read(path: Path, run: Assembler) -> None:
    document = Document(text_chunks(path))
    run.instrument = document.header(b"spectrumList").findtext(".//instrumentName") or ""
    if not document.next_tag(b"spectrumList").endswith(b"/>"):
        for batch in document.batches(b"spectrum", b"spectrumList"):
            for element in document.parse(batch):
                params = {
                    param.get("name", "").lower().replace(" ", ""): param.get("value", "")
                    for param in (*element.iter("userParam"), *element.iter("cvParam"))
                }
                if LINKED.search(params.get("scanmode", "")):
                    run.skip(unsupported.LINKED)
                else:
                    run.add(_spectrum(element, params))
    document.finish()


def _spectrum(element: Element, params: dict[str, str]) -> Spectrum:
    settings = element.find(".//spectrumInstrument")
    if settings is None:
        raise damaged("a spectrum lacks its settings")
    mz, intensity = (_values(element.find(f"{name}ArrayBinary/data")) for name in ("mz", "inten"))
    if len(mz) != len(intensity):
        raise damaged("the two arrays of a spectrum differ in length")
    minutes = params.get("timeinminutes")
    spectrum = Spectrum(
        int(settings.get("msLevel", 1)),
        60 * float(minutes) if minutes else float(params.get("timeinseconds", "nan")),
        mz,
        intensity,
        POLARITIES.get(params.get("polarity", "").lower(), 0),
        IS_PROFILE.get(element.xpath("string(.//acqSpecification/@spectrumType)")),
        number(settings.get("mzRangeStart")),
        number(settings.get("mzRangeStop")),
        precursor_mz=number(params.get("masstochargeratio")),
        precursor_charge=number(params.get("chargestate")),
        collision_energy=number(params.get("collisionenergy")),
        is_srm=params.get("scanmode") in ("MultipleReaction", "SelectedReactionMonitoring"),
    )
    half = number(params.get("isolationwidth")) / 2
    spectrum.isolate(spectrum.precursor_mz, half, half)
    return spectrum


def _values(data: Element) -> NDArray[Any]:
    if data is None:
        raise damaged("a spectrum lacks one of its two arrays")
    order, kind = BYTE_ORDERS.get(data.get("endian")), NUMBER_TYPES.get(data.get("precision"))
    if order is None or kind is None:
        raise damaged("an array is in an encoding that mzData does not have")
    return Encoding(np.dtype(order + kind)).decode(from_base64(data.text), int(data.get("length")))
