"""The scans of an mzXML file, streamed. Fragment spectra are never decoded."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import deflate
import numpy as np

from isotide.arrays import FloatArray
from isotide.errors import excerpt
from isotide.io.files import Tap
from isotide.io.mzxml_markup import Element, ScanMarkup, Walk
from isotide.io.spectrum_values import (
    MAX_ARRAY_LENGTH,
    NO_TIME,
    Damaged,
    Fragment,
    PointBudget,
    from_base64,
    is_low_resolution,
    number,
    precursor_charge,
    whole_number,
)
from isotide.records.scan import Scan
from isotide.signal.centroiding import looks_like_profile

_AMOUNT = r"(\d{1,20}(?:\.\d*)?(?:[eE][+-]?\d{1,2})?|\.\d+)"
_DURATION = re.compile(
    rf"(-?)P(?=.*\d)(?:0+Y)?(?:0+M)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?"
)
_SECONDS_PER_PART = (86_400, 3600, 60, 1)
_PAIRS = "m/z-int"
_COLUMNS = {_PAIRS: ("m/z", "intensity"), "m/z": ("m/z",), "intensity": ("intensity",)}


def read_scans(path: Path, tap: Tap | None = None, threads: int | None = None) -> Iterator[Scan]:
    walk, budget = Walk(path, tap), PointBudget(path)
    for markup in walk.scans():
        try:
            if _level(markup) == 1:
                yield _scan(markup, walk, budget)
        except Damaged as damage:
            raise damage.at(path, markup.id) from None


def read_source_names(path: Path) -> list[str]:
    walk = Walk(path)
    next(walk.scans(), None)
    return walk.names


def read_fragments(path: Path) -> Iterator[Fragment]:
    for index, markup in enumerate(Walk(path).scans()):
        try:
            if _level(markup) >= 2:
                mz, charge = math.nan, 0
                for precursor in markup.precursors[:1]:
                    mz = number(precursor.text, "its precursor") if precursor.text.strip() else math.nan
                    charge = precursor_charge(precursor.given.get("precursorCharge", ""))
                scan_number = whole_number(markup.given.get("num", str(index + 1)), "its number")
                yield Fragment(markup.id, scan_number, index, _rt_seconds(markup), mz, charge)
        except Damaged as damage:
            raise damage.at(path, markup.id) from None


def _level(markup: ScanMarkup) -> int:
    return whole_number(markup.given.get("msLevel", ""), "its MS level")


def _rt_seconds(markup: ScanMarkup) -> float:
    if "retentionTime" not in markup.given:
        return math.nan
    duration = markup.given["retentionTime"].strip()
    if not (found := _DURATION.fullmatch(duration)):
        raise Damaged(f"its time is {excerpt(duration)}, not a duration with a unit such as PT12.5S")
    sign, *parts = found.groups("0")
    return sum(float(sign + part) * seconds for part, seconds in zip(parts, _SECONDS_PER_PART, strict=True))


def _scan(markup: ScanMarkup, header: Walk, budget: PointBudget) -> Scan:
    given = markup.given
    length = whole_number(given.get("peaksCount", ""), "its array length", MAX_ARRAY_LENGTH)
    budget.spend(length, sum(len(peaks.text) for peaks in markup.peaks))
    mz, intensity = _arrays(markup.peaks, length)
    rt_seconds = _rt_seconds(markup)
    if length and math.isnan(rt_seconds):
        raise Damaged(NO_TIME, "Give an LC-MS run.")
    if "centroided" in given:
        profile = given["centroided"].strip() not in ("1", "true")
    else:
        profile = not header.centroided and looks_like_profile(mz)
    thermo_filter = given.get("filterLine", "")
    low_resolution = given.get("msInstrumentID") in header.low_resolution_instruments
    faims_volts = mz_range = None
    if "compensationVoltage" in given:
        faims_volts = number(given["compensationVoltage"], "its FAIMS voltage")
    elif found := re.search(r"\bcv=(\S+)", thermo_filter):
        faims_volts = number(found[1], "its FAIMS voltage")
    windows = re.findall(r"(?<![\d.])(\d+\.\d+)-(\d+\.\d+)[,\]]", thermo_filter)
    if windows:
        mz_range = min(float(low) for low, _ in windows), max(float(high) for _, high in windows)
    elif "startMz" in given and "endMz" in given:
        mz_range = number(given["startMz"], "its lower limit"), number(given["endMz"], "its upper limit")
    return Scan(
        rt_seconds,
        mz,
        intensity,
        markup.id,
        {"+": 1, "-": -1}.get(given.get("polarity", "").strip(), 0),
        profile,
        faims_volts,
        mz_range if mz_range and mz_range[0] < mz_range[1] else None,
        len(windows) > 1,
        is_low_resolution(thermo_filter) if thermo_filter else low_resolution,
    )


def _arrays(elements: list[Element], length: int) -> tuple[FloatArray, FloatArray]:
    columns: dict[str, FloatArray] = {}
    for peaks in elements:
        content = peaks.given.get("contentType") or peaks.given.get("pairOrder", _PAIRS)
        if content == "m/z ruler":
            raise Damaged("its m/z values are given as a ruler, which cannot be read")
        names = _COLUMNS.get(content, ())
        if not columns.keys().isdisjoint(names):
            raise Damaged("it has two arrays of one kind")
        if names:
            values = _values(peaks, length * len(names))
            columns |= {name: values[at :: len(names)].astype(np.float64) for at, name in enumerate(names)}
    if len(columns) == 2:
        return columns["m/z"], columns["intensity"]
    if length:
        raise Damaged("it lacks an m/z or intensity array")
    return np.zeros(0), np.zeros(0)


def _values(peaks: Element, count: int) -> FloatArray:
    bits, order = peaks.given.get("precision", "32").strip(), peaks.given.get("byteOrder", "network")
    compression = peaks.given.get("compressionType", "none")
    # The schema allows no byte order but the network's.
    if bits not in ("32", "64") or order != "network" or compression not in ("none", "zlib"):
        raise Damaged(f"its peaks are stored as {excerpt(f'{bits} {order} {compression}')}, which mzXML does not allow")
    data, width = from_base64(peaks.text), int(bits) // 8
    if compression == "zlib" and data:
        try:
            data = deflate.zlib_decompress(data, (count + 2) * width)
        except deflate.DeflateError:
            raise Damaged("an array is damaged, or longer than it says") from None
    # ReAdW writes a pair of zeros for an empty scan.
    if not count and len(data) <= 2 * width and not any(data):
        data = b""
    if len(data) != count * width:
        raise Damaged(f"an array has {len(data):,} bytes where {count:,} numbers need {count * width:,}")
    values = np.frombuffer(data, f">f{width}")
    if not np.isfinite(values).all():
        raise Damaged("an array holds something that is not a number")
    return values
