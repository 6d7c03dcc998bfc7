"""The line in which Thermo's software describes a scan, and which converters pass on.

For example: `FTMS + p ESI sid=20.00 d Full ms2 428.19@hcd30.00 [100.00-895.55]`. Some files state
a scan's window, polarity, precursor or energy nowhere else.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import isnan, nan

from isopair.readers import unsupported
from isopair.readers.spectrum import Spectrum

NUMBER = r"-?\d+\.?\d*"
RANGE = re.compile(r"(\d+\.?\d*) *- *(\d+\.?\d*)")
LEVEL = re.compile(r"(?:q[13])?ms(\d*)")
REACTION = re.compile(rf"(?:({NUMBER})@[a-z]*|hcd|cid)({NUMBER})?(?:@.*)?")
VOLTAGE = re.compile(rf"(sid|cv)=({NUMBER})")
SIGNS = {"+": 1, "-": -1}
ANALYSERS = {"ftms", "itms", "astms", "tofms", "sqms", "tqms", "sector"}
SOURCES = {"ei", "ci", "fab", "esi", "apci", "nsi", "tsp", "fd", "maldi", "gd", "psi", "cnsi", "pi"}
# Scans of the first quadrupole for a product ion, a neutral loss or a neutral gain.
LINKED = {"pr", "cnl", "cng"}
# A stated limit this near a scan's outermost point is that point. A guess at how they are rounded.
AT_POINT_MZ = 0.01
# How many lines are remembered. A guess: more than a cycle of any method has.
LINES_KEPT = 1024


@dataclass(slots=True)
class Filter:
    """Unknown values are NaN, 0 or empty."""

    level: int = 0
    polarity: int = 0
    analyser: str = ""
    source: str = ""
    precursor_mz: float = nan
    energy: float = nan
    source_voltage: float = nan
    faims_voltage: float = nan
    windows: tuple[tuple[float, float], ...] = ()
    unsupported: str = ""
    """What kind of scan it is, if it is of one that cannot be used."""

    def complete(self, spectrum: Spectrum) -> None:
        """Fill in what the file has not stated of the spectrum in any other way."""
        spectrum.polarity = spectrum.polarity or self.polarity
        if self.analyser or self.source:
            spectrum.setup = f"{self.analyser} {self.source}".strip()
        if self.analyser:
            spectrum.is_ion_trap = self.analyser == "ITMS"
        if not isnan(self.source_voltage):
            spectrum.source_voltage = self.source_voltage
        if isnan(spectrum.faims_voltage):
            spectrum.faims_voltage = self.faims_voltage
        if isnan(spectrum.collision_energy):
            spectrum.collision_energy = self.energy
        if spectrum.level == 2 and not spectrum.precursor_mz > 0:
            spectrum.precursor_mz = self.precursor_mz
        if len(self.windows) > 1:
            spectrum.windows = self.windows
        if self.windows and not _states_window(spectrum):
            spectrum.window_low, spectrum.window_high = self.windows[0][0], self.windows[-1][1]


@lru_cache(LINES_KEPT)
def read_filter(text: str | bytes) -> Filter:
    """Words that are not known are passed over, so other makers' text says nothing."""
    text = text if isinstance(text, str) else text.decode("latin-1")
    head, _, ranges = text.lower().partition("[")
    found, words, precursors = Filter(), head.split(), []
    for word in words:
        if word in SIGNS:
            found.polarity = SIGNS[word]
        elif word in ANALYSERS:
            found.analyser = word.upper()
        elif word in SOURCES:
            found.source = word.upper()
        elif word.isalpha() and word != "ms":
            continue
        elif level := LEVEL.fullmatch(word):
            found.level = int(level[1] or 1)
        elif reaction := REACTION.fullmatch(word):
            precursors.append(float(reaction[1] or nan))
            found.precursor_mz, found.energy = precursors[0], float(reaction[2] or nan)
        elif voltage := VOLTAGE.fullmatch(word):
            name = "source_voltage" if voltage[1] == "sid" else "faims_voltage"
            setattr(found, name, float(voltage[2]))
    if not LINKED.isdisjoint(words):
        found.unsupported = unsupported.LINKED
    elif found.level == 2 and len(set(precursors)) > 1:
        found.unsupported = unsupported.MULTIPLEXED
    elif found.level == 1 and "d" in words and ("z" in words or "sim" in words):
        found.unsupported = unsupported.TRIGGERED
    if found.level:
        found.windows = tuple(sorted((float(a), float(b)) for a, b in RANGE.findall(ranges)))
    return found


def _states_window(spectrum: Spectrum) -> bool:
    """Some converters give no limits, and some give the scan's first and last point."""
    low, high, mz = spectrum.window_low, spectrum.window_high, spectrum.mz
    if not high > low:
        return False
    return not (len(mz) and abs(low - mz[0]) < AT_POINT_MZ and abs(high - mz[-1]) < AT_POINT_MZ)
