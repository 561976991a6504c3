"""What the readers of mzML and mzXML share: checked numbers, and the limits on them."""

import binascii
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pybase64
from numpy.typing import NDArray

from isotide.errors import InputError, excerpt

MAX_ARRAY_LENGTH = 20_000_000
# Beyond one array of that length. Real files hold about one point a byte or fewer, and zlib packs zeros to 48.
MAX_POINTS_PER_BYTE = 16
MAX_ELEMENT_BYTES = 256 << 20
MAX_NESTING = 256
DAMAGED_ARRAY = "an array is damaged, or longer than it says"
REPEATED_ARRAY = "it has two arrays of one kind"
_FILTER_VOLTAGE = re.compile(r"\bcv=(\S+)")
_LOW_RESOLUTION_FILTERS = ("ITMS", "SQMS", "TQMS")


class Damaged(Exception):
    """What is wrong with a spectrum; the caller says where."""

    def __init__(self, cause: str, remedy: str = "Convert the run again, with msconvert --zlib.") -> None:
        super().__init__(f"{cause}. {remedy}")

    def at(self, path: Path, spectrum_id: str) -> InputError:
        return InputError(f"{path}, spectrum {excerpt(spectrum_id)}: {self}")


class PointBudget:
    """Refuses arrays that are each within the limit, but together far more than real data packs into their bytes."""

    def __init__(self, path: Path) -> None:
        self._file_bytes, self._bytes, self._points = path.stat().st_size, 0, 0
        self._lock = threading.Lock()

    def spend(self, points: int, packed_bytes: int) -> None:
        with self._lock:
            self._points += points
            self._bytes += packed_bytes
            if self._points > MAX_ARRAY_LENGTH + MAX_POINTS_PER_BYTE * min(self._bytes, self._file_bytes):
                raise Damaged(f"the arrays unpack to more than the limit of {MAX_POINTS_PER_BYTE} points for each byte")


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    """A spectrum may be within every limit, and still be too much for a process with a memory cap."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{path}: its spectra are too large for the memory left. Centroid the run first.") from None


def number(value: str | bytes, what: str) -> float:
    try:
        result = float(value)
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        shown = value if isinstance(value, str) else value.decode("utf-8", "replace")
        raise Damaged(f"{what} is {excerpt(shown)}, not a number")
    return result


def whole_number(value: str | bytes, what: str, limit: int = 1 << 53) -> int:
    result = number(value, what)
    if result < 0 or not result.is_integer():
        raise Damaged(f"{what} is {result:g}, not a whole number")
    if result > limit:
        raise Damaged(f"{what} is {result:,.16g}, and the limit is {limit:,}")
    return int(result)


def precursor_charge(value: str | bytes) -> int:
    """Writers differ on whether a negative ion's charge has a sign, so it is kept as written."""
    charge = number(value or "0", "its precursor's charge")
    return int(charge) if abs(charge) < 1 << 31 else 0


def from_base64(encoded: bytes | memoryview) -> bytes:
    try:
        try:
            return pybase64.b64decode(encoded, validate=True)
        except binascii.Error:
            return pybase64.b64decode(bytes(encoded).translate(None, b" \t\r\n"), validate=True)
    except binascii.Error:
        raise Damaged("an array's base64 is damaged") from None


def is_low_resolution(thermo_filter: str) -> bool:
    return thermo_filter.lstrip().startswith(_LOW_RESOLUTION_FILTERS)


def faims_volts(stated: str | bytes | None, thermo_filter: str) -> float | None:
    # Older converters keep the voltage only in the filter.
    if stated is None and (found := _FILTER_VOLTAGE.search(thermo_filter)):
        stated = found[1]
    return None if stated is None else number(stated, "its FAIMS voltage")


def array_length(value: str | bytes) -> int:
    return whole_number(value, "its array length", MAX_ARRAY_LENGTH)


def check_size(data: bytes, count: int, width: int) -> None:
    if len(data) != count * width:
        raise Damaged(f"an array has {len(data):,} bytes where {count:,} numbers need {count * width:,}")


def finite_values(data: bytes | bytearray, dtype: str) -> NDArray[Any]:
    values = np.frombuffer(data, dtype)
    if not np.isfinite(values).all():
        raise Damaged("an array holds something that is not a number")
    return values


def check_timed(points: int, rt_seconds: float) -> None:
    if points and math.isnan(rt_seconds):
        raise Damaged("it has no scan start time, and chromatograms need times", "Give an LC-MS run.")
