"""The two text forms of Hubbard et al., each with one point to a row.

One is tab-separated without a header: m/z, intensity, minutes, polarity, MS level. The other is as
R's `write.table` saves it: quoted, space-separated, with a header and the file's name in front.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.readers.assemble import Assembler
from isopair.readers.faults import Unreadable, damaged, over_limit, truncated
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import text_chunks

HEADER = re.compile(r'"?Mass"?\s+"?Intensity"?\s', re.I)
DECIMAL_POINT = re.compile(rb"\d\.\d")
FIELDS = [("mz", "f8"), ("intensity", "f4"), ("minutes", "f8"), ("polarity", "S9"), ("level", "S5")]
FILE_FIELD = ("file", "S160")
POLARITIES = {b"positive": 1, b"negative": -1}
LEVELS = {b"ms": 1, **{b"ms%d" % level: level for level in range(1, 11)}}
POINT = np.dtype([*FIELDS[:3], ("polarity", "i1"), ("level", "i1")])
# In bytes. A limit for memory.
LONGEST_LINE = 1 << 16


def read(path: Path, run: Assembler) -> None:
    run.lists_precursors = False
    points = np.concatenate(list(_blocks(text_chunks(path))))
    keys = [points[name] for name in ("level", "polarity", "minutes")]
    order = np.lexsort(keys)
    changes = np.logical_or.reduce([np.diff(key[order]) != 0 for key in keys])
    for start, end in pairwise([0, *(np.flatnonzero(changes) + 1), len(order)]):
        scan = points[order[start:end]]
        _, _, minutes, polarity, level = scan[0].item()
        run.add(Spectrum(level, 60 * minutes, scan["mz"], scan["intensity"], polarity))


def _blocks(chunks: Iterable[bytes]) -> Iterator[NDArray[Any]]:
    fields, files = FIELDS, set()
    first_line, has_started = 1, False
    for lines, is_cut in _lines(chunks):
        if not has_started and any(map(str.strip, lines)):
            has_started = True
            top = next(at for at, line in enumerate(lines) if line.strip())
            if HEADER.search(lines[top]):
                fields = [FILE_FIELD, *FIELDS] if "file" in lines[top].lower() else FIELDS
                lines[top] = ""
        if any(map(str.strip, lines)):
            try:
                points, names = _parse(lines, fields)
            except (ValueError, KeyError) as error:
                raise truncated() if is_cut else _bad_line(lines, first_line, fields) from error
            files |= names
            yield points
        first_line += len(lines)
    if len(files) > 1:
        raise Unreadable(
            f"the table holds the points of {len(files)} files",
            "Save the rows of each as a file of its own.",
        )


def _lines(chunks: Iterable[bytes]) -> Iterator[tuple[list[str], bool]]:
    """Batches of lines, and whether the batch is a last line that has no line ending."""
    rest = b""
    for chunk in chunks:
        # A carriage return at the very end may be half of a line ending.
        text = rest + chunk
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        rest = text[end:]
        _check_length(len(rest))
        yield _split(text[:end]), False
    yield _split(rest), True


def _split(text: bytes) -> list[str]:
    # Neither form separates fields by commas, so in text with no decimal point they are decimal.
    if not DECIMAL_POINT.search(text):
        text = text.replace(b",", b".")
    lines = text.splitlines()
    _check_length(max(map(len, lines), default=0))
    return [line.rstrip().decode("latin-1") for line in lines]


def _check_length(line_bytes: int) -> None:
    if line_bytes > LONGEST_LINE:
        raise over_limit(f"a line is longer than {LONGEST_LINE:,} bytes")


def _parse(lines: list[str], fields: list[tuple[str, str]]) -> tuple[NDArray[Any], set[bytes]]:
    # R may put row names to the left of the file's name, so those columns count from the right.
    columns = range(-len(fields), 0) if FILE_FIELD in fields else None
    rows = np.loadtxt(lines, fields, comments=None, quotechar='"', usecols=columns, ndmin=1)
    points = np.empty(len(rows), POINT)
    for name, _ in FIELDS[:3]:
        points[name] = rows[name]
    for name, codes in (("polarity", POLARITIES), ("level", LEVELS)):
        starts, words = _stretches(rows[name])
        counts = np.diff(starts, append=len(rows))
        points[name] = np.repeat([codes[word.lower()] for word in words], counts)
    return points, set(_stretches(rows["file"])[1]) if FILE_FIELD in fields else set()


def _stretches(words: NDArray[Any]) -> tuple[NDArray[Any], list[bytes]]:
    """Where each stretch of one word begins, and the word."""
    starts = np.flatnonzero(np.concatenate(([True], words[1:] != words[:-1])))
    return starts, words[starts].tolist()


def _bad_line(lines: list[str], first_line: int, fields: list[tuple[str, str]]) -> Unreadable:
    for number, line in enumerate(lines, first_line):
        try:
            if line.strip():
                _parse([line], fields)
        except (ValueError, KeyError):
            return damaged(
                f"line {number}, {line[:80]!r}, is not m/z, intensity, minutes, polarity and level"
            )
    return damaged("a quotation mark is not closed")
