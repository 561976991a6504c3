"""Cutting an mzML file into spectra, and reading their terms, without building a tree.

Nearly all of such a file is base64 and most of its spectra are not wanted, so searching the bytes is several times
faster than an XML parser. It also means that no entity is expanded and nothing is fetched.
Every ``<`` outside a comment starts a tag, which is all that the search relies on.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from isotide.arrays import IntArray
from isotide.errors import InputError

# An accession's value and unit.
Terms = dict[bytes, tuple[bytes, bytes]]

_CHUNK_BYTES = 4 << 20
_BLOCK_BYTES = 512 << 10
MAX_ELEMENT_BYTES = 256 << 20
_PREFIX = rb"(?:[\w.-]+:)?"
_TAG_BODY = rb"""[^>"']*+(?:(?:"[^"]*+"|'[^']*+')[^>"']*+)*+"""
_ROOT = re.compile(rb"<(" + _PREFIX + rb")mzML[\s>]")
_HEADER_END = re.compile(rb"<" + _PREFIX + rb"(?:spectrum|chromatogram)List[\s>/]|</" + _PREFIX + rb"mzML")
_ATTRIBUTE = re.compile(rb"""([\w:]++)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_PARAMETER = re.compile(_PREFIX + rb"(?:cvParam|referenceableParamGroupRef)\s")
_GROUP = re.compile(
    rb"<" + _PREFIX + rb"referenceableParamGroup\s(" + _TAG_BODY + rb"(?<!/))>(.*?)</[^>]*ParamGroup\s*>", re.S
)
_NAMED = re.compile(rb"<" + _PREFIX + rb"(?:sourceFile|run)\s(" + _TAG_BODY + rb")")
_EMPTY_ELEMENT = re.compile(_TAG_BODY + rb"(?<=/)>")
_COMMENT = re.compile(rb"<!--.*?-->", re.S)
_MAX_REMEMBERED_TAGS = 4096
_NO_TERMS: Terms = {}


class Piece(NamedTuple):
    """A stretch of the file that holds whole spectra only."""

    data: bytearray
    stop: int
    offset: int


def is_mzml(start: bytes) -> bool:
    return _ROOT.search(start) is not None


def attributes(tag: bytes) -> dict[bytes, bytes]:
    return {name: double or single for name, double, single in _ATTRIBUTE.findall(tag)}


def text(value: bytes) -> str:
    return html.unescape(value.decode("utf-8", "replace"))


