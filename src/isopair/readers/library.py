"""Spectral libraries: MSP as NIST, MoNA, MS-DIAL, AMDIS and the GMD write it, and MGF."""

import gzip
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isopair.errors import InputError
from isopair.storage.files import AnyPath, write_text
from isopair.usertables.text import decode, read_bytes

# A run of peak lines is one token, so that a large library is not read line by line.
TOKEN = re.compile(r"((?:[ \t(\[{]*\.?\d[\d.eE+-]*[ \t:,;]+\.?\d.*\n)+)|.*\n")
FIELD = re.compile(r"([^:=]+)[:=](.*)")
NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?")
QUOTED = re.compile(r'"([^"\n]*)"')
SEPARATORS = str.maketrans(dict.fromkeys("()[]{};:", " "))
# NIST lists an index for each kind of column. Most work is done on a semi-standard nonpolar one.
COLUMN_INDICES = [re.compile(rf"\b(?:{k})=([\d.,]+)") for k in ("SemiStdNP|s", "StdNP|n")]
GMD_NAME_INDEX = re.compile(r"_(\d{3,4}[.,]\d+)_")

NAME = ("name", "compoundname", "chname", "title", "recordtitle")
COUNT = ("numpeaks", "pknumpeak", "numberofpeaks")
PRECURSOR = ("precursormz", "pepmass", "selectedionmz")
ADDUCT = ("precursortype", "adduct", "adductionname", "ion")
POLARITY = ("ionmode", "polarity", "ionizationmode", "ionpolarity")
INDEX = ("retentionindex", "ri", "kovatsri", "kovatsindex", "kovats", "alkaneri")
TIME = ("retentiontime", "rt", "rtinminutes")
IDENTIFIER = ("db", "spectrumid", "accession", "id", "nist", "nistno", "casno", "cas")
# Fields that hold another field: "Synon: RI: 986,12", "AC$CHROMATOGRAPHY: RETENTION_INDEX 986".
WRAPPERS = ("synon", "acchromatography", "acmassspectrometry", "msfocusedion")


@dataclass(frozen=True, eq=False, slots=True)
class Entry:
    """One spectrum. What its file does not state is None."""

    name: str
    mz: NDArray[np.float64]
    """Rising. It may be empty."""
    intensity: NDArray[np.float64]
    """Above zero."""
    precursor_mz: float | None = None
    adduct: str | None = None
    polarity: str | None = None
    retention_index: float | None = None
    rt: float | None = None
    """Seconds."""
    formula: str | None = None
    inchikey: str | None = None
    identifier: str | None = None
    comment: str | None = None
    line: int = 0
    """Where it starts in its file."""


@dataclass
class _Draft:
    """An entry's fields and peak lines as text, each with its line number."""

    source: AnyPath
    line: int
    fields: dict[str, tuple[int, str]] = field(default_factory=dict)
    peaks: list[tuple[int, str]] = field(default_factory=list)

    def find(self, keys: Iterable[str]) -> tuple[int, str]:
        return next((self.fields[key] for key in keys if key in self.fields), (self.line, ""))

    def text(self, *keys: str) -> str | None:
        value = self.find(keys)[1]
        return None if value.casefold() in ("", "n/a", "na", "null", "none", "nan") else value

    def number(self, *keys: str) -> float | None:
        """A positive number, or None: libraries write 0 or -1 for what they do not know."""
        text = self.text(*keys)
        if text is None or text == "-":
            return None
        if not (found := NUMBER.search(text)):
            raise self.fault(self.find(keys)[0], f"{text[:60]!r} is not a number")
        value = float(found[0].replace(",", "."))
        return value if 0 < value < math.inf else None

    def fault(self, line: int, cause: str) -> InputError:
        name = self.text(*NAME)
        entry = f"the entry {name[:60]!r}" if name else "the entry"
        fix = f"Correct or delete {entry}, which starts at line {self.line}."
        return InputError(self.source, f"line {line}: {cause}", fix)


def read_library(path: AnyPath) -> list[Entry]:
    """Every entry of an MSP or MGF file, gzipped or not, in the file's order."""
    entries = [_entry(draft) for draft in _drafts(_text(path), path)]
    if not entries:
        raise InputError(path, "it holds no spectra", "Give a library in MSP or MGF format.")
    return entries


def write_msp(entries: Iterable[Entry], path: AnyPath) -> None:
    """Write the keys that MS-DIAL, matchms and `read_library` share. Times are in minutes."""
    write_text(path, "".join(map(_as_msp, entries)))


def _text(path: AnyPath) -> str:
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise InputError(path, "this gzip file is damaged", "Copy it again.") from None
    text = decode(data, path).replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ") + "\n"


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.casefold())


