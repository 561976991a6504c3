"""The binary arrays of mzML."""

import binascii
from collections.abc import Sequence
from typing import NamedTuple

import deflate
import numpy as np
import pybase64

from isotide.arrays import FloatArray
from isotide.io.mzml_markup import Terms

MZ_ARRAY, INTENSITY_ARRAY, WAVELENGTH_ARRAY = b"MS:1000514", b"MS:1000515", b"MS:1000617"
_ZLIB, _NO_COMPRESSION = b"MS:1000574", b"MS:1000576"
# Numpress, which some writers state beside zlib or beside no compression.
_OTHER_COMPRESSIONS = (b"MS:1002312", b"MS:1002313", b"MS:1002314")
_NUMBER_TYPES = {
    b"MS:1000523": ("<f8", 8),
    b"MS:1000521": ("<f4", 4),
    b"MS:1000522": ("<i8", 8),
    b"MS:1000519": ("<i4", 4),
}


class Damaged(Exception):
    """What is wrong with a spectrum; the caller says where."""


class Encoding(NamedTuple):
    kind: bytes
    dtype: str
    width: int
    zlib: bool


class Packed(NamedTuple):
    """An array that is out of base64 and may still be compressed."""

    data: bytes
    length: int
    encoding: Encoding


EMPTY = Packed(b"", 0, Encoding(b"", "<f8", 8, False))


def encoding_of(terms: Terms) -> Encoding:
    """The type is left empty if the array cannot be read; it matters only if the array is needed."""
    kind = next((kind for kind in (MZ_ARRAY, INTENSITY_ARRAY, WAVELENGTH_ARRAY) if kind in terms), b"")
    readable = terms.keys().isdisjoint(_OTHER_COMPRESSIONS) and (_ZLIB in terms or _NO_COMPRESSION in terms)
    dtype, width = next((each for accession, each in _NUMBER_TYPES.items() if readable and accession in terms), ("", 0))
    return Encoding(kind, dtype, width, _ZLIB in terms)


def unpack_base64(encoded: memoryview, length: int, encoding: Encoding) -> Packed:
    if not length and len(encoded) < 64:
        return EMPTY
    if not encoding.dtype:
        raise Damaged("an array is not plain or zlib-compressed numbers; Numpress and zstd cannot be read")
    try:
        try:
            return Packed(pybase64.b64decode(encoded, validate=True), length, encoding)
        except binascii.Error:
            return Packed(pybase64.b64decode(b"".join(bytes(encoded).split()), validate=True), length, encoding)
    except binascii.Error:
        raise Damaged("an array's base64 is damaged") from None


def decode(arrays: Sequence[Packed]) -> list[FloatArray]:
    """Many arrays at once: while one thread only inflates, which needs no lock, another can do the same."""
    inflate = deflate.zlib_decompress
    try:
        plain = [
            inflate(data, length * encoding.width + 1) if encoding.zlib else data for data, length, encoding in arrays
        ]
    except deflate.DeflateError:
        raise Damaged("an array is damaged, or longer than it says") from None
    by_type: dict[str, list[int]] = {}
    for at, (_, length, encoding) in enumerate(arrays):
        if len(plain[at]) != length * encoding.width:
            raise Damaged(
                f"an array has {len(plain[at]):,} bytes where {length:,} numbers need {length * encoding.width:,}"
            )
        by_type.setdefault(encoding.dtype, []).append(at)
    decoded: dict[int, FloatArray] = {}
    for dtype, members in by_type.items():
        values = np.frombuffer(bytearray().join([plain[at] for at in members]), dtype)
        if not np.isfinite(values).all():
            raise Damaged("an array holds something that is not a number")
        values, start = values.astype(np.float64, copy=False), 0
        for at in members:
            decoded[at] = values[start : (start := start + arrays[at].length)]
    return [decoded[at] for at in range(len(arrays))]
