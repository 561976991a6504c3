"""A large XML file as blocks that each end between two elements.

libxml2 still checks every byte, but builds nothing. That is several times faster than visiting each element.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from lxml import etree

from isotide.errors import InputError
from isotide.io.xml import stream
from isotide.io.xml.encoding import open_as_utf8

_BLOCK_BYTES = 2 << 20
_ASIDE = re.compile(rb"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>", re.S)
_OPEN_ASIDE = re.compile(rb"<!--|<!\[CDATA\[|<\?")
_PREFIX = re.compile(rb"(</?)[\w.-]+:")
_DECLARATION = re.compile(rb"^(?:\xef\xbb\xbf)?<\?xml[^>]*\?>")
# A value may hold a ">".
TAG_REST = rb"""(?:[^>"']|"[^"]*"|'[^']*')*>"""


class _NoTree:
    def close(self) -> None:
        return None


def text_blocks(path: Path, repeated: str) -> Iterator[tuple[int, bytes]]:
    """Each with its first line. None ends inside a ``repeated`` element, or has comments or prefixes."""
    checker = etree.XMLParser(target=_NoTree(), resolve_entities=False, no_network=True)  # type: ignore[arg-type]
    held, line, has_prefixes, closing = b"", 1, None, f"{repeated}>".encode()
    with open_as_utf8(path) as file:
        while True:
            data = file.read(_BLOCK_BYTES)
            try:
                if has_prefixes is None:  # the text is UTF-8 by now, whatever it declares
                    data, has_prefixes = _DECLARATION.sub(b"", data), re.search(rb"<[\w.-]+:", data) is not None
                checker.feed(data) if data else checker.close()
            except etree.XMLSyntaxError as error:
                raise stream.damaged(path, error) from None
            held += data
            if (b"!" in held and b"<!" in held) or (b"?" in held and b"<?" in held):  # one byte is found faster
                if b"<!ENTITY" in held:
                    raise InputError(f"{path}: {stream.ENTITIES}")
                held = _ASIDE.sub(lambda aside: b"\n" * aside[0].count(b"\n"), held)
                limit = opened.start() if (opened := _OPEN_ASIDE.search(held)) else len(held)
            else:
                limit = len(held)
            end = held.rfind(closing, 0, limit)
            while end >= 0 and not held.startswith(b"</", held.rfind(b"<", 0, end)):
                end = held.rfind(closing, 0, end)
            end = len(held) if not data else end + len(closing) if end >= 0 else 0
            block, held = held[:end], held[end:]
            stream.check_held(path, f"after line {line}", held.count(b"<") + held.count(b"="))
            if block:
                yield line, _PREFIX.sub(rb"\1", block) if has_prefixes else block
            if not data:
                return
            line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # faster than block.count
