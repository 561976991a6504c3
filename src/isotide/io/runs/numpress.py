"""Decoding MS-Numpress. Only files that use it import this, and with it Numba."""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import any_int, kernel
from isotide.io.runs.spectrum_values import Damaged

_SCALE_BYTES = 8


def linear(data: bytes, length: int) -> FloatArray:
    """Two whole numbers, and then how far each lies from the line through the two before it, all times a scale."""
    stated = min(length, 2)
    residuals = _integers(data[_SCALE_BYTES + 4 * stated :], length - stated).astype(np.int32)
    scale = _scale(data, 4 * stated, length)
    first = np.frombuffer(data, "<u4", stated, _SCALE_BYTES).astype(np.int64)
    steps = np.cumsum(np.r_[np.diff(first), residuals])
    return np.asarray(np.cumsum(np.r_[first[:1], steps]) / scale)


def positive_integers(data: bytes, length: int) -> FloatArray:
    return _integers(data, length).astype(np.float64)


def short_logged(data: bytes, length: int) -> FloatArray:
    """``log(1 + value)`` times a scale, in 16 bits."""
    if len(data) != _SCALE_BYTES + 2 * length:
        raise _wrong_length(length)
    return np.asarray(np.expm1(np.frombuffer(data, "<u2", offset=_SCALE_BYTES) / _scale(data, 0, length)))


def _scale(data: bytes, following_bytes: int, length: int) -> float:
    if len(data) < _SCALE_BYTES + following_bytes:
        raise _wrong_length(length)
    scale: float = struct.unpack_from(">d", data)[0]
    if length and not 0 < scale < math.inf:
        raise Damaged("a Numpress array's scale is damaged")
    return scale


def _wrong_length(length: int) -> Damaged:
    return Damaged(f"a Numpress array is damaged, or does not hold the {length:,} numbers that it says")


def _integers(data: bytes, length: int) -> IntArray:
    values = np.empty(length, dtype=np.int64)
    if not _unpack_half_bytes(np.frombuffer(data, dtype=np.uint8), values):
        raise _wrong_length(length)
    return values


@kernel
def _unpack_half_bytes(data: NDArray[np.uint8], values: IntArray) -> bool:
    """Fill ``values`` with unsigned 32-bit numbers, and say whether that used exactly the data.

    A number's first half byte counts its leading half bytes of 0, or, above 8, of 0xf. The rest follow, lowest first.
    """
    at, end = 0, 2 * data.size
    for i in range(values.size):
        if at >= end:
            return False
        head = (any_int(data[at >> 1]) >> (4 - 4 * (at & 1))) & 15
        digits = 8 - head if head <= 8 else 16 - head
        at += 1
        if at + digits > end:
            return False
        value = 0 if head <= 8 else (1 << 32) - (1 << 4 * digits)
        for digit in range(digits):
            value |= ((any_int(data[at >> 1]) >> (4 - 4 * (at & 1))) & 15) << 4 * digit
            at += 1
        values[i] = value
    return at == end or (at == end - 1 and data[-1] & 15 == 0)