def _drafts(text: str, source: AnyPath) -> Iterator[_Draft]:
    """Blank lines mean nothing: an entry ends at END IONS, or where a field follows its peaks."""
    is_mgf = re.search(r"(?im)^\s*BEGIN IONS", text[:100_000]) is not None
    draft, following = None, 1
    for token in TOKEN.finditer(text):
        line, content = following, token[0].strip()
        following += token[0].count("\n")
        if not content or content.startswith(("#", "//", "!", ";")):
            continue
        if is_mgf and content.upper() in ("BEGIN IONS", "END IONS"):
            if draft and content.upper() == "BEGIN IONS":
                raise draft.fault(line, "a spectrum begins before the last has its END IONS")
            yield from [draft] if draft else []
            draft = _Draft(source, line) if content.upper() == "BEGIN IONS" else None
        elif token[1]:
            if draft is None:
                cause = f"line {line}: there are peaks outside any entry"
                raise InputError(source, cause, "Give a library in MSP or MGF format.")
            draft.peaks.append((line, content))
        elif found := FIELD.match(content):
            if draft and not is_mgf and (draft.peaks or draft.text(*COUNT) == "0"):
                yield draft
                draft = None
            draft = draft or (None if is_mgf else _Draft(source, line))
            if draft:
                _add_field(draft, line, _key(found[1]), found[2].strip())
        elif draft and (draft.peaks or draft.text(*COUNT)):
            raise draft.fault(line, f"{content[:60]!r} is not an m/z with its intensity")
    if draft and is_mgf:
        raise draft.fault(following - 1, "the file ends before END IONS")
    yield from [draft] if draft and (draft.peaks or draft.text(*NAME, *COUNT)) else []


def _add_field(draft: _Draft, line: int, key: str, value: str) -> None:
    if key == "name" and key in draft.fields:
        raise draft.fault(line, "a new entry starts, yet the one before it has no peaks")
    if key in WRAPPERS:
        inner, _, rest = value.partition(":" if key == "synon" else " ")
        if _key(inner) not in (*NAME, *COUNT):
            draft.fields.setdefault(_key(inner), (line, rest.strip()))
    elif value:
        draft.fields[key] = (line, value)


def _entry(draft: _Draft) -> Entry:
    line, comment = draft.find(("comments", "comment"))
    for quoted in QUOTED.findall(comment):
        key, _, value = quoted.partition("=")
        if _key(key) not in (*INDEX, *TIME, *PRECURSOR, *COUNT) or NUMBER.match(value):
            draft.fields.setdefault(_key(key), (line, value.strip()))
    pairs = _peaks(draft)
    pairs = pairs[pairs[:, 1] > 0]
    mz, intensity = pairs[np.argsort(pairs[:, 0], kind="stable")].T.copy()
    identifier = draft.text(*IDENTIFIER)
    return Entry(
        name=draft.text(*NAME) or identifier or f"entry at line {draft.line}",
        mz=mz,
        intensity=intensity,
        precursor_mz=draft.number(*PRECURSOR),
        adduct=draft.text(*ADDUCT),
        polarity=_polarity(draft),
        retention_index=_retention_index(draft),
        rt=_seconds(draft),
        formula=draft.text("formula", "molecularformula", "chformula", "form"),
        inchikey=draft.text("inchikey", "metbinchikey"),
        identifier=identifier,
        comment=comment or None,
        line=draft.line,
    )


def _peaks(draft: _Draft) -> NDArray[np.float64]:
    line, stated = draft.find(COUNT)
    if stated and not stated.isdecimal():
        raise draft.fault(line, f"the number of peaks, {stated[:60]!r}, is not a whole number")
    count = int(stated) if stated else None
    text = "\n".join(block for _, block in draft.peaks)
    values = _numbers(text.translate(SEPARATORS).split())
    if values is None or len(values) != 2 * (text.count("\n") + 1 if count is None else count):
        values = np.array([value for line in _peak_lines(draft) for value in line])
    if count is not None and len(values) != 2 * count:
        raise draft.fault(line, f"{count} peaks are announced, but {len(values) // 2} follow")
    return values.reshape(-1, 2)


def _peak_lines(draft: _Draft) -> Iterator[NDArray[np.float64]]:
    """The slow way, for peaks with notes, charges or commas, and to name the line at fault."""
    for first, block in draft.peaks:
        for line, text in enumerate(block.split("\n"), first):
            bare = QUOTED.sub(" ", text).strip()
            words = bare.translate(SEPARATORS).split()
            if len(words) == 1 or any(w.endswith(",") for w in words):
                words = " ".join(words).replace(",", " ").split()
            values = _numbers([word.replace(",", ".") for word in words])
            if (values is None or len(values) == 3) and ";" not in bare:
                values = _numbers([word.replace(",", ".") for word in words[:2]])
            if values is None or len(values) % 2:
                raise draft.fault(line, f"{text.strip()[:60]!r} is not an m/z with its intensity")
            yield values


def _numbers(words: list[str]) -> NDArray[np.float64] | None:
    try:
        values = np.array(words, dtype=np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _polarity(draft: _Draft) -> str | None:
    stated = (draft.text(*POLARITY) or " ")[0].casefold()
    if stated in "p+n-":
        return "+" if stated in "p+" else "-"
    adduct = re.search(r"\]\d*([+-])", draft.text(*ADDUCT) or "")
    charge = re.search("[+-]", draft.text("charge") or "")
    return adduct[1] if adduct else charge[0] if charge else None


def _retention_index(draft: _Draft) -> float | None:
    text = draft.text(*INDEX)
    if text and "=" not in text:
        return draft.number(*INDEX)
    if text:
        found = next(filter(None, (column.search(text) for column in COLUMN_INDICES)), None)
    else:
        found = GMD_NAME_INDEX.search(draft.text(*NAME) or "")
    return (
        float(number[0].replace(",", ".")) if found and (number := NUMBER.match(found[1])) else None
    )


def _seconds(draft: _Draft) -> float | None:
    if seconds := draft.number("rtinseconds"):
        return seconds
    text = draft.text(*TIME) or ""
    time = draft.number(*TIME) if NUMBER.search(text) else None
    return time and time * (1 if re.search(r"\d\s*s(ec\w*)?\b", text, re.IGNORECASE) else 60)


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
