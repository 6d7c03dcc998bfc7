"""Writing many numbers quickly, and names that R leaves alone."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.usertables.table import unused

EXPONENT = re.compile(rb"[\d.]+e[+-]?\d+")
SAFE = re.compile(r"[A-Za-z]\w*", re.ASCII)
UNSAFE = re.compile(r"\W+", re.ASCII)
# R's reserved words, and what its table reader turns into a logical or a missing value.
RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|NULL|NA(?:_[a-z]+_)?"
    r"|(?i:true|false|nan|inf|infinity)"
)
SPELLED = str.maketrans(
    {"µ": "u", "ß": "ss", "α": "alpha", "β": "beta", "γ": "gamma", "Δ": "delta", "+": "_plus_"}
)


def number_rows(matrix: Floats, separator: str, missing: str) -> list[bytes]:
    """Each row in plain decimals, to the precision that was measured, a separator before each.

    The matrix is formatted as one long column, because a frame has a cost for each of its columns.
    """
    if not matrix.size:
        return [b""] * len(matrix)
    values = matrix.astype(np.float32).ravel()
    values[np.isinf(values)] = np.nan
    stream = io.BytesIO(separator.encode())
    stream.seek(0, io.SEEK_END)
    pl.Series(values, nan_to_null=True).to_frame().write_csv(
        stream,
        include_header=False,
        line_terminator=separator,
        null_value=missing,
        quote_style="never",
    )
    text = stream.getvalue()
    marks = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(separator))
    edges = marks[:: matrix.shape[1]].tolist()
    rows = (text[start:end] for start, end in pairwise(edges))
    # Polars' own switch for this would write twice the digits.
    return [EXPONENT.sub(_positional, row) if b"e" in row else row for row in rows]


def _positional(number: re.Match[bytes]) -> bytes:
    return np.format_float_positional(float(number[0]), trim="-").encode()


def plain_rows(frame: pl.DataFrame, separator: str, missing: str) -> list[bytes]:
    """Each row of a frame whose text holds no separator and no line break."""
    text = frame.write_csv(
        include_header=False,
        separator=separator,
        null_value=missing,
        float_scientific=False,
        quote_style="never",
    )
    return text.encode().split(b"\n")[:-1]


def header_line(names: Iterable[str], separator: str) -> bytes:
    """Names are quoted only where they must be."""
    line = io.StringIO()
    csv.writer(line, delimiter=separator, lineterminator="\n").writerow(names)
    return line.getvalue().encode()


def write_rows(stream: IO[bytes], *parts: Iterable[bytes]) -> None:
    """Lines made of one piece from each part."""
    stream.write(b"".join(b"".join(pieces) + b"\n" for pieces in zip(*parts, strict=True)))


def write_quoted(frame: pl.DataFrame, path: Path, separator: str, missing: str) -> None:
    """With all text in quotes: R takes the mark in 5'-AMP for the start of a quotation."""
    frame.with_columns(pl.col(pl.Boolean).cast(pl.Int8)).write_csv(
        path, separator=separator, null_value=missing, quote_style="non_numeric"
    )


def safe_names(names: Sequence[str], prefix: str, taken: Iterable[str] = ()) -> list[str]:
    """Distinct names of ASCII letters, digits and underscores. Those that are so already stay."""
    used = set(taken)
    free = {name for name in names if _is_safe(name)} - used
    used |= free
    found = []
    for name in names:
        if name in free:
            free.remove(name)
            found.append(name)
            continue
        letters = unicodedata.normalize("NFKD", name.translate(SPELLED))
        bare = UNSAFE.sub("_", "".join(c for c in letters if not unicodedata.combining(c)))
        bare = re.sub("_+", "_", bare).strip("_")
        found.append(unused(bare if _is_safe(bare) else f"{prefix}_{bare}".rstrip("_"), used, "_"))
        used.add(found[-1])
    return found


def _is_safe(name: str) -> bool:
    return bool(SAFE.fullmatch(name)) and not RESERVED.fullmatch(name)


def one_line(text: pl.Expr) -> pl.Expr:
    """For formats with no quoting. Blank text becomes null."""
    return text.str.replace_all(r"[\p{Cc}\p{Zl}\p{Zp}]", " ").str.strip_chars().replace("", None)


def flat(frame: pl.DataFrame) -> pl.DataFrame:
    """Without the columns that no cell can hold."""
    return frame.drop([name for name, kind in frame.schema.items() if kind.is_nested()])
