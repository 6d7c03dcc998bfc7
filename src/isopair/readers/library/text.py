"""The text of an MSP file, an MGF file or MassBank records, cut into one draft for each entry.

A fault stays with its draft, and the entries after it are read as if it were not there.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

# A run of peak lines is one token, so that a large library is not read line by line.
TOKEN = re.compile(r"((?:[ \t(\[{]*\.?\d[\d.eE+-]*[ \t:,;]+\.?\d.*\n)+)|.*\n")
FIELD = re.compile(r"([^:=]+)[:=](.*)")
NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][+-]?\d+)?")
BEGIN_IONS = re.compile(r"(?im)^[ \t]*BEGIN IONS")
MSP_COUNT = re.compile(r"(?im)^[ \t]*num[ _]?peaks")
RECORD_START = re.compile(r"(?m)^[ \t]*ACCESSION:")
RECORD_TAG = re.compile(r"(?m)^[ \t]*(?:RECORD_TITLE|DEPRECATED|PK\$[A-Z_]+):")
# A field of a MassBank record, with the lines that continue it.
RECORD_FIELD = re.compile(r"(?m)^[ \t]*([A-Z][A-Z_$]+):(.*)((?:\n(?![ \t]*[A-Z][A-Z_$]+:|//).*)*)")
# How much of a text is searched for the marks of its format. A guess.
SAMPLE_CHARACTERS = 100_000

NAME = ("name", "compoundname", "chname", "title", "recordtitle")
COUNT = ("numpeaks", "pknumpeak", "numberofpeaks")
# Fields that hold another field: "Synon: RI: 986,12", "AC$CHROMATOGRAPHY: RETENTION_INDEX 986".
WRAPPERS = ("synon", "acchromatography", "acmassspectrometry", "msfocusedion", "chlink")
NOTHING = frozenset(("", "n/a", "na", "null", "none", "nan"))


class Malformed(Exception):
    """What is wrong with an entry, and on which line."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass
class Draft:
    """An entry's fields and peak lines as text, each with its line number."""

    line: int
    fields: dict[str, tuple[int, str]] = field(default_factory=dict)
    peaks: list[tuple[int, str]] = field(default_factory=list)
    fault: Malformed | None = None

    def find(self, keys: Iterable[str]) -> tuple[int, str]:
        """The first of these fields that says anything."""
        for key in keys:
            if (found := self.fields.get(key)) and found[1].casefold() not in NOTHING:
                return found
        return self.line, ""

    def text(self, *keys: str) -> str | None:
        return self.find(keys)[1] or None

    def number(self, *keys: str) -> float | None:
        """A positive number, or None: libraries write 0 or -1 for what they do not know."""
        line, text = self.find(keys)
        if text in ("", "-"):
            return None
        if not (found := NUMBER.search(text)):
            raise Malformed(line, f"{text[:60]!r} is not a number")
        value = float(found[0].replace(",", "."))
        return value if 0 < value < math.inf else None

    def add(self, line: int, key: str, value: str) -> None:
        if key in WRAPPERS:
            inner, _, rest = value.partition(":" if key == "synon" else " ")
            if field_key(inner) not in (*NAME, *COUNT):
                self.fields.setdefault(field_key(inner), (line, rest.strip()))
        # A compound's first name is its usual one.
        elif value and not (key in NAME and key in self.fields):
            self.fields[key] = (line, value)

    def spoil(self, line: int, cause: str) -> None:
        self.fault = self.fault or Malformed(line, cause)


@lru_cache(maxsize=4096)
def field_key(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.casefold())


def drafts(text: str) -> Iterator[Draft]:
    """The text's lines must each end in a line feed."""
    start = text[:SAMPLE_CHARACTERS]
    if BEGIN_IONS.search(start):
        return _mgf(text)
    return _records(text) if _is_record(start) else _msp(text)


def _is_record(text: str) -> bool:
    """Whether it has MassBank's own format. Some MSP files borrow its keys, but not its count."""
    return bool(
        RECORD_START.search(text) and RECORD_TAG.search(text) and not MSP_COUNT.search(text)
    )


