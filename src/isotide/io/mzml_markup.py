"""Cutting an mzML file into spectra, and reading their terms, without building a tree.

Nearly all of such a file is base64 and most of its spectra are not wanted, so searching the bytes is several times
faster than an XML parser. It also means that no entity is expanded and nothing is fetched.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from isotide.errors import InputError

# An accession's value and unit.
Terms = dict[bytes, tuple[bytes, bytes]]

_CHUNK_BYTES = 1 << 20
MAX_ELEMENT_BYTES = 256 << 20
_ROOT = re.compile(rb"<((?:[\w.-]+:)?)mzML[\s>]")
_TAG_BODY = rb"""[^>"']*+(?:(?:"[^"]*+"|'[^']*+')[^>"']*+)*+"""
_ATTRIBUTE = re.compile(rb"""([\w:]++)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_PARAMETER = re.compile(rb"<(?:[\w.-]+:)?(?:cvParam|referenceableParamGroupRef)\s" + _TAG_BODY)
_GROUP = re.compile(
    rb"<(?:[\w.-]+:)?referenceableParamGroup\s(" + _TAG_BODY + rb"(?<!/))>(.*?)</[^>]*ParamGroup\s*>", re.S
)
_NAMED = re.compile(rb"<(?:[\w.-]+:)?(?:sourceFile|run)\s(" + _TAG_BODY + rb")")
_COMMENT = re.compile(rb"<!--.*?-->", re.S)
_MAX_REMEMBERED_TAGS = 4096


def is_mzml(start: bytes) -> bool:
    return _ROOT.search(start) is not None


def attributes(tag: bytes) -> dict[bytes, bytes]:
    return {name: double or single for name, double, single in _ATTRIBUTE.findall(tag)}


def text(value: bytes) -> str:
    return html.unescape(value.decode("utf-8", "replace"))


class Markup:
    """One pass through a file. ``names`` are those that its header gives the run and its sources."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self._path, self._file, self._buffer, self._offset = path, file, b"", 0
        self._groups: dict[bytes, Terms] = {}
        self._remembered: dict[bytes, Terms] = {}
        while not re.search(rb"spectrumList[\s>/]|chromatogramList[\s>/]|mzML>", self._buffer) and self._read(0):
            pass
        root = _ROOT.search(self._buffer)
        self.prefix = root[1] if root else b""
        self._start = re.compile(b"<" + re.escape(self.prefix) + rb"spectrum\s" + _TAG_BODY + b">|<!--")
        header = _COMMENT.sub(b"", self._buffer.partition(b"<" + self.prefix + b"spectrumList")[0])
        self._closing = b"indexedmzML" if re.search(rb"<(?:[\w.-]+:)?indexedmzML[\s>]", header) else b"mzML"
        self._groups = {attributes(tag).get(b"id", b""): self.terms(body) for tag, body in _GROUP.findall(header)}
        named = [attributes(tag) for tag in _NAMED.findall(header)]
        self.names = [text(each.get(b"name") or each.get(b"id", b"")) for each in named]

    def _read(self, keep_from: int) -> bool:
        kept = self._buffer[keep_from:]
        if len(kept) > MAX_ELEMENT_BYTES:
            raise self.error(keep_from, f"an element is larger than the limit of {MAX_ELEMENT_BYTES >> 20} MB")
        chunk = self._file.read(max(_CHUNK_BYTES, min(len(kept), 32 * _CHUNK_BYTES)))
        self._buffer, self._offset = kept + chunk, self._offset + keep_from
        return bool(chunk)

    def error(self, position: int, cause: str) -> InputError:
        return InputError(f"{self._path}, byte {self._offset + position:,}: {cause}. Copy or convert the run again.")

    def spectra(self) -> Iterator[tuple[bytes, int, int, int]]:
        """For each spectrum: a buffer, and in it the start and end of the opening tag and the end of the content."""
        closing, position = b"</" + self.prefix + b"spectrum", 0
        last_tag = re.compile(rb"</(?:[\w.-]+:)?" + self._closing + rb"\s*>")
        while True:
            buffer = self._buffer
            while found := self._start.search(buffer, position):
                position, inside = found.span()
                if inside - position == len(b"<!--"):
                    end = buffer.find(b"-->", inside)
                elif buffer[inside - 2] == ord("/"):
                    end = inside
                elif (end := buffer.find(closing, inside)) >= 0:
                    yield buffer, position, inside, end
                if end < 0:
                    break
                position = end
            else:
                if last_tag.search(buffer, position):
                    while self._file.read(_CHUNK_BYTES):  # to check gzip's checksum, and finish the hash
                        pass
                    return
                position = max(position, buffer.rfind(b"<"))  # it may be the start of a tag
            if not self._read(position):
                raise self.error(len(self._buffer), "the file is cut off here")
            position = 0

    def terms(self, markup: bytes) -> Terms:
        """The terms in a stretch of markup, with those of the parameter groups that it refers to."""
        found: Terms = {}
        if b"<!--" in markup:
            markup = _COMMENT.sub(b"", markup)
        for tag in _PARAMETER.findall(markup):
            known = self._remembered.get(tag)
            if known is None:
                given = attributes(tag)
                if b"ref" in given:
                    known = self._groups.get(given[b"ref"], {})
                else:
                    unit = given.get(b"unitAccession") or given.get(b"unitName", b"")
                    known = {given.get(b"accession", b""): (given.get(b"value", b""), unit)}
                if len(self._remembered) < _MAX_REMEMBERED_TAGS:
                    self._remembered[tag] = known
            found |= known
        return found
