"""The terms of the PSI-MS vocabulary that the workflow needs, and where an mzML file puts them."""

from isopair.readers.advice import RECONVERT
from isopair.readers.decode.markup import Element
from isopair.readers.faults import Unreadable, damaged

Terms = dict[str, Element]

MS_LEVEL = "MS:1000511"
MSN_SPECTRUM = "MS:1000580"
SRM_SPECTRUM = "MS:1000583"
SIM_SPECTRUM = "MS:1000582"
# Precursor-ion, neutral-loss and neutral-gain spectra, and the obsolete terms for their scans.
LINKED_SPECTRA = {"MS:1000341", "MS:1000326", "MS:1000325", "MS:1000323", "MS:1000324"}
CALIBRATION_SPECTRUM = "MS:1000928"
POSITIVE = "MS:1000130"
NEGATIVE = "MS:1000129"
CENTROID = "MS:1000127"
PROFILE = "MS:1000128"
START_TIME = "MS:1000016"
WINDOW_LOW = "MS:1000501"
WINDOW_HIGH = "MS:1000500"
SELECTED_MZ = "MS:1000744"
TARGET_MZ = "MS:1000827"
OFFSETS = ("MS:1000828", "MS:1000829")
"""How far the isolation window reaches below its target, and above."""
ISOLATION_LIMITS = ("MS:1000794", "MS:1000793")
ISOLATION_WIDTH = "MS:1000023"
"""This and the limits are obsolete, and still written."""
NO_ISOLATION = "MS:1003159"
# The cone voltage and the declustering potential.
SOURCE_VOLTAGES = ("MS:1000876", "MS:1000875")
CHARGE = "MS:1000041"
ENERGY = "MS:1000045"
MZ_ARRAY = "MS:1000514"
INTENSITY_ARRAY = "MS:1000515"
TIME_ARRAY = "MS:1000595"
INSTRUMENT_MODEL = "MS:1000031"
FAIMS_VOLTAGE = "MS:1001581"
FILTER = "MS:1000512"
EXTERNAL = ("MS:1002841", "MS:1002842", "MS:1002843")
"""The dataset, offset and length of an array in mzMLb."""
# Terms of an instrument that do not name its model, such as its serial number.
NOT_A_MODEL = {"MS:1000529", "MS:1000032", "MS:1000236", "MS:1000487"}
# Terms that mark a spectrum of light, as a UV detector records.
LIGHT = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", "MS:1000617"}
SCAN_MOBILITY = {"MS:1002476", "MS:1002815"}
MOBILITY_ARRAYS = {
    *("MS:1002477", "MS:1002816", "MS:1002893", "MS:1003006", "MS:1003007", "MS:1003008"),
    *("MS:1003153", "MS:1003154", "MS:1003155", "MS:1003156"),
}
QUADRUPOLE_ARRAYS = {"MS:1003157", "MS:1003158"}
# The position of a pixel, in imzML.
PIXEL = "IMS:1000050"
# The total-ion and base-peak chromatograms.
SUMMARY_TRACES = {"MS:1000235", "MS:1000628"}
SECONDS = {
    **dict.fromkeys(("UO:0000010", "MS:1000039", "second", "seconds"), 1.0),
    **dict.fromkeys(("UO:0000031", "MS:1000038", "minute", "minutes"), 60.0),
    **dict.fromkeys(("UO:0000028", "millisecond"), 1e-3),
    **dict.fromkeys(("UO:0000029", "microsecond"), 1e-6),
    **dict.fromkeys(("UO:0000150", "nanosecond"), 1e-9),
    **dict.fromkeys(("UO:0000032", "hour"), 3600.0),
}


class Header:
    """What a file says before its first record.

    Records are read by position (see `mzml_layouts`). The values of parameter groups are appended
    to those of each record, as `constants`, and so have positions that count from the end.
    """

    def __init__(self, root: Element) -> None:
        self._groups = {group.get("id"): group for group in root.iter("referenceableParamGroup")}
        setups = list(root.iter("instrumentConfiguration"))
        self.instrument = next(filter(None, map(self._model, setups)), "")
        self.ion_traps = {setup.get("id") for setup in setups if _ends_in_ion_trap(setup)}
        self.setups = {setup.get("id"): _source_and_analyser(setup) for setup in setups}
        run = next(root.iter("run"), root)
        self.default_setup = run.get("defaultInstrumentConfigurationRef")
        shared = [param for group in self._groups.values() for param in group.iter("cvParam")]
        self.constants = [*(param.get("value", "").encode() for param in shared), b""]
        for position, param in enumerate(shared, -len(self.constants)):
            param.set("value", str(position))

    def terms(self, element: Element) -> Terms:
        """The parameters at or under an element. The first use of a term counts."""
        terms: Terms = {}
        if element is not None:
            for param in element.iter("cvParam", "referenceableParamGroupRef"):
                for member in self._members(param):
                    terms.setdefault(member.get("accession"), member)
        return terms

    def _members(self, param: Element, kinds: tuple[str, ...] = ("cvParam",)) -> list[Element]:
        if param.tag != "referenceableParamGroupRef":
            return [param]
        if (name := param.get("ref")) not in self._groups:
            raise damaged(f"it refers to a parameter group, {name!r}, that it lacks")
        return list(self._groups[name].iter(*kinds))

    def _model(self, setup: Element) -> str:
        kinds = ("cvParam", "userParam")
        params = [
            member
            for child in setup.iterchildren(*kinds, "referenceableParamGroupRef")
            if child.tag in kinds or child.get("ref") in self._groups
            for member in self._members(child, kinds)
        ]
        named = [p.get("value") for p in params if p.get("name") in ("instrument model", "msModel")]
        named += [
            param.get("value") or param.get("name")
            for param in params
            if param.tag == "cvParam"
            and param.get("accession") not in (INSTRUMENT_MODEL, *NOT_A_MODEL)
        ]
        return next(filter(None, named), "")


def _ends_in_ion_trap(setup: Element) -> bool:
    analyzers = list(setup.iter("analyzer"))
    return bool(analyzers) and any("ion trap" in p.get("name", "") for p in analyzers[-1])


def _source_and_analyser(setup: Element) -> str:
    parts = [*list(setup.iter("analyzer"))[-1:], *setup.iter("source")]
    return " ".join(p.get("name", "") for part in parts for p in list(part.iter("cvParam"))[:1])


# The position of an empty value, which stands in for any that a record lacks.
NOTHING = -1


def position(terms: Terms, *choices: str) -> int:
    """Where the value of the first of these terms lies among a record's values."""
    return next((int(terms[t].get("value", NOTHING)) for t in choices if t in terms), NOTHING)


def polarity(terms: Terms) -> int:
    return (POSITIVE in terms) - (NEGATIVE in terms)


def seconds(param: Element) -> float:
    """How many seconds make one of a parameter's unit."""
    accession, name = param.get("unitAccession"), param.get("unitName", "")
    if factor := SECONDS.get(accession) or SECONDS.get(name.lower()):
        return factor
    unit = f"an unknown unit, {name or accession!r}" if name or accession else "no unit"
    raise Unreadable(f"its times have {unit}", RECONVERT)
