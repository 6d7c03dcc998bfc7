"""Spectra as an MSP file."""

from collections.abc import Iterable, Mapping

from isopair.readers.library.entry import Entry
from isopair.storage.files import AnyPath, write_text


def write_msp(entries: Iterable[Entry], path: AnyPath) -> None:
    """Write the keys that MS-DIAL, matchms and `read_library` share. Times are in minutes."""
    write_text(path, "".join(map(_as_msp, entries)))


def _as_msp(entry: Entry) -> str:
    fields: Mapping[str, object] = {
        "Name": entry.name,
        "DB#": entry.identifier,
        "Formula": entry.formula,
        "InChIKey": entry.inchikey,
        "PrecursorMZ": entry.precursor_mz and round(entry.precursor_mz, 5),
        "PrecursorType": entry.adduct,
        "IonMode": {"+": "Positive", "-": "Negative"}.get(entry.polarity or ""),
        "RetentionTime": entry.rt and round(entry.rt / 60, 4),
        "RetentionIndex": entry.retention_index and round(entry.retention_index, 1),
        "Comments": entry.comment,
        "Num Peaks": str(len(entry.mz)),
    }
    # A line break in a name would start another field.
    lines = [f"{key}: {' '.join(str(value).split())}" for key, value in fields.items() if value]
    pairs = zip(entry.mz, entry.intensity, strict=True)
    lines += [f"{round(mz, 5):.10g} {intensity:.7g}" for mz, intensity in pairs]
    return "\n".join(lines) + "\n\n"
