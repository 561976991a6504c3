"""The binary arrays of mzML."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import deflate
import numpy as np
import zstandard
from numpy.typing import NDArray

from isotide.arrays import FloatArray
from isotide.io.runs.mzml_terms import Terms, unescaped
from isotide.io.runs.spectrum_values import DAMAGED_ARRAY, Damaged, check_size, finite_values, from_base64

MZ_ARRAY, INTENSITY_ARRAY, WAVELENGTH_ARRAY = b"MS:1000514", b"MS:1000515", b"MS:1000617"
MOBILITY_ARRAY = b"MS:1002893"
# Mean, raw and deconvoluted: drift times, reduced mobilities and their inverses.
_MOBILITY_ARRAYS = {
    MOBILITY_ARRAY,
    *(b"MS:%d" % each for each in (1002477, 1002816, 1003006, 1003007, 1003008, *range(1003153, 1003157))),
}
_NUMBER_TYPES = {
    b"MS:1000523": ("<f8", 8),
    b"MS:1000521": ("<f4", 4),
    b"MS:1000522": ("<i8", 8),
    b"MS:1000519": ("<i4", 4),
}
# What was done to the numbers, and what then compressed the bytes. Some writers state the two in separate terms.
_COMPRESSIONS = {
    b"MS:1000574": ("", "zlib"),
    b"MS:1003088": ("", "zlib"),  # after truncation, which needs no undoing
    b"MS:1003780": ("", "zstd"),
    b"MS:1003781": ("shuffle", "zstd"),
    b"MS:1003782": ("dictionary", "zstd"),
    b"MS:1002312": ("linear", ""),
    b"MS:1002313": ("pic", ""),
    b"MS:1002314": ("slof", ""),
    b"MS:1002746": ("linear", "zlib"),
    b"MS:1002747": ("pic", "zlib"),
    b"MS:1002748": ("slof", "zlib"),
    b"MS:1003783": ("linear", "zstd"),
    b"MS:1003784": ("pic", "zstd"),
    b"MS:1003785": ("slof", "zstd"),
}
_NUMPRESS = ("linear", "pic", "slof")
_UNREAD = {b"MS:1003089": "delta prediction", b"MS:1003090": "linear prediction", b"MS:1003826": "a coordinate grid"}
_HEAD_BYTES = 16


class Encoding(NamedTuple):
    kind: bytes
    dtype: str = "<f8"
    width: int = 8
    transform: str = ""
    compressor: str = ""
    problem: str = ""
    """Why the array cannot be read, which matters only if it is needed."""


class Packed(NamedTuple):
    """An array that is out of base64 and may still be compressed."""

    data: bytes
    length: int
    encoding: Encoding


EMPTY = Packed(b"", 0, Encoding(b""))


def encoding_of(terms: Terms) -> Encoding:
    kind = next((kind for kind in (MZ_ARRAY, INTENSITY_ARRAY, WAVELENGTH_ARRAY) if kind in terms), b"")
    kind = kind or MOBILITY_ARRAY * (not _MOBILITY_ARRAYS.isdisjoint(terms))
    for accession in _UNREAD.keys() & terms.keys():
        return Encoding(kind, problem=f"an array is stored by {_UNREAD[accession]}, which cannot be read")
    stated = [each for accession, each in _COMPRESSIONS.items() if accession in terms]
    transforms, compressors = ({each[step] for each in stated} - {""} for step in (0, 1))
    if len(transforms) > 1 or len(compressors) > 1:
        return Encoding(kind, problem="an array states compressions that do not go together")
    transform, compressor = "".join(transforms), "".join(compressors)
    if transform in _NUMPRESS:  # whatever type it states
        return Encoding(kind, "<f8", 8, transform, compressor)
    types = [each for accession, each in _NUMBER_TYPES.items() if accession in terms]
    if len(types) != 1:
        return Encoding(kind, problem="an array does not state one type of number, of 32 or 64 bits")
    return Encoding(kind, *types[0], transform, compressor)


def unpack_base64(encoded: memoryview, length: int, encoding: Encoding) -> Packed:
    try:
        data = from_base64(encoded)
    except Damaged:
        data = from_base64(unescaped(bytes(encoded)))
    if not length and len(data) <= 8 and not any(data):
        return EMPTY
    if encoding.problem:
        raise Damaged(encoding.problem)
    return Packed(data, length, encoding)


def decode(arrays: Sequence[Packed]) -> list[FloatArray]:
    """Many arrays at once: while one thread only inflates, which needs no lock, another can do the same."""
    inflate = deflate.zlib_decompress
    try:
        plain = [
            inflate(data, length * encoding.width + 1)
            if encoding.compressor == "zlib" and not encoding.transform
            else _plain(data, length, encoding)
            for data, length, encoding in arrays
        ]
    except (deflate.DeflateError, zstandard.ZstdError):
        raise Damaged(DAMAGED_ARRAY) from None
    by_type: dict[str, list[int]] = {}
    for at, (_, length, encoding) in enumerate(arrays):
        check_size(plain[at], length, encoding.width)
        by_type.setdefault(encoding.dtype, []).append(at)
    decoded: dict[int, FloatArray] = {}
    for dtype, members in by_type.items():
        values = finite_values(bytearray().join([plain[at] for at in members]), dtype)
        values, start = values.astype(np.float64, copy=False), 0
        for at in members:
            decoded[at] = values[start : (start := start + arrays[at].length)]
    return [decoded[at] for at in range(len(arrays))]


def _plain(data: bytes, length: int, encoding: Encoding) -> bytes:
    """The array's bytes as they would be with no compression."""
    # A dictionary adds an index to each number, and Numpress needs less than that.
    most_bytes = _HEAD_BYTES + length * (encoding.width + 4 * (encoding.transform == "dictionary"))
    if encoding.compressor == "zlib":
        data = deflate.zlib_decompress(data, most_bytes)
    elif encoding.compressor == "zstd":
        # As a stream, because the size that a frame states is optional, and not to be trusted.
        data = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True).read(most_bytes + 1)
        if len(data) > most_bytes:
            raise Damaged(DAMAGED_ARRAY)
    if not encoding.transform or not (data or length):
        return data
    if encoding.transform == "shuffle":
        return _unshuffled(data, encoding.width).tobytes()
    if encoding.transform == "dictionary":
        return _looked_up(data, length, encoding.width).tobytes()
    from isotide.io.runs import numpress

    decoder = {"linear": numpress.linear, "pic": numpress.positive_integers, "slof": numpress.short_logged}
    with np.errstate(over="ignore"):  # infinities are refused with those of any other array
        return decoder[encoding.transform](bytes(data), length).astype("<f8", copy=False).tobytes()


