"""Data for the page's scripts, small enough to embed. `resources/report/data.js` reads it back.

A block is base64 of a zlib stream: the length of a JSON header, the header, then each array with
its bytes regrouped by significance, which lets the predictable ones compress to nothing.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

import deflate
import numpy as np
import polars as pl
import pybase64
from numpy.typing import ArrayLike, NDArray

# A size code holds an area or intensity in 15 bits, on a logarithmic scale from 2^-32 upward.
# With 64 steps to a doubling, it is within 0.6%. Display choices, which data.js shares.
STEPS = 64
OCTAVES_BELOW_ONE = 32
# The codes of a missing value and of zero, and the highest code.
NONE = 0
ZERO = 1
LARGEST = 2**15 - 1
# Bits of mantissa, by definition: for four digits, and for a mass to under a part in a billion.
ROUGH_BITS = 12
EXACT_BITS = 36
# A block that is too large is cut a little more than in proportion, so that it soon fits. A guess.
SHRINK_MARGIN = 0.95


def pack(content: Mapping[str, Any]) -> str:
    arrays = {name: value for name, value in content.items() if isinstance(value, np.ndarray)}
    header = {
        "plain": {name: value for name, value in content.items() if name not in arrays},
        "arrays": [(name, array.dtype.name, array.size) for name, array in arrays.items()],
    }
    text = json.dumps(header, separators=(",", ":"), allow_nan=False).encode()
    planes = [
        np.ascontiguousarray(a, a.dtype.newbyteorder("<")).view(np.uint8).reshape(-1, a.itemsize).T
        for a in arrays.values()
    ]
    body = b"".join([len(text).to_bytes(4, "little"), text, *(p.tobytes() for p in planes)])
    return pybase64.b64encode(deflate.zlib_compress(body, 1)).decode()


def fit(build: Callable[[int], Mapping[str, Any]], count: int, budget: int) -> tuple[str, int]:
    """The block of the first `count` items, or of as many as fit in `budget` bytes."""
    while len(block := pack(build(count))) > budget and count:
        count = int(count * SHRINK_MARGIN * budget / len(block))
    return block, count


def size_codes(values: ArrayLike) -> NDArray[np.uint16]:
    """Areas and intensities on a logarithmic scale of 15 bits."""
    sizes = np.asarray(values, np.float32)
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.rint(STEPS * (np.log2(sizes) + OCTAVES_BELOW_ONE)).clip(ZERO + 1, LARGEST)
    return np.where(sizes > 0, steps, np.where(np.isnan(sizes), NONE, ZERO)).astype(np.uint16)


def numbers(column: pl.Series, bits: int = ROUGH_BITS) -> NDArray[np.float64]:
    """A column as doubles, NaN for null. Fractions are rounded to `bits` of mantissa."""
    values = column.cast(pl.Float64).to_numpy()
    if not column.dtype.is_float():
        return values
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2.0**bits), exponent - bits)
