"""The MS1 scans of an mzML file, streamed. Fragment spectra are never decoded."""

import binascii
import math
import re
from collections.abc import Iterator
from pathlib import Path

import deflate
import numpy as np
import pybase64

from isotide.arrays import FloatArray
from isotide.errors import InputError, excerpt
from isotide.io.files import Tap, open_input
from isotide.io.mzml_markup import Markup, Terms, attributes, text
from isotide.records.scan import Scan

MAX_ARRAY_LENGTH = 20_000_000

_MS_LEVEL, _MS1_SPECTRUM, _START_TIME, _SELECTED_MZ = b"MS:1000511", b"MS:1000579", b"MS:1000016", b"MS:1000744"
_POSITIVE, _NEGATIVE, _PROFILE, _FAIMS = b"MS:1000130", b"MS:1000129", b"MS:1000128", b"MS:1001581"
_LOWER_LIMIT, _UPPER_LIMIT = b"MS:1000501", b"MS:1000500"
_MZ_ARRAY, _INTENSITY_ARRAY, _WAVELENGTH_ARRAY = b"MS:1000514", b"MS:1000515", b"MS:1000617"
_ZLIB, _NO_COMPRESSION = b"MS:1000574", b"MS:1000576"
# Numpress, which some writers state beside zlib or beside no compression.
_OTHER_COMPRESSIONS = (b"MS:1002312", b"MS:1002313", b"MS:1002314")
_NUMBER_TYPES = {b"MS:1000523": "<f8", b"MS:1000521": "<f4", b"MS:1000522": "<i8", b"MS:1000519": "<i4"}
_SECONDS_PER_UNIT = {
    b"UO:0000010": 1.0, b"second": 1.0, b"MS:1000039": 1.0,
    b"UO:0000031": 60.0, b"minute": 60.0, b"MS:1000038": 60.0,
    b"UO:0000028": 0.001, b"millisecond": 0.001,
    b"UO:0000032": 3600.0, b"hour": 3600.0,
}  # fmt: skip
# How writers usually state a level above 1. Any other way is found by reading all the terms.
_FRAGMENT_LEVEL = re.compile(rb'accession="MS:1000511" name="ms level" value="[2-9]"')
_ARRAY_LENGTH = re.compile(rb"""\sarrayLength\s*=\s*["']([^"']*)""")


class _Damaged(Exception):
    """What is wrong with a spectrum; the caller says where."""


def read_scans(path: Path, tap: Tap | None = None) -> Iterator[Scan]:
    with open_input(path, tap) as file:
        markup = Markup(path, file)
        binary_tag = re.compile(b"<" + re.escape(markup.prefix) + rb"binary\s*(/?)>")
        for buffer, start, inside, end in markup.spectra():
            binary = binary_tag.search(buffer, inside, end)
            if _FRAGMENT_LEVEL.search(buffer, inside, binary.start() if binary else end):
                continue
            spectrum = attributes(buffer[start:inside])
            try:
                scan = _scan(markup, binary_tag, buffer, inside, end, spectrum)
            except _Damaged as damage:
                place = f"{path}, spectrum {excerpt(text(spectrum.get(b'id', b'')))}"
                raise InputError(f"{place}: {damage}. Convert the run again, with msconvert --zlib.") from None
            if scan:
                yield scan


def read_run_names(path: Path) -> list[str]:
    """What the header calls the run and the files that it came from."""
    with open_input(path) as file:
        return Markup(path, file).names


def read_precursors(path: Path) -> tuple[FloatArray, FloatArray]:
    """The time and precursor m/z of each fragment spectrum that states both."""
    found = []
    with open_input(path) as file:
        markup = Markup(path, file)
        for buffer, _, inside, end in markup.spectra():
            terms = markup.terms(buffer[inside:end].partition(b"binaryDataArrayList")[0])
            try:
                found.append((_rt_seconds(terms), _number(terms[_SELECTED_MZ][0], "its precursor")))
            except (KeyError, _Damaged):
                continue
    rt_seconds, mz = np.array(sorted(found)).reshape(-1, 2).T
    return rt_seconds, mz


