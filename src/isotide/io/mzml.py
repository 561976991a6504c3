"""The MS1 scans of an mzML file, streamed. Fragment spectra are never decoded."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from isotide.errors import InputError, excerpt
from isotide.io.files import Tap, open_input
from isotide.io.mzml_arrays import (
    EMPTY,
    INTENSITY_ARRAY,
    MZ_ARRAY,
    WAVELENGTH_ARRAY,
    Damaged,
    Packed,
    decode,
    encoding_of,
    unpack_base64,
)
from isotide.io.mzml_markup import Markup, Piece, Terms, attributes, text
from isotide.io.spectrum_values import Fragment
from isotide.parallel import available_threads, map_in_order
from isotide.records.scan import Scan

MAX_ARRAY_LENGTH = 20_000_000
# Only inflating runs outside the interpreter's lock, so more threads than this wait for each other.
_MOST_THREADS = 2

_MS_LEVEL, _MS1_SPECTRUM, _START_TIME, _SELECTED_MZ = b"MS:1000511", b"MS:1000579", b"MS:1000016", b"MS:1000744"
_POSITIVE, _NEGATIVE, _PROFILE, _FAIMS = b"MS:1000130", b"MS:1000129", b"MS:1000128", b"MS:1001581"
_LOWER_LIMIT, _UPPER_LIMIT = b"MS:1000501", b"MS:1000500"
_SECONDS_PER_UNIT = {
    b"UO:0000010": 1.0, b"second": 1.0, b"MS:1000039": 1.0,
    b"UO:0000031": 60.0, b"minute": 60.0, b"MS:1000038": 60.0,
    b"UO:0000028": 0.001, b"millisecond": 0.001,
    b"UO:0000032": 3600.0, b"hour": 3600.0,
}  # fmt: skip
# How writers usually state level 2. Any other way is found by reading all the terms.
_FRAGMENT_LEVEL = b'name="ms level" value="2"'


class _Spectrum(NamedTuple):
    """An MS1 spectrum whose arrays are not yet decoded."""

    mz: Packed
    intensity: Packed
    rt_seconds: float
    id: str
    conditions: tuple[int, bool, float | None, tuple[float, float] | None]


def read_scans(path: Path, tap: Tap | None = None, threads: int | None = None) -> Iterator[Scan]:
    with open_input(path, tap) as file:
        reader = _Reader(path, Markup(path, file))
        threads = min(threads or available_threads(), _MOST_THREADS)
        for scans in map_in_order(reader.scans_in, reader.markup.pieces(), threads):
            yield from scans


def read_source_names(path: Path) -> list[str]:
    with open_input(path) as file:
        return Markup(path, file).names


def read_fragments(path: Path) -> Iterator[Fragment]:
    with open_input(path) as file:
        markup, index = Markup(path, file), -1
        for piece in markup.pieces():
            for start, arrays, _ in markup.spectra(piece):
                index += 1
                own_tag, _, head = bytes(piece.data[start + 1 : arrays]).partition(b"<")
                terms, native_id = markup.terms(head), text(attributes(own_tag).get(b"id", b""))
                values = [terms.get(each, (b"", b""))[0] for each in (_MS_LEVEL, _SELECTED_MZ, b"MS:1000041")]
                level, mz, charge = (float(value or "nan") for value in values)
                if level >= 2:
                    found = re.search(r"scan(?:Id)?=(\d+)", native_id)
                    seconds = math.nan
                    with suppress(Damaged):
                        seconds = _rt_seconds(terms)
                    number = int(found[1]) if found else index + 1
                    yield Fragment(native_id, number, index, seconds, mz, 0 if math.isnan(charge) else int(charge))


class _Reader:
    def __init__(self, path: Path, markup: Markup) -> None:
        self.path, self.markup = path, markup
        self.binary_tag = re.compile(b"<" + re.escape(markup.prefix) + rb"binary\s*(/?)>")
        self.array_tag = b"<" + markup.prefix + b"binaryDataArray"
        self.encoding = lru_cache(maxsize=64)(lambda description: encoding_of(markup.terms(description)))

    def error(self, spectrum_id: str, damage: Damaged) -> InputError:
        return InputError(
            f"{self.path}, spectrum {excerpt(spectrum_id)}: {damage}. Convert the run again, with msconvert --zlib."
        )

    def scans_in(self, piece: Piece) -> list[Scan]:
        data, spectra = piece.data, []
        for start, arrays, end in self.markup.spectra(piece, skipping=_FRAGMENT_LEVEL):
            own_tag, _, head = bytes(data[start + 1 : arrays]).partition(b"<")
            given = attributes(own_tag)
            spectrum_id = text(given.get(b"id", b""))
            try:
                if spectrum := self.spectrum(spectrum_id, given, self.markup.terms(head), data, arrays, end):
                    spectra.append(spectrum)
            except Damaged as damage:
                raise self.error(spectrum_id, damage) from None
        self.markup.release(piece)
        try:
            decoded = decode([array for spectrum in spectra for array in spectrum[:2]])
        except Damaged:
            for spectrum in spectra:
                try:
                    decode(spectrum[:2])
                except Damaged as damage:
                    raise self.error(spectrum.id, damage) from None
            raise
        return [
            Scan(spectrum.rt_seconds, mz, intensity, spectrum.id, *spectrum.conditions)
            for spectrum, mz, intensity in zip(spectra, decoded[::2], decoded[1::2], strict=True)
        ]

    def spectrum(
        self, spectrum_id: str, given: dict[bytes, bytes], terms: Terms, data: bytearray, position: int, end: int
    ) -> _Spectrum | None:
        if _number(terms[_MS_LEVEL][0], "its MS level") != 1 if _MS_LEVEL in terms else _MS1_SPECTRUM not in terms:
            return None
        length = _length(given.get(b"defaultArrayLength", b""))
        arrays: dict[bytes, Packed] = {}
        while binary := self.binary_tag.search(data, position, end):
            start, inside = binary.span()
            # Past the array's own tag, which holds its length, the description is the same in every spectrum.
            own_tag, _, description = bytes(data[position:start]).rpartition(self.array_tag)[2].partition(b">")
            position = inside if binary[1] else data.find(b"<", inside, end + 1)
            encoding = self.encoding(description)
            if encoding.kind == WAVELENGTH_ARRAY:
                return None
            if encoding.kind in arrays:
                raise Damaged("it has two arrays of one kind")
            if encoding.kind:
                count = _length(attributes(own_tag).get(b"arrayLength", b"")) if b"arrayLength" in own_tag else length
                arrays[encoding.kind] = unpack_base64(memoryview(data)[inside:position], count, encoding)
        mz, intensity = arrays.get(MZ_ARRAY, EMPTY), arrays.get(INTENSITY_ARRAY, EMPTY)
        if mz.length != intensity.length or (length and len(arrays) < 2):
            raise Damaged("it lacks an m/z or intensity array, or they differ in length")
        if not mz.length and _START_TIME not in terms:
            return None
        mz_range = None
        if _LOWER_LIMIT in terms and _UPPER_LIMIT in terms:
            mz_range = (
                _number(terms[_LOWER_LIMIT][0], "its lower limit"),
                _number(terms[_UPPER_LIMIT][0], "its upper limit"),
            )
        faims_volts = _number(terms[_FAIMS][0], "its FAIMS voltage") if _FAIMS in terms else None
        conditions = (_POSITIVE in terms) - (_NEGATIVE in terms), _PROFILE in terms, faims_volts, mz_range
        return _Spectrum(mz, intensity, _rt_seconds(terms), spectrum_id, conditions)


def _number(value: bytes, what: str) -> float:
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise Damaged(f"{what} is {excerpt(text(value))}, not a number")
    return number


def _length(value: bytes) -> int:
    length = _number(value, "its array length")
    if not 0 <= length <= MAX_ARRAY_LENGTH:
        raise Damaged(f"its array length is {length:,.0f}, and the limit is {MAX_ARRAY_LENGTH:,}")
    return int(length)


def _rt_seconds(terms: Terms) -> float:
    if _START_TIME not in terms:
        raise Damaged("it has no scan start time")
    value, unit = terms[_START_TIME]
    if unit not in _SECONDS_PER_UNIT:
        raise Damaged("its scan start time does not say whether it is in minutes or seconds")
    return _number(value, "its scan start time") * _SECONDS_PER_UNIT[unit]
