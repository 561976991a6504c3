"""Numbers as people write them: with a decimal point or comma, and with or without marks between thousands."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[\s'’][0-9]{3})+(?:[.,][0-9]+)?")
# By decimal mark.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}


class Style(NamedTuple):
    marks: frozenset[str]
    """The decimal marks that some number shows beyond doubt, as 1,234 and 1.234 do not."""
    has_groups: bool
    """Whether some number beyond doubt has the other mark between its thousands."""


def style_of(texts: Iterable[str]) -> Style:
    marks, has_groups = set(), False
    for text in (_tidy(text) for text in texts if "," in text or "." in text):
        if not _EITHER.fullmatch(text):
            if _PLAIN.fullmatch(text.replace(",", ".")):
                marks.add("," if "," in text else ".")
            elif grouped := [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text)]:
                marks.add(grouped[0])
                has_groups = True
    return Style(frozenset(marks), has_groups)


def read_number(text: str, mark: str = ".", has_groups: bool = False) -> float | None:
    """None if it is no number with this decimal mark. Only where there are groups is 1,234 one with a point.

    >>> read_number("1.234,5", ","), read_number("1,234"), read_number("1,234", has_groups=True)
    (1234.5, None, 1234.0)
    """
    if mark != "." or not _PLAIN.fullmatch(text):
        text, other = _tidy(text), "," if mark == "." else "."
        if other in text and not (_GROUPED[mark].fullmatch(text) and (has_groups or not _EITHER.fullmatch(text))):
            return None
        if not _PLAIN.fullmatch(text := text.replace(other, "").replace(",", ".")):
            return None
    return number if math.isfinite(number := float(text)) else None


def is_number(text: str) -> bool:
    return read_number(text, ".", True) is not None or read_number(text, ",", True) is not None


def _tidy(text: str) -> str:
    text = text.replace("−", "-")
    return re.sub(r"[\s'’]", "", text) if _SPACED.fullmatch(text) else text
