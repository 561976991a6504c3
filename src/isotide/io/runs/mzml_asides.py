"""Blanking what XML allows between tags, so that every ``<`` that is left starts one. No byte moves."""

import re

from isotide.io.runs.spectrum_values import Damaged

DOCUMENT_TYPE = rb"""<!DOCTYPE(?:[^>\["']++|"[^"]*+"|'[^']*+')*+(?:\[(?P<declared>.*?)\]\s*+)?>"""
_START = re.compile(rb"<[!?]")
_WHOLE = re.compile(
    rb"(?:(?:<!--.*?-->|<\?.*?\?>)\s*+)++"
    rb"|<!\[CDATA\[(?P<text>.*?)\]\]>"
    rb"|" + DOCUMENT_TYPE,
    re.S,
)
_OPENINGS = (b"<!--", b"<?", b"<![CDATA[", b"<!DOCTYPE")
_NOT_MARKUP = bytes.maketrans(b"<&", b"**")


class DamagedAside(Damaged):
    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position, self.cause = position, cause


def blank_asides(data: bytearray, start: int) -> int:
    """Blank comments, instructions, the document type and the brackets of CDATA. Returns where to go on from."""
    # One byte is found much faster than two, and most files have neither of these.
    if data.find(b"!", start) >= 0 or data.find(b"?", start) >= 0:
        while opening := _START.search(data, start):
            at = opening.start()
            if not (whole := _WHOLE.match(data, at)):
                if not any(each.startswith(data[at : at + len(each)]) for each in _OPENINGS):
                    raise DamagedAside(at, "a tag is damaged")
                return at
            if re.search(rb"<!(?:ENTITY|ATTLIST)", whole["declared"] or b""):
                raise DamagedAside(at, "it declares XML entities or attributes, which are never expanded")
            start = whole.end()
            data[at:start] = (whole["text"] or b"").translate(_NOT_MARKUP).ljust(start - at)
    return len(data) - data.endswith(b"<")
