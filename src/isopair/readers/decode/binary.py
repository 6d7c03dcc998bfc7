"""The encodings of binary arrays, by their terms in the PSI-MS vocabulary."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self, cast

import deflate
import numpy as np
import pybase64
from isal import isal_zlib
from numpy.typing import NDArray

from isopair.readers.advice import RECONVERT
from isopair.readers.faults import Unreadable, check_expansion, check_length, damaged
from isopair.readers.stream import InflateError

NUMBER_TYPES = {
    "MS:1000519": "<i4",
    "MS:1000520": "<f2",
    "MS:1000521": "<f4",
    "MS:1000522": "<i8",
    "MS:1000523": "<f8",
}
# Each term names a compressor, a transform of the values, or both.
COMPRESSIONS = {
    "MS:1000576": ("", ""),
    "MS:1000574": ("zlib", ""),
    "MS:1002312": ("", "linear"),
    "MS:1002313": ("", "pic"),
    "MS:1002314": ("", "slof"),
    "MS:1002746": ("zlib", "linear"),
    "MS:1002747": ("zlib", "pic"),
    "MS:1002748": ("zlib", "slof"),
    "MS:1003088": ("zlib", ""),
    "MS:1003089": ("zlib", "delta prediction"),
    "MS:1003090": ("zlib", "linear prediction"),
    "MS:1003780": ("zstd", ""),
    "MS:1003781": ("zstd", "shuffle"),
    "MS:1003782": ("zstd", "dictionary"),
    "MS:1003783": ("zstd", "linear"),
    "MS:1003784": ("zstd", "pic"),
    "MS:1003785": ("zstd", "slof"),
}
NUMPRESS = {"linear", "pic", "slof"}
# No encoding takes more than this for a value, or for its header. From their definitions.
MOST_BYTES_A_VALUE = 16
LINE_BREAK = re.compile(rb"\s+|&#(?:10|13|x[aAdD]);")


@dataclass(frozen=True)
class Encoding:
    number_type: np.dtype[Any]
    compressor: str = ""
    transform: str = ""

    @classmethod
    def from_terms(cls, terms: Collection[str]) -> Self:
        steps = [COMPRESSIONS[term] for term in terms if term in COMPRESSIONS]
        compressor = max((step[0] for step in steps), default="")
        transform = max((step[1] for step in steps), default="")
        kinds = [NUMBER_TYPES[term] for term in terms if term in NUMBER_TYPES]
        if not kinds and transform not in NUMPRESS:
            raise Unreadable("an array does not say what type of number it holds", RECONVERT)
        return cls(np.dtype(kinds[0] if kinds else "<f8"), compressor, transform)

    def decode(self, data: bytes, length: int) -> NDArray[Any]:
        """The values of an array that is said to hold `length` of them."""
        check_length(length)
        if data and self.compressor:
            plain = self.transform not in (*NUMPRESS, "dictionary")
            size = self.number_type.itemsize if plain else MOST_BYTES_A_VALUE
            data = _decompress(data, self.compressor, size * (length + (not plain)))
        values = self.restore(data) if data else np.empty(0)
        if len(values) != length:
            raise damaged(f"an array holds {len(values)} values where {length} are declared")
        return values

    def restore(self, data: bytes) -> NDArray[Any]:
        """The values in bytes that are no longer compressed."""
        if self.transform in NUMPRESS:
            from isopair.readers.decode import numpress

            return numpress.DECODERS[self.transform](data)
        if self.transform == "dictionary":
            return _from_dictionary(data, self.number_type)
        if len(data) % self.number_type.itemsize:
            raise damaged("an array ends in the middle of a number")
        if self.transform == "shuffle":
            return _unshuffle(data, self.number_type)
        values = np.frombuffer(data, self.number_type)
        return _undo_prediction(values, self.transform) if self.transform else values


def from_base64(text: str | bytes | memoryview | None) -> bytes:
    try:
        return pybase64.b64decode(text or b"", validate=True)
    except ValueError:
        wrapped = text.encode() if isinstance(text, str) else bytes(text or b"")
    try:
        return pybase64.b64decode(LINE_BREAK.sub(b"", wrapped), validate=True)
    except ValueError as error:
        raise damaged("an array is not valid base64") from error


def _decompress(data: bytes, compressor: str, most_bytes: int) -> bytes:
    check_expansion(most_bytes, len(data))
    if compressor == "zstd":
        import zstandard

        try:
            return zstandard.ZstdDecompressor().stream_reader(data).read(most_bytes + 8)
        except zstandard.ZstdError as error:
            raise damaged("an array cannot be decompressed") from error
    try:
        if not most_bytes:
            return isal_zlib.decompressobj().decompress(data, 8)
        return cast(bytes, deflate.zlib_decompress(data, most_bytes))
    except (deflate.DeflateError, InflateError) as error:
        raise damaged("an array cannot be decompressed to its declared length") from error


def _unshuffle(data: bytes, kind: np.dtype[Any]) -> NDArray[Any]:
    planes = np.frombuffer(data, np.uint8).reshape(kind.itemsize, -1)
    return np.ascontiguousarray(planes.T).view(kind).ravel()


def _from_dictionary(data: bytes, kind: np.dtype[Any]) -> NDArray[Any]:
    """Two 64-bit integers (where the indices start, how many values), values, then indices."""
    start, count = (int(number) for number in np.frombuffer(data, "<u8", 2))
    if not count:
        return np.empty(0)
    width = next(size for size in (1, 2, 4, 8) if count <= 256**size)
    values = _unshuffle(data[16:start], kind)
    return values[_unshuffle(data[start:], np.dtype(f"<u{width}"))]


def _undo_prediction(stored: NDArray[Any], transform: str) -> NDArray[Any]:
    from isopair.readers.decode import numpress

    return numpress.undo_prediction(stored.copy(), transform == "linear prediction")