def holds_spectra(text: str) -> bool:
    """Whether a text has the marks of any of the formats, which a licence or a read-me lacks."""
    start = text[:SAMPLE_CHARACTERS]
    return any(mark.search(start) for mark in (RECORD_START, MSP_COUNT, BEGIN_IONS))


def _tokens(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each line that is no remark, or run of peak lines: its number, its text, and which it is."""
    following = 1
    for token in TOKEN.finditer(text):
        line, content = following, token[0].strip()
        following += token[0].count("\n")
        if content and not content.startswith(("#", "//", "!", ";")):
            yield line, content, bool(token[1])


def _stray_peaks(line: int) -> Draft:
    return Draft(line, fault=Malformed(line, "there are peaks outside any entry"))


def _not_a_peak(content: str) -> str:
    return f"{content[:60]!r} is not an m/z with its intensity"


def _mgf(text: str) -> Iterator[Draft]:
    """A charge before the first spectrum holds for all that state none."""
    shared: dict[str, tuple[int, str]] = {}
    draft, line = None, 0
    for line, content, is_peaks in _tokens(text):
        if (mark := content[:11].upper()) in ("BEGIN IONS", "END IONS"):
            if draft and mark == "BEGIN IONS":
                draft.spoil(line, "a spectrum begins before the last has its END IONS")
            yield from [draft] if draft else []
            draft = Draft(line, dict(shared)) if mark == "BEGIN IONS" else None
        elif is_peaks:
            draft = draft or _stray_peaks(line)
            draft.peaks.append((line, content))
        elif found := FIELD.match(content):
            if draft:
                draft.add(line, field_key(found[1]), found[2].strip())
            elif field_key(found[1]) == "charge":
                shared = {"charge": (line, found[2].strip())}
        elif draft and (draft.peaks or draft.text(*COUNT)):
            draft.spoil(line, _not_a_peak(content))
    if draft:
        draft.spoil(line, "the file ends before END IONS")
        yield draft


def _msp(text: str) -> Iterator[Draft]:
    """Blank lines mean nothing: an entry ends where a field follows its peaks."""
    draft = None
    for line, content, is_peaks in _tokens(text):
        if is_peaks:
            draft = draft or _stray_peaks(line)
            draft.peaks.append((line, content))
        elif (found := FIELD.match(content)) and not content[0].isdigit():
            key = field_key(found[1])
            if draft and _ends_before(draft, line, key):
                yield draft
                draft = None
            draft = draft or Draft(line)
            draft.add(line, key, found[2].strip())
        elif draft and (draft.peaks or draft.text(*COUNT)):
            draft.spoil(line, _not_a_peak(content))
    yield from [draft] if draft and (draft.peaks or draft.text(*NAME, *COUNT)) else []


def _ends_before(draft: Draft, line: int, key: str) -> bool:
    if draft.peaks or draft.fault or draft.text(*COUNT) == "0":
        return True
    if key in ("name", "compoundname") and key in draft.fields:
        draft.spoil(line, "a new entry starts, yet the one before it has no peaks")
    return draft.fault is not None


def _records(text: str) -> Iterator[Draft]:
    """Only the table under PK$PEAK holds peaks; that under PK$ANNOTATION looks much the same."""
    draft, line, counted = None, 1, 0
    for found in RECORD_FIELD.finditer(text):
        line += text.count("\n", counted, found.start())
        counted, key = found.start(), field_key(found[1])
        if key == "accession":
            yield from [draft] if draft else []
            draft = Draft(line)
        if draft and key == "pkpeak":
            draft.peaks += _two_columns(found[3], line)
        elif draft:
            draft.add(line, key, found[2].strip())
    yield from [draft] if draft else []


def _two_columns(table: str, line: int) -> list[tuple[int, str]]:
    """Without the third, which is the intensity again, scaled to 999."""
    rows = enumerate(map(str.split, table.split("\n")), line)
    return [(number, " ".join(row[:2])) for number, row in rows if row and row != ["N/A"]]
