"""The tags of a block of well-formed XML as arrays, from which an attribute of thousands is taken at once."""

import html
import re

import numpy as np
import polars as pl

from isotide.arrays import BoolArray, IntArray
from isotide.errors import excerpt
from isotide.io.xml.blocks import TAG_REST
from isotide.io.xml.stream import ElementError

# Longer than any name that is asked for.
_MARGIN = b" " * 40
_TAG_AND_TEXT = re.compile(rb"(<" + TAG_REST + rb")([^<]*)")
_ATTRIBUTE = re.compile(rb"""(\s*)=(\s*)(["'])(.*?)\3""", re.S)
_SPACE, _QUOTE, _EQUALS = b' "='
_NO_TEXT = pl.Series(dtype=pl.String)


def _key(first: str, second: str) -> int:
    return (ord(first) ^ ord(second) << 3) & 0xFF


def _regular(data: bytes) -> bytes:
    """The same tags on the same lines, with each attribute as name="value" and with no text between them."""

    def attribute(found: re.Match[bytes]) -> bytes:
        return b'="' + found[4].replace(b'"', b"&quot;") + b'"' + found[1] + found[2]

    def tag(found: re.Match[bytes]) -> bytes:
        return _ATTRIBUTE.sub(attribute, found[1]) + b"\n" * found[2].count(b"\n")

    before, mark, rest = data.partition(b"<")
    return b"\n" * before.count(b"\n") + _TAG_AND_TEXT.sub(tag, mark + rest)


class Tags:
    """A tag is known by its place among those of the block. -1 stands for a tag that is not there."""

    def __init__(self, data: bytes, first_line: int) -> None:
        self._first_line = first_line
        if not self._index(data):
            self._index(_regular(data))
        # Every eight bytes as one number, by which names are compared once two of their letters fit.
        text, self._words = self._bytes, np.ndarray(len(self._bytes) - 7, "<u8", self._bytes, strides=1)
        self._tag_keys = text.take(self._starts + 1) ^ text.take(self._starts + 8) << 3
        self._attribute_keys = text.take(self._opens - 2) ^ text.take(self._opens - 5) << 3
        self._owners = np.repeat(
            np.arange(-1, len(self._starts)),
            np.diff(self._opens.searchsorted(self._starts), prepend=0, append=len(self._opens)),
        )

    def _index(self, data: bytes) -> bool:
        """Whether every quotation mark and every = outside them belongs to a name="value"."""
        text = self._bytes = np.frombuffer(_MARGIN + data + _MARGIN, np.uint8)
        quotes, self._starts = np.flatnonzero(text == _QUOTE), np.flatnonzero(text == ord("<"))
        self._opens, self._closes = quotes[::2], quotes[1::2]
        if (
            len(quotes) % 2
            or (text.take(self._opens - 1) != _EQUALS).any()
            or (text.take(self._opens - 2) <= _SPACE).any()
        ):
            return False
        if np.count_nonzero(text == _EQUALS) == len(self._opens):
            return True
        others = np.flatnonzero((text[:-1] == _EQUALS) & (text[1:] != _QUOTE))
        return bool((np.searchsorted(quotes, others) % 2).all())

    def _have(self, places: IntArray, name: str) -> BoolArray:
        same = np.ones(len(places), dtype=bool)
        for at in range(0, len(name), 8):
            part = name.encode()[at : at + 8]
            same &= self._words[places + at] & (1 << 8 * len(part)) - 1 == int.from_bytes(part, "little")
        return same

    def named(self, name: str) -> IntArray:
        """The name must have eight letters or more."""
        found = np.flatnonzero(self._tag_keys == _key(name[0], name[7]))
        after = self._bytes[self._starts[found] + 1 + len(name)]
        ends = (after <= _SPACE) | (after == ord("/")) | (after == ord(">"))
        return np.compress(ends & self._have(self._starts[found] + 1, name), found)

    def texts(self, tags: IntArray, name: str) -> pl.Series:
        """Null where the attribute is missing or empty. Its name must have four letters or more."""
        if not (tags >= 0).any():
            return _NO_TEXT.clear(len(tags))
        of_tag, is_wanted = np.full(len(self._starts) + 1, -1), np.zeros(len(self._starts) + 1, dtype=bool)
        is_wanted[tags], found = True, np.flatnonzero(self._attribute_keys == _key(name[-1], name[-4]))
        found = found[is_wanted[self._owners[found]]]
        begins = self._opens[found] - 1 - len(name)
        found = found[(self._bytes[begins - 1] <= _SPACE) & self._have(begins, name)]
        of_tag[self._owners[found]] = found
        own = of_tag[tags]
        if not (own >= 0).any():
            return _NO_TEXT.clear(len(tags))
        # Each value is gathered with its closing quotation mark, at which they are then split.
        starts, stops = np.where(own < 0, self._closes[own], self._opens[own] + 1), self._closes[own] + 1
        ends = np.cumsum(stops - starts)
        joined = self._bytes.take(np.arange(ends[-1] - 1) + np.repeat(stops - ends, stops - starts)[:-1]).tobytes()
        values = joined.decode("utf-8", "replace").split('"')
        texts = pl.Series(list(map(html.unescape, values)) if b"&" in joined else values, dtype=pl.String)
        return texts.scatter(empty, None) if len(empty := np.flatnonzero(stops - starts == 1)) else texts

    def numbers(self, tags: IntArray, name: str, required: bool = False) -> pl.Series:
        text = self.texts(tags, name)
        values = text.cast(pl.Float64, strict=False)
        missing = 0 if required else text.null_count()
        if len(values) - np.count_nonzero(np.isfinite(values.to_numpy())) == missing:
            return values
        if values.null_count() > text.null_count():
            values = text.str.replace("+-", "-", literal=True).str.strip_chars().cast(pl.Float64, strict=False)
        is_bad = ~np.isfinite(values.to_numpy()) & (text.is_not_null().to_numpy() | required)
        for at in np.flatnonzero(is_bad)[:1].tolist():
            raise self.error(tags[at], f"{name} is {excerpt(text[at] or '')}, not a number.")
        return values

    def lines(self, tags: IntArray) -> IntArray:
        return self._first_line + np.searchsorted(np.flatnonzero(self._bytes == ord("\n")), self._starts[tags])

    def error(self, tag: int, cause: str) -> ElementError:
        return ElementError(f"line {self.lines(np.array([tag]))[0]}: {cause}")