def _unshuffled(data: bytes, width: int) -> NDArray[Any]:
    """Shuffled data has the first byte of every number, then the second of every number, and so on."""
    if len(data) % width:
        raise Damaged(DAMAGED_ARRAY)
    return np.frombuffer(data, np.uint8).reshape(width, len(data) // width).T.ravel().view(f"<u{width}")


def _looked_up(data: bytes, length: int, width: int) -> NDArray[Any]:
    """The head says where the indices start and how many distinct values lie before them. Both are shuffled."""
    if len(data) < _HEAD_BYTES:
        raise Damaged(DAMAGED_ARRAY)
    indices_at, distinct = struct.unpack_from("<QQ", data)
    # From the bytes that are there, so that it does not matter which width a writer takes for just 256 values.
    index_width = (len(data) - indices_at) // length if length else 1
    if indices_at != _HEAD_BYTES + distinct * width or index_width not in (1, 2, 4, 8):
        raise Damaged(DAMAGED_ARRAY)
    values, indices = _unshuffled(data[_HEAD_BYTES:indices_at], width), _unshuffled(data[indices_at:], index_width)
    if (indices >= len(values)).any() or (distinct - 1) >> 8 * index_width > 0:
        raise Damaged(DAMAGED_ARRAY)
    return np.asarray(values[indices])