def _scan(
    markup: Markup, binary_tag: re.Pattern[bytes], buffer: bytes, position: int, end: int, spectrum: dict[bytes, bytes]
) -> Scan | None:
    arrays_start = buffer.find(b"<" + markup.prefix + b"binaryDataArray", position, end)
    terms = markup.terms(buffer[position : end if arrays_start < 0 else arrays_start])
    if _MS_LEVEL in terms:
        if _number(terms[_MS_LEVEL][0], "its MS level") != 1:
            return None
    elif _MS1_SPECTRUM not in terms:
        return None
    length = _length(spectrum.get(b"defaultArrayLength", b""))
    arrays: dict[bytes, FloatArray] = {}
    position = end if arrays_start < 0 else arrays_start
    while binary := binary_tag.search(buffer, position, end):
        description = buffer[position : binary.start()]
        position = binary.end() if binary[1] else buffer.find(b"<", binary.end(), end + 1)
        array_terms, own_length = markup.terms(description), _ARRAY_LENGTH.search(description)
        if _WAVELENGTH_ARRAY in array_terms:
            return None
        for kind in (_MZ_ARRAY, _INTENSITY_ARRAY):
            if kind in array_terms:
                if kind in arrays:
                    raise _Damaged("it has two arrays of one kind")
                count = _length(own_length[1]) if own_length else length
                arrays[kind] = _decode(memoryview(buffer)[binary.end() : position], array_terms, count)
    mz, intensity = arrays.get(_MZ_ARRAY, np.zeros(0)), arrays.get(_INTENSITY_ARRAY, np.zeros(0))
    if len(mz) != len(intensity) or (length and len(arrays) < 2):
        raise _Damaged("it lacks an m/z or intensity array, or they differ in length")
    if not len(mz) and _START_TIME not in terms:
        return None
    has_range = _LOWER_LIMIT in terms and _UPPER_LIMIT in terms
    return Scan(
        _rt_seconds(terms),
        mz,
        intensity,
        text(spectrum.get(b"id", b"")),
        (_POSITIVE in terms) - (_NEGATIVE in terms),
        _PROFILE in terms,
        _number(terms[_FAIMS][0], "its FAIMS voltage") if _FAIMS in terms else None,
        (_number(terms[_LOWER_LIMIT][0], "its scan window"), _number(terms[_UPPER_LIMIT][0], "its scan window"))
        if has_range
        else None,
    )


def _number(value: bytes, what: str) -> float:
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _Damaged(f"{what} is {excerpt(text(value))}, not a number")
    return number


def _length(value: bytes) -> int:
    length = _number(value, "its array length")
    if not 0 <= length <= MAX_ARRAY_LENGTH:
        raise _Damaged(f"its array length is {length:,.0f}, and the limit is {MAX_ARRAY_LENGTH:,}")
    return int(length)


def _rt_seconds(terms: Terms) -> float:
    if _START_TIME not in terms:
        raise _Damaged("it has no scan start time")
    value, unit = terms[_START_TIME]
    if unit not in _SECONDS_PER_UNIT:
        raise _Damaged("its scan start time does not say whether it is in minutes or seconds")
    return _number(value, "its scan start time") * _SECONDS_PER_UNIT[unit]


def _decode(encoded: memoryview, terms: Terms, length: int) -> FloatArray:
    if not length and len(encoded) < 64:
        return np.zeros(0)
    dtype = next((dtype for accession, dtype in _NUMBER_TYPES.items() if accession in terms), None)
    if any(accession in terms for accession in _OTHER_COMPRESSIONS):
        raise _Damaged("its arrays have a compression other than zlib, which cannot be read")
    if dtype is None or (_ZLIB not in terms and _NO_COMPRESSION not in terms):
        raise _Damaged("an array does not state a number type and compression that can be read")
    size = length * int(dtype[-1])
    try:
        try:
            data = pybase64.b64decode(encoded, validate=True)
        except binascii.Error:
            data = pybase64.b64decode(b"".join(bytes(encoded).split()), validate=True)
        if _ZLIB in terms:
            data = deflate.zlib_decompress(data, size + 1)
    except (binascii.Error, deflate.DeflateError):
        raise _Damaged("an array is damaged, or longer than it says") from None
    if len(data) != size:
        raise _Damaged(f"an array has {len(data):,} bytes where {length:,} numbers need {size:,}")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(data, dtype).astype(np.float64)
    if not np.isfinite(values).all():
        raise _Damaged("an array holds something that is not a number")
    return values
