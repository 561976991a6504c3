"""Cutting an mzXML file into scans. Expat hands text over in parts, so its size can be limited before it is held."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from isotide.errors import InputError
from isotide.io.files import Tap
from isotide.io.runs.spectrum_values import MAX_ELEMENT_BYTES, MAX_NESTING
from isotide.io.xml.encoding import open_as_utf8

MAX_TAG_BYTES = 16 << 20
MAX_ELEMENTS_IN_SCAN = 100_000
_CHUNK_BYTES = 1 << 20
_LOW_RESOLUTION = re.compile(r"ion ?trap|^ITMS$|^quadrupole$", re.I)


class Element(NamedTuple):
    given: dict[str, str]
    text: bytes


class ScanMarkup(NamedTuple):
    given: dict[str, str]
    precursors: list[Element]
    peaks: list[Element]

    @property
    def id(self) -> str:
        return f"scan={self.given.get('num', '').strip()}"


class Walk:
    """One pass through a file. Its public attributes are from the header, and known by the first scan."""

    def __init__(self, path: Path, tap: Tap | None = None) -> None:
        self.names: list[str] = []
        self.centroided = False
        self.low_resolution_instruments: set[str] = set()
        self._instrument, self._stated_count, self._numbers = "", "", list[str]()
        self._path, self._tap = path, tap
        self._depth = self._scan_bytes = self._scan_elements = 0
        self._ready: list[ScanMarkup] = []
        self._scan: ScanMarkup | None = None
        self._element: tuple[dict[str, str], list[str]] | None = None
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text, parser.buffer_size = True, _CHUNK_BYTES
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def scans(self) -> Iterator[ScanMarkup]:
        """In the order of their opening tags, so a scan comes before those that are nested in it."""
        with open_as_utf8(self._path, self._tap) as file:
            chunk, given_bytes = b"start", 0
            while chunk:
                chunk = file.read(_CHUNK_BYTES)
                given_bytes += len(chunk)
                try:
                    self._parser.Parse(chunk, not chunk)
                except expat.ExpatError as error:
                    cause = f"the XML is damaged ({expat.ErrorString(error.code)})"
                    raise self._error(cause if chunk else "the file is cut off here") from None
                if given_bytes - self._parser.CurrentByteIndex > MAX_TAG_BYTES:
                    raise self._error(f"a tag or comment is larger than the limit of {MAX_TAG_BYTES >> 20} MB")
                ready, self._ready = self._ready, []
                yield from ready
        if (lost := self._first_lost()) is not None:
            raise InputError(
                f"{self._path}, scan {lost}: it is missing; the file states {self._stated_count} scans but holds "
                f"{len(self._numbers)}. Copy or convert the run again."
            )

    def _first_lost(self) -> int | None:
        """Filters leave gaps in the numbers and excerpts keep a stale count, but only a loss does both to one span."""
        with suppress(ValueError, IndexError):
            stated, first, last = int(self._stated_count), int(self._numbers[0]), int(self._numbers[-1])
            if len(self._numbers) < stated == last - first + 1:
                return next(due for due, found in enumerate(self._numbers, first) if int(found) != due)
        return None

    def _error(self, cause: str) -> InputError:
        place = f"{self._path}, line {self._parser.CurrentLineNumber:,}"
        return InputError(f"{place}: {cause}. Copy or convert the run again.")

    def _refuse_entity(self, *_: object) -> None:
        raise self._error("it has XML entities, which are never expanded")

    def _start(self, name: str, given: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._depth += 1
        self._scan_elements += self._scan is not None
        if self._depth > MAX_NESTING:
            raise self._error(f"elements are nested deeper than the limit of {MAX_NESTING}")
        if self._scan_elements > MAX_ELEMENTS_IN_SCAN:
            raise self._error(f"a scan has more than the limit of {MAX_ELEMENTS_IN_SCAN:,} elements")
        if name == "scan":
            self._finish_scan()
            self._scan = ScanMarkup(given, [], [])
            self._numbers.append(given.get("num", ""))
        elif name in ("peaks", "precursorMz"):
            if self._scan is None:
                raise self._error(f"<{name}> is not at the start of a scan")
            self._element = given, []
        elif name == "msRun":
            self._stated_count = given.get("scanCount", "").strip()
        elif name == "msInstrument":
            self._instrument = given.get("msInstrumentID") or given.get("id", "")
        elif name == "msMassAnalyzer" and _LOW_RESOLUTION.search(given.get("value", "")):
            self.low_resolution_instruments.add(self._instrument)
        elif name == "parentFile":
            self.names.append(given.get("fileName", ""))
        elif name == "dataProcessing" and "centroided" in given:
            self.centroided = self.centroided or given["centroided"].strip() in ("1", "true")

    def _text(self, text: str) -> None:
        if self._element:
            self._scan_bytes += len(text)
            if self._scan_bytes > MAX_ELEMENT_BYTES:
                raise self._error(f"an element is larger than the limit of {MAX_ELEMENT_BYTES >> 20} MB")
            self._element[1].append(text)

    def _end(self, name: str) -> None:
        name = name.rpartition(":")[2]
        self._depth -= 1
        if name == "scan":
            self._finish_scan()
        elif name in ("peaks", "precursorMz") and self._scan and self._element:
            (given, parts), self._element = self._element, None
            siblings = self._scan.peaks if name == "peaks" else self._scan.precursors
            siblings.append(Element(given, "".join(parts).encode()))

    def _finish_scan(self) -> None:
        if self._scan:
            self._ready.append(self._scan)
        self._scan, self._scan_bytes, self._scan_elements = None, 0, 0
