"""What an mzML file says of a spectrum, apart from its points."""

import re
from math import inf, isnan, nan
from typing import Any

from numpy.typing import NDArray

from isopair.readers import unsupported
from isopair.readers.decode import mzml_terms as cv
from isopair.readers.decode.filter_text import read_filter
from isopair.readers.decode.markup import Element, number
from isopair.readers.decode.mzml_layouts import Values
from isopair.readers.decode.mzml_terms import NOTHING, Header, Terms, position
from isopair.readers.spectrum import Spectrum

# In `function=2 process=0 scan=7`, or in `merged=7 function=2 block=4` once scans are summed.
WATERS_FUNCTION = re.compile(rb"\bfunction=(\d+)")
# OpenMS keeps the filter under its name, and not under its accession.
FILTER_NAME = "filter string"


class Description:
    """Where the spectra of one layout have each fact among their values."""

    def __init__(self, element: Element, terms: Terms, header: Header) -> None:
        self._terms = terms
        self._level_at, self._time_at = (position(terms, t) for t in (cv.MS_LEVEL, cv.START_TIME))
        self._unit = cv.seconds(terms[cv.START_TIME]) if cv.START_TIME in terms else nan
        self._name_at = int(element.get("id", NOTHING))
        named = [p for p in element.iter("userParam") if p.get("name") == FILTER_NAME]
        filters = {cv.FILTER: named[0]} if named else {}
        self._filter_at = position(filters | terms, cv.FILTER)
        self._scan_at = (
            position(terms, cv.WINDOW_LOW),
            position(terms, cv.WINDOW_HIGH),
            position(terms, cv.ENERGY),
        )
        self._voltages_at = {
            name: at
            for name, at in (
                ("source_voltage", position(terms, *cv.SOURCE_VOLTAGES)),
                ("faims_voltage", position(terms, cv.FAIMS_VOLTAGE)),
            )
            if at != NOTHING
        }
        self._precursor_at = (
            position(terms, cv.SELECTED_MZ, cv.TARGET_MZ),
            position(terms, cv.CHARGE),
        )
        self._isolation_at = (
            position(terms, cv.TARGET_MZ, cv.SELECTED_MZ),
            *(position(terms, term) for term in cv.OFFSETS),
        )
        self._precursors_at = [
            position(header.terms(precursor), cv.TARGET_MZ, cv.SELECTED_MZ)
            for precursor in element.iter("precursor")
        ]
        self._windows_at = [
            [position(header.terms(window), limit) for limit in (cv.WINDOW_LOW, cv.WINDOW_HIGH)]
            for window in element.iter("scanWindow")
        ]
        self._is_sim, self._is_srm = cv.SIM_SPECTRUM in terms, cv.SRM_SPECTRUM in terms
        self._is_linked = not cv.LINKED_SPECTRA.isdisjoint(terms)
        fragmented = terms.keys() & {cv.MSN_SPECTRUM, cv.SRM_SPECTRUM, cv.SELECTED_MZ}
        self._implied = 2 if fragmented else 1
        self._sign = cv.polarity(terms)
        self._flag = cv.PROFILE in terms if terms.keys() & {cv.PROFILE, cv.CENTROID} else None
        scan = next(element.iter("scan"), element)
        setup = scan.get("instrumentConfigurationRef", header.default_setup)
        self._in_trap, self._setup = setup in header.ion_traps, header.setups.get(setup, "")

    def kind(self, values: Values) -> tuple[int, str]:
        """The MS level, and what kind of scan it is if it is of one that cannot be used."""
        text = read_filter(values[self._filter_at])
        if self._is_sim:
            # Its window may be written as a precursor's, though nothing is fragmented.
            level = text.level or 1
        else:
            level = int(float(values[self._level_at] or text.level or self._implied))
        if self._is_linked:
            return level, unsupported.LINKED
        if level == 2 and len({values[at] for at in self._precursors_at}) > 1:
            return level, unsupported.MULTIPLEXED
        return level, text.unsupported

    def spectrum(
        self, level: int, values: Values, mz: NDArray[Any], intensity: NDArray[Any]
    ) -> Spectrum:
        rt = float(values[self._time_at].replace(b",", b".") or nan) * self._unit
        low, high, energy = [number(values[at]) for at in self._scan_at]
        spectrum = Spectrum(level, rt, mz, intensity, self._sign, self._flag, low, high)
        spectrum.collision_energy, spectrum.is_srm = energy, self._is_srm
        spectrum.is_ion_trap, spectrum.setup = self._in_trap, self._setup
        for voltage, at in self._voltages_at.items():
            setattr(spectrum, voltage, number(values[at]))
        name = values[self._name_at]
        if b"function=" in name and (found := WATERS_FUNCTION.search(name)):
            spectrum.function = int(found[1])
        if level == 2 or self._is_srm:
            precursor = [number(values[at]) for at in self._precursor_at]
            spectrum.precursor_mz, spectrum.precursor_charge = precursor
            self._isolate(spectrum, values)
        elif len(self._windows_at) > 1:
            windows = ((number(values[a]), number(values[b])) for a, b in self._windows_at)
            spectrum.windows = tuple((low, high) for low, high in windows if high >= low)
        if text := values[self._filter_at]:
            read_filter(text).complete(spectrum)
        if self._is_sim and level == 1:
            spectrum.collision_energy = nan
            if isnan(spectrum.window_low):
                centre, below, above = [number(values[at]) for at in self._isolation_at]
                spectrum.window_low, spectrum.window_high = centre - below, centre + above
        return spectrum

    def _isolate(self, spectrum: Spectrum, values: Values) -> None:
        centre, below, above = [number(values[at]) for at in self._isolation_at]
        if cv.NO_ISOLATION in self._terms:
            spectrum.isolation_low, spectrum.isolation_high = 0, inf
        elif not isnan(below + above):
            spectrum.isolate(centre, below, above)
        elif cv.ISOLATION_WIDTH in self._terms:
            half = number(values[position(self._terms, cv.ISOLATION_WIDTH)]) / 2
            spectrum.isolate(centre, half, half)
        elif cv.ISOLATION_LIMITS[0] in self._terms:
            low, high = (number(values[position(self._terms, t)]) for t in cv.ISOLATION_LIMITS)
            spectrum.isolate(low, 0, high - low)
