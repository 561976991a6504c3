"""Streaming an XML file, with entities and the network off."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from lxml import etree

from isotide.errors import InputError, excerpt
from isotide.io.files import open_input

Element = etree._Element
# All that stands between two elements that are wanted is held in memory, at about 200 bytes for each of these.
MAX_TAGS_AND_ATTRIBUTES = 5_000_000
ENTITIES = "it declares XML entities, which are not expanded. Export it again without them."


def root_name(path: Path, start: bytes) -> str | None:
    """The name of the outermost element, or None if the file is not XML."""
    text = start.decode("utf-16" if start.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "ignore").lstrip()
    if not re.match(r"<[?!A-Za-z]", text):
        return None
    if re.search(r"<!ENTITY", text):
        raise InputError(f"{path}: {ENTITIES}")
    found = re.search(r"<(?:[\w.-]+:)?(\w[\w.-]*)[\s>/]", re.sub(r"(?s)<!--.*?-->", "", text))
    if not found:
        raise InputError(f"{path}: the XML is cut off or damaged before its first element. Copy or export it again.")
    return found[1]


class _Counted:
    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path, self.file, self.held = path, file, 0

    def read(self, size: int) -> bytes:
        data = self.file.read(size)
        self.held += data.count(b"<") + data.count(b"=")
        check_held(self.path, f"near byte {self.file.tell():,}", self.held)
        return data


def check_held(path: Path, place: str, count: int) -> None:
    if count > MAX_TAGS_AND_ATTRIBUTES:
        raise InputError(
            f"{path}, {place}: one match or protein group has more than the limit of "
            f"{MAX_TAGS_AND_ATTRIBUTES:,} tags and attributes. Export the file again."
        )


def damaged(path: Path, error: etree.XMLSyntaxError) -> InputError:
    cause = " ".join(str(error.msg).split())
    return InputError(f"{path}, line {error.lineno}: the XML is cut off or damaged ({cause}). Copy or export it again.")


def stream_elements(path: Path, *names: str) -> Iterator[Element]:
    """Each element with one of these names, in any namespace. It is emptied when the next is asked for."""
    with open_input(path) as file:
        try:
            tags = [f"{{*}}{name}" for name in names]
            counted = _Counted(path, file)
            events = etree.iterparse(counted, tag=tags, resolve_entities=False, no_network=True)
            for count, (_, element) in enumerate(events):
                declared = None if count else element.getroottree().docinfo.internalDTD
                if declared is not None and declared.entities():
                    raise InputError(f"{path}: {ENTITIES}")
                yield element
                element.clear()
                counted.held = 0
                while (previous := element.getprevious()) is not None and (parent := element.getparent()) is not None:
                    parent.remove(previous)
        except etree.XMLSyntaxError as error:
            raise damaged(path, error) from None


def number(element: Element, name: str) -> float:
    """An attribute's value. The error names the line, and leaves the file's name to the caller."""
    value = element.get(name, "")
    try:
        result = float(value.replace("+-", "-"))
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise ElementError(f"line {element.sourceline}: {name} is {excerpt(value)}, not a number.")
    return result


def whole(element: Element, name: str) -> int:
    value = number(element, name)
    if abs(value) > 1e9:
        raise ElementError(f"line {element.sourceline}: {name} is {value:g}, which cannot be.")
    return int(value)


def optional_number(element: Element, name: str) -> float | None:
    return number(element, name) if element.get(name) else None


class ElementError(InputError):
    def in_file(self, path: Path) -> InputError:
        return InputError(f"{path}, {self} Export the file again.")
