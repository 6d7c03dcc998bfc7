"""Whether to believe the MS level and polarity that opentfraw gives for a Thermo file.

It takes both from the scan events, which it misreads on some instruments. The trailer of each scan
and the text of the method are stored apart from the events, so they can confirm or contradict them.
"""

import re
from collections import Counter
from math import nan
from typing import Any

Scan = dict[str, Any]

POLARITIES = {"+": 1, "-": -1}
# On these the library's authors have seen MS2 scans come out as negative MS1 scans.
TRIBRIDS = re.compile(r"Fusion|Lumos|Ascend|Eclipse|ID-X|IQ-X", re.I)
METHOD_POLARITY = re.compile(
    r"(?:FTMS|ITMS) ([+-]) |Polarity\W{1,40}(Positive|Negative|Both)", re.I
)
METHOD_SIGNS = {"+": "+", "-": "-", "positive": "+", "negative": "-", "both": "+-"}
# The lens voltages of the Exactive family take the sign of the ions.
SIGNED_VOLTAGES = ("Skimmer Voltage (V):", "S-Lens Voltage (V):")
MASTER_SCAN = "Master Scan Number:"
FILTER_PRECURSOR = re.compile(r"([\d.]+)@")
# A lower precursor m/z is a placeholder. A guess.
LOWEST_PRECURSOR = 10.0
# Survey scans repeat their mass range, and data-dependent MS2 scans do not. A file is refused if
# more than this share of its MS1 scans, and more than this many, have a range that no other has.
# Guesses.
UNIQUE_RANGE_SHARE = 0.2
UNIQUE_RANGE_COUNT = 50


def doubt(raw: Any, scans: list[Scan]) -> str | None:
    """The first reason to distrust the description of these scans."""
    model = raw.instrument_model or ""
    if "TSQ" in model or any(" SRM " in (scan["filter_string"] or "") for scan in scans):
        return "the polarity of triple-quadrupole scans is not decoded"
    method = {
        sign
        for match in METHOD_POLARITY.finditer(raw.instrument_method_text() or "")
        for sign in METHOD_SIGNS[(match[1] or match[2]).lower()]
    }
    is_tribrid = bool(TRIBRIDS.search(model))
    needs_confirming = is_tribrid and len({scan["polarity"] for scan in scans}) > 1
    for scan in scans:
        trailer = raw.scan_parameters(scan["scan_number"]) or {}
        fault = _level_doubt(scan, trailer, is_tribrid)
        if fault := fault or _polarity_doubt(scan, trailer, method, needs_confirming):
            return f"scan {scan['scan_number']} {fault}"
    ranges = Counter((s["low_mz"], s["high_mz"]) for s in scans if s["ms_level"] == 1)
    unique = sum(count == 1 for count in ranges.values())
    if unique > max(UNIQUE_RANGE_COUNT, UNIQUE_RANGE_SHARE * ranges.total()):
        return "its MS1 scans keep changing their mass range, as MS2 scans do"
    return None


def precursor_mz(scan: Scan) -> float:
    """Some files give 0.5 in the trailer, and the true value in the filter."""
    written = FILTER_PRECURSOR.search(scan["filter_string"] or "")
    choices = (scan["precursor_mz"] or 0, float(written[1]) if written else 0)
    return next((mz for mz in choices if mz >= LOWEST_PRECURSOR), nan)


def _level_doubt(scan: Scan, trailer: dict[str, Any], needs_confirming: bool) -> str | None:
    level, master = scan["ms_level"], trailer.get(MASTER_SCAN)
    if level < 1 or scan["scan_mode"] is None:
        return "has no valid description"
    if level == 1 and master is not None and 0 < master < scan["scan_number"]:
        return f"reads as MS1, yet scan {master} triggered it"
    if level == 1 and master is None and needs_confirming:
        return "reads as MS1, and nothing else in the file confirms that"
    if level == 2 and not precursor_mz(scan) > 0:
        return "reads as MS2, yet has no precursor"
    return None


def _polarity_doubt(
    scan: Scan, trailer: dict[str, Any], method: set[str], needs_confirming: bool
) -> str | None:
    sign = scan["polarity"]
    if sign not in POLARITIES:
        return "has no polarity"
    voltage = next(filter(None, map(trailer.get, SIGNED_VOLTAGES)), 0)
    if voltage * POLARITIES[sign] < 0:
        return f"reads as polarity {sign}, against the voltages of its ion optics"
    if not voltage and method and sign not in method:
        return f"reads as polarity {sign}, which the instrument method does not have"
    if not voltage and not method and needs_confirming:
        return f"reads as polarity {sign}, and nothing else in the file confirms that"
    return None
