"""Cutting an mzML file into spectra, without building a tree.

Nearly all of such a file is base64 and most of its spectra are not wanted, so searching the bytes is several times
faster than an XML parser. It also means that no entity is expanded and nothing is fetched.
Once comments and their like are blanked every ``<`` starts a tag, which is all that the search relies on.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import IntArray
from isotide.errors import InputError
from isotide.io.runs.mzml_asides import DamagedAside, blank_asides
from isotide.io.runs.mzml_terms import PREFIX, Vocabulary, attributes
from isotide.io.runs.spectrum_values import MAX_ELEMENT_BYTES, MAX_NESTING, Damaged

MAX_TAGS_IN_ELEMENT = 2_000_000
_CHUNK_BYTES = 4 << 20
_BLOCK_BYTES = 512 << 10
_TAG_BODY = rb"""[^<>"']*+(?:(?:"[^<"]*+"|'[^<']*+')[^<>"']*+)*+"""
_HEADER_END = re.compile(rb"<" + PREFIX + rb"(spectrum|chromatogram)List(?=[\s>/])(" + _TAG_BODY + rb")>")
_LAST_CLOSING = re.compile(rb".*</" + PREFIX + rb"spectrum(List)?\s*+>", re.S)
_PREFIXED = re.compile(rb"(</?)([^\s<>:/]++:)([^\s<>/]++)")
_PREFIX_DECLARED = re.compile(rb"""xmlns:[^\s=]{1,200}+\s*+=\s*+["']http://psi\.hupo\.org/ms/mzml["']""")
_EMPTY_ELEMENT = re.compile(b"<" + _TAG_BODY + rb"(?<=/)>")
_TOO_MANY_TAGS = f"an element holds more than the limit of {MAX_TAGS_IN_ELEMENT:,} tags"


class Piece(NamedTuple):
    """A stretch of the file that holds whole spectra only."""

    data: bytearray
    stop: int
    offset: int


class _Tally(NamedTuple):
    """The spectra of a piece. An index is -1 where there is none."""

    offset: int
    spectra: int
    first_index: int
    last_index: int


class Markup:
    """One pass through a file."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self._path, self._file, self._data, self._offset, self._blanked = path, file, bytearray(), 0, 0
        self._at_end = False
        self._spare: list[bytearray] = []
        self._tallies: list[_Tally] = []
        self._list_ends: list[int] = []
        while not (found := _HEADER_END.search(self._data, 0, self._blanked)) and not self._at_end:
            self._read(0)
        header = bytes(memoryview(self._data)[: found.start() if found else self._blanked])
        if header.count(b"<") > MAX_TAGS_IN_ELEMENT:
            raise self.error(0, _TOO_MANY_TAGS)
        self._past_spectra = bool(found and found[1] == b"chromatogram")
        self._stated_count = _count(found[2], b"count") if found and not self._past_spectra else -1
        self._prefixed = bool(_PREFIXED.search(header) or _PREFIX_DECLARED.search(header))
        root = b"indexedmzML" if re.search(b"<" + PREFIX + rb"indexedmzML[\s>]", header) else b"mzML"
        self._last_tag = re.compile(b"</" + PREFIX + root + rb"\s*+>")
        try:
            self.vocabulary = Vocabulary(header)
        except Damaged as damage:
            raise InputError(f"{path}, header: {damage}") from None

    def error(self, offset: int, cause: str) -> InputError:
        return InputError(f"{self._path}, byte {offset:,}: {cause}. Copy or convert the run again.")

    def _read(self, keep_from: int) -> None:
        kept = len(self._data) - keep_from
        if kept >= MAX_ELEMENT_BYTES:
            cause = f"an element is larger than the limit of {MAX_ELEMENT_BYTES >> 20} MB"
            raise self.error(self._offset + keep_from, cause)
        size = _CHUNK_BYTES if kept <= _CHUNK_BYTES // 2 else min(2 * kept, MAX_ELEMENT_BYTES)
        data = self._spare.pop() if self._spare and size == _CHUNK_BYTES else bytearray(size)
        # This may be the memory that was just released; a view's copy allows for the overlap.
        memoryview(data)[:kept] = memoryview(self._data)[keep_from:]
        count: int = self._file.readinto(memoryview(data)[kept:])  # type: ignore[attr-defined]
        self._at_end = kept + count < size
        del data[kept + count :]
        self._data, self._offset = data, self._offset + keep_from
        try:
            self._blanked = blank_asides(data, self._blanked - keep_from)
        except DamagedAside as damage:
            raise self.error(self._offset + damage.position, damage.cause) from None

    def pieces(self) -> Iterator[Piece]:
        while not self._at_end:
            data, offset, stop = self._data, self._offset, 0
            if not self._past_spectra and (found := _LAST_CLOSING.match(data, 0, self._blanked)):
                stop, self._past_spectra = found.end(), bool(found[1])
            # Chromatograms and the index follow the spectra, and may be cut before any tag.
            if self._past_spectra:
                stop = max(stop, data.rfind(b"<", 0, self._blanked))
            if stop:
                yield Piece(data, stop, offset)
            self._read(stop)
        data = self._data
        if self._blanked < len(data) or not self._last_tag.match(data, max(data.rfind(b"<"), 0)):
            raise self.error(self._offset + len(data), "the file is cut off here")
        yield Piece(data, len(data), self._offset)

    def release(self, piece: Piece) -> None:
        """Give back a piece's memory, which is quicker to fill again than fresh pages are."""
        if len(piece.data) == _CHUNK_BYTES:
            self._spare.append(piece.data)

    def spectra(self, piece: Piece) -> list[tuple[int, int, int]]:
        """Where each spectrum starts, where its arrays start, and where it ends. Their tags lose any prefix."""
        data, stop = piece.data, piece.stop
        tags = self._places(piece, "<", 0, stop)
        first_bytes = _first_bytes(piece, tags)
        # Any tag may declare a prefix of its own.
        if self._prefixed or b":" in first_bytes.tobytes():
            for found in _PREFIXED.finditer(data, 0, stop):
                data[found.start() : found.end()] = (found[1] + found[3]).ljust(len(found[0]))
            first_bytes = _first_bytes(piece, tags)
        named = partial(_named, piece, tags, first_bytes)
        starts, ends = named(b"spectrum"), named(b"/spectrum")
        self._check_nesting(piece, tags, starts)
        self._tally(piece, starts, named(b"/spectrumList"))
        paired = starts
        if len(starts) != len(ends):
            is_empty = np.array([_EMPTY_ELEMENT.match(data, at) is not None for at in starts.tolist()], dtype=bool)
            paired = starts[~is_empty]
        if len(paired) != len(ends) or (paired > ends).any() or (paired[1:] < ends[:-1]).any():
            both = np.sort(np.r_[2 * paired, 2 * ends + 1])
            wrong = np.r_[both[both % 2 != np.arange(len(both)) % 2], both[-1]][0] // 2
            raise self.error(piece.offset + wrong, "a spectrum's tags do not pair up")
        if len(paired) != len(starts):
            ends = np.sort(np.r_[ends, np.append(tags, stop)[np.searchsorted(tags, starts[is_empty]) + 1] - 1])
        arrays = np.append(named(b"binaryDataArrayList"), stop)
        arrays = np.minimum(arrays[np.searchsorted(arrays, starts)], ends)
        return list(zip(starts.tolist(), arrays.tolist(), ends.tolist(), strict=True))

    def check_none_lost(self) -> None:
        """For when the spectra of all pieces are found.

        An excerpt may keep the count of its source and have gaps, so spectra count as lost only if the stated count
        is just what the indices span.
        """
        if len(self._list_ends) > 1:
            raise self.error(min(self._list_ends), "a second list of spectra follows, as if two files were joined")
        tallies, stated = sorted(self._tallies), self._stated_count
        found = sum(tally.spectra for tally in tallies)
        if not 0 < found < stated == tallies[-1].last_index - tallies[0].first_index + 1:
            return
        due = tallies[0].first_index
        for offset, spectra, _, last in tallies:
            if last != (due := due + spectra) - 1:
                cause = f"spectra are missing between here and index {last:,}; it states {stated:,} but holds {found:,}"
                raise self.error(offset, cause)

    def _tally(self, piece: Piece, starts: IntArray, list_ends: IntArray) -> None:
        data, tail = piece.data, 0
        self._list_ends += (piece.offset + list_ends).tolist()
        if len(starts):
            first, last = (_count(bytes(data[at : data.find(b"<", at + 1)]), b"index") for at in starts[[0, -1]])
            self._tallies.append(_Tally(piece.offset + int(starts[0]), len(starts), first, last))
            tail = int(starts[-1])
        # A failed copy leaves zeros. If they took the last spectra, no later index shows the gap.
        if (zero := data.find(b"\0", tail, min(piece.stop, data.rfind(b">") + 1))) >= 0:
            raise self.error(piece.offset + zero, "the file has zero bytes here, which XML does not allow")

    def _places(self, piece: Piece, character: str, start: int, stop: int) -> IntArray:
        data, parts, count = np.frombuffer(piece.data, dtype=np.uint8, count=stop), [], 0
        # In blocks, so that the comparison stays in the processor's cache.
        for at in range(start, stop + 1, _BLOCK_BYTES):
            parts.append(at + np.flatnonzero(data[at : at + _BLOCK_BYTES] == ord(character)))
            if (count := count + len(parts[-1])) > MAX_TAGS_IN_ELEMENT:
                raise self.error(piece.offset + at, _TOO_MANY_TAGS)
        return np.concatenate(parts)

    def _check_nesting(self, piece: Piece, tags: IntArray, starts: IntArray) -> None:
        """Only a stretch between spectra that has more tags than the limit can be too deep."""
        bounds = np.concatenate(([0], np.searchsorted(tags, starts), [len(tags)]))
        data = np.frombuffer(piece.data, dtype=np.uint8)
        for at in np.flatnonzero(np.diff(bounds) > MAX_NESTING).tolist():
            own = tags[bounds[at] : bounds[at + 1] - 1]
            brackets = self._places(piece, ">", int(own[0]), int(own[-1]))
            empty_before = np.searchsorted(brackets[data[brackets - 1] == ord("/")], own)
            too_deep = np.cumsum(np.where(data[own + 1] == ord("/"), -1, 1)) - empty_before > MAX_NESTING
            if too_deep.any():
                cause = f"elements are nested deeper than the limit of {MAX_NESTING}"
                raise self.error(piece.offset + own[too_deep.argmax()], cause)


def _count(tag: bytes, name: bytes) -> int:
    value = attributes(tag).get(name, b"").strip()
    return int(value) if value.isdigit() and len(value) < 19 else -1


def _first_bytes(piece: Piece, tags: IntArray) -> NDArray[np.uint64]:
    """The 8 bytes after each ``<`` as one number, which tells most tags apart at once. The last few may have none."""
    words = np.ndarray(max(piece.stop - 8, 0), "<u8", piece.data, offset=1, strides=(1,))
    return words[tags[: np.searchsorted(tags, len(words))]]


def _named(piece: Piece, tags: IntArray, first_bytes: NDArray[np.uint64], name: bytes) -> IntArray:
    """The tags with this name, which has 8 bytes or more."""
    tags = tags[: len(first_bytes)][first_bytes == int.from_bytes(name[:8], "little")]
    tags = tags[tags < piece.stop - len(name) - 1]
    if not len(tags):
        return np.asarray(tags)
    tags = tags[np.frombuffer(piece.data, dtype=np.uint8)[tags + len(name) + 1] < ord("A")]
    words = np.ndarray(len(piece.data) - len(name), f"S{len(name)}", piece.data, offset=1, strides=(1,))
    return np.asarray(tags[words[tags] == name])