class Markup:
    """One pass through a file. ``names`` are those that its header gives the run and its sources."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self._path, self._file, self._data, self._offset = path, file, bytearray(), 0
        self._spare: list[bytearray] = []
        self._groups: dict[bytes, Terms] = {}
        self._remembered: dict[bytes, Terms] = {}
        while not (found := _HEADER_END.search(self._data)) and self._read(0):
            pass
        header = _COMMENT.sub(b"", bytes(self._data[: found.start() if found else None]))
        root = _ROOT.search(header)
        self.prefix = root[1] if root else b""
        self._indexed = re.search(rb"<" + _PREFIX + rb"indexedmzML[\s>]", header) is not None
        self._groups = {attributes(tag).get(b"id", b""): self.terms(body) for tag, body in _GROUP.findall(header)}
        self.names = [
            text(each.get(b"name") or each.get(b"id", b"")) for each in map(attributes, _NAMED.findall(header))
        ]

    def error(self, offset: int, cause: str) -> InputError:
        return InputError(f"{self._path}, byte {offset:,}: {cause}. Copy or convert the run again.")

    def _read(self, keep_from: int) -> bool:
        kept = len(self._data) - keep_from
        if kept > MAX_ELEMENT_BYTES:
            cause = f"an element is larger than the limit of {MAX_ELEMENT_BYTES >> 20} MB"
            raise self.error(self._offset + keep_from, cause)
        size = _CHUNK_BYTES if kept <= _CHUNK_BYTES // 2 else 2 * kept
        data = self._spare.pop() if self._spare and size == _CHUNK_BYTES else bytearray(size)
        data[:kept] = self._data[keep_from:]
        count: int = self._file.readinto(memoryview(data)[kept:])  # type: ignore[attr-defined]
        del data[kept + count :]
        self._data, self._offset = data, self._offset + keep_from
        return count > 0

    def pieces(self) -> Iterator[Piece]:
        closing = re.compile(b"</" + re.escape(self.prefix) + rb"spectrum(?:List)?\s*>")
        last_tag = re.compile(b"</" + _PREFIX + (b"indexedmzML" if self._indexed else b"mzML") + rb"\s*>")
        past_spectra = False
        while True:
            data = self._data
            stop = len(data)
            while (stop := data.rfind(b"</" + self.prefix + b"spectrum", 0, stop)) >= 0:
                if (found := closing.match(data, stop)) and not _in_comment(data, stop):
                    stop, past_spectra = found.end(), past_spectra or b"List" in found[0]
                    break
            # Chromatograms and the index follow the spectra, and may be cut anywhere.
            stop = max(len(data) - 64, stop, 0) if past_spectra else max(stop, 0)
            complete = last_tag.search(data, max(len(data) - 4096, 0)) is not None
            yield Piece(data, len(data) if complete else stop, self._offset)
            if complete:
                while self._file.read(_CHUNK_BYTES):  # to check gzip's checksum, and finish the hash
                    pass
                return
            if not self._read(stop):
                raise self.error(self._offset + len(self._data), "the file is cut off here")

    def release(self, piece: Piece) -> None:
        """Give back a piece's memory, which is quicker to fill again than fresh pages are."""
        if len(piece.data) == _CHUNK_BYTES:
            self._spare.append(piece.data)

    def spectra(self, piece: Piece, skipping: bytes | None = None) -> list[tuple[int, int, int]]:
        """Where each spectrum starts, where its arrays start, and where it ends.

        Spectra are left out if their own markup has the text ``skipping``.
        """
        data, stop = piece.data, piece.stop
        tags = _tag_starts(piece)
        starts = _named(piece, tags, self.prefix + b"spectrum")
        ends = _named(piece, tags, b"/" + self.prefix + b"spectrum")
        if len(starts) != len(ends):
            starts = np.array([at for at in starts if not _EMPTY_ELEMENT.match(data, at)], dtype=np.int64)
        if len(starts) != len(ends) or (starts > ends).any() or (starts[1:] < ends[:-1]).any():
            both = np.sort(np.r_[2 * starts, 2 * ends + 1])
            wrong = np.r_[both[both % 2 != np.arange(len(both)) % 2], both[-1]][0] // 2
            raise self.error(piece.offset + wrong, "a spectrum's tags do not pair up")
        arrays = np.append(_named(piece, tags, self.prefix + b"binaryDataArrayList"), stop)
        arrays = np.minimum(arrays[np.searchsorted(arrays, starts)], ends)
        spans = zip(starts.tolist(), arrays.tolist(), ends.tolist(), strict=True)
        return [span for span in spans if skipping is None or data.find(skipping, span[0], span[1]) < 0]

    def terms(self, markup: bytes) -> Terms:
        """The terms in a stretch of markup, with those of the parameter groups that it refers to."""
        found: Terms = {}
        for tag in (_COMMENT.sub(b"", markup) if b"!" in markup else markup).split(b"<"):
            known = self._remembered.get(tag)
            if known is None:
                if not _PARAMETER.match(tag):
                    known = _NO_TERMS
                elif b"ref" in (given := attributes(tag)):
                    known = self._groups.get(given[b"ref"], _NO_TERMS)
                else:
                    unit = given.get(b"unitAccession") or given.get(b"unitName", b"")
                    known = {given.get(b"accession", b""): (given.get(b"value", b""), unit)}
                if len(self._remembered) > _MAX_REMEMBERED_TAGS:
                    self._remembered = {}
                self._remembered[tag] = known
            if known:
                found |= known
        return found


def _tag_starts(piece: Piece) -> IntArray:
    """Where the tags outside comments start."""
    data = np.frombuffer(piece.data, dtype=np.uint8, count=piece.stop)
    # In blocks, so that the comparison stays in the processor's cache.
    blocks = range(0, piece.stop + 1, _BLOCK_BYTES)
    tags = np.concatenate([at + np.flatnonzero(data[at : at + _BLOCK_BYTES] == ord("<")) for at in blocks])
    if piece.data.find(b"!", 0, piece.stop) >= 0:
        for comment in _COMMENT.finditer(piece.data, 0, piece.stop):
            tags = tags[(tags < comment.start()) | (tags >= comment.end())]
    return tags


def _named(piece: Piece, tags: IntArray, name: bytes) -> IntArray:
    """The tags with this name."""
    tags = tags[: np.searchsorted(tags, piece.stop - len(name) - 1)]
    if not len(tags):
        return tags
    data = np.frombuffer(piece.data, dtype=np.uint8)
    # The last letter tells most tags apart at once.
    tags = tags[data[len(name) :].take(tags) == name[-1]]
    words = np.ndarray(len(data) - len(name), f"S{len(name)}", piece.data, offset=1, strides=(1,))
    return np.asarray(tags[(words[tags] == name) & (data[tags + len(name) + 1] < ord("A"))])


def _in_comment(data: bytearray, at: int) -> bool:
    start = data.rfind(b"<!--", 0, at) if data.find(b"!", 0, at) >= 0 else -1
    return start >= 0 and data.find(b"-->", start, at) < 0
