"""MS-Numpress (Teleman et al. 2014) and the predictors of mzMLb (Bhamber et al. 2021), decoded.

Every read is bounded, so a damaged array raises an error and cannot crash the process.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel
from isopair.readers.faults import damaged


def linear(data: bytes) -> Floats:
    """A scale, two values, then each value's distance from the line through the two before it."""
    scale = _scale(data)
    first = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    if len(first) < 2:
        return first / scale
    steps = np.concatenate((np.diff(first), _integers(data[16:]).astype(np.int32))).cumsum()
    return np.concatenate((first[:1], steps)).cumsum() / scale


def pic(data: bytes) -> Floats:
    """Counts, rounded to integers."""
    return _integers(data).astype(np.float64)


def slof(data: bytes) -> Floats:
    """Logarithms, in 16-bit fixed point."""
    return np.expm1(np.frombuffer(data[8:], "<u2") / _scale(data))


DECODERS = {"linear": linear, "pic": pic, "slof": slof}


def _scale(data: bytes) -> float:
    scale = float(np.frombuffer(data, ">f8", 1)[0])
    if len(data) > 8 and not 0 < scale < np.inf:
        raise damaged("a numpress array has no valid scale")
    return scale


def _integers(data: bytes) -> Ints:
    values, whole = _unpack(np.frombuffer(bytes(data), np.uint8))
    if not whole:
        raise damaged("a numpress array ends in the middle of a number")
    return values


@kernel
def _unpack(data: NDArray[np.uint8]) -> tuple[Ints, bool]:
    """Each integer is a half byte that counts its leading 0s or Fs, then the rest, lowest first."""
    total = 2 * len(data)
    values = np.empty(total, np.uint32)
    count = at = 0
    while at < total:
        head = (np.int64(data[at >> 1]) >> (4 - 4 * (at & 1))) & 15
        at += 1
        if at == total and head == 0:
            break
        digits = 8 - head if head <= 8 else 16 - head
        if at + digits > total:
            return values[:count], False
        value = 0 if head <= 8 else -1 << (4 * digits)
        for digit in range(digits):
            value |= ((np.int64(data[at >> 1]) >> (4 - 4 * (at & 1))) & 15) << (4 * digit)
            at += 1
        values[count] = value & 0xFFFFFFFF
        count += 1
    return values[:count], True


@kernel
def undo_prediction(values: NDArray[Any], is_linear: bool) -> NDArray[Any]:
    """In place, and in the writer's order of operations, so that rounding cancels."""
    for i in range(2, len(values)):
        if is_linear:
            values[i] = values[i] + (values[i - 1] + values[i - 1]) - values[i - 2] - values[1]
        else:
            values[i] = values[i] + values[i - 1] - values[0]
    return values
