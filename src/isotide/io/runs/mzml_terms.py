"""The attributes and controlled terms in mzML markup that holds no comments."""

import re

from isotide.errors import excerpt
from isotide.io.runs.spectrum_values import Damaged

# An accession's value, unit accession and unit name. The first of each accession is kept.
Terms = dict[bytes, tuple[bytes, bytes, bytes]]
# No accession, but kept as one: the instrument configuration that a scan refers to.
CONFIGURATION = b"instrumentConfigurationRef"

PREFIX = rb"(?:[^\s<>:/]++:)?"
_ATTRIBUTE = re.compile(rb"""\s([^\s=]++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)')""")
_TAG = re.compile(
    rb"(/?)" + PREFIX + rb"""([^\s<>:/"'=]++)(?:\s++[^\s=>]++\s*+=\s*+(?:"[^"]*+"|'[^']*+'))*+\s*+(/?)>"""
)
# A term as most writers lay it out, which one match can read. Each spectrum has several that no other has.
_USUAL_TERM = re.compile(
    rb'cvParam cvRef="MS" accession="([^"&]*+)" name="[^"]*+" value="([^"&]*+)"'
    rb'(?: unitCvRef="[^"]*+" unitAccession="([^"&]*+)" unitName="([^"&]*+)")? ?/>'
)
_USUAL_SPECTRUM = re.compile(rb'spectrum index="[0-9]++" id="([^"&<]*+)" defaultArrayLength="([0-9]++)"')
_REFERENCE = re.compile(rb"&(?:#0*([0-9]{1,7})|#x0*([0-9a-fA-F]{1,6})|(lt|gt|amp|quot|apos));")
_PREDEFINED = {b"lt": b"<", b"gt": b">", b"amp": b"&", b"quot": b'"', b"apos": b"'"}
_MAX_REMEMBERED_TAGS = 4096
_NO_TERMS: Terms = {}
_TRAPS_AND_QUADRUPOLES = (b"MS:1000264", b"MS:1000082", b"MS:1000291", b"MS:1000078", b"MS:1000083", b"MS:1000081")
# Orbitrap, ion cyclotron resonance, time of flight.
_HIGH_RESOLUTION_ANALYZERS = (b"MS:1000484", b"MS:1000079", b"MS:1000084")


def _character(reference: re.Match[bytes]) -> bytes:
    if reference[3]:
        return _PREDEFINED[reference[3]]
    return chr(min(int(reference[1] or reference[2], 10 if reference[1] else 16), 0x10FFFF)).encode("utf-8", "replace")


def unescaped(value: bytes) -> bytes:
    return _REFERENCE.sub(_character, value)


def attributes(tag: bytes) -> dict[bytes, bytes]:
    if b"&" in tag:
        return {name: unescaped(double or single) for name, double, single in _ATTRIBUTE.findall(tag)}
    return {name: double or single for name, double, single in _ATTRIBUTE.findall(tag)}


def id_and_length(spectrum: bytes) -> tuple[str, bytes]:
    """The native id and default array length in a spectrum's markup, which starts after its ``<``."""
    if usual := _USUAL_SPECTRUM.match(spectrum):
        return text(usual[1]), usual[2]
    given = attributes(spectrum.partition(b"<")[0])
    return text(given.get(b"id", b"")), given.get(b"defaultArrayLength", b"")


def text(value: bytes) -> str:
    return value.decode("utf-8", "replace")


class Vocabulary:
    """What a file's header defines. ``names`` are those that it gives the run and its sources."""

    def __init__(self, header: bytes) -> None:
        self.names: list[str] = []
        self._groups: dict[bytes, Terms] = {}
        self._remembered: dict[bytes, Terms] = {}
        self._low_resolution: set[bytes] = set()
        self._default_configuration = b""
        tags, opened_at = header.split(b"<"), 0
        for at, tag in enumerate(tags):
            closes, name, is_empty = found.groups() if (found := _TAG.match(tag)) else (b"", b"", b"")
            if name in (b"sourceFile", b"run") and not closes:
                given = attributes(tag)
                self.names.append(text(given.get(b"name") or given.get(b"id", b"")))
                self._default_configuration = given.get(b"defaultInstrumentConfigurationRef", b"")
            elif name in (b"referenceableParamGroup", b"instrumentConfiguration"):
                opened_at = opened_at if closes else at
                if closes or is_empty:
                    self._define(name, attributes(tags[opened_at]).get(b"id", b""), tags[opened_at + 1 : at])
                    opened_at = at

    def _define(self, kind: bytes, name: bytes, tags: list[bytes]) -> None:
        if kind == b"referenceableParamGroup":
            self._groups[name] = self.terms(b"<".join([b"", *tags]))
            return
        accessions = {attributes(tag).get(b"accession") for tag in tags}
        if accessions.isdisjoint(_HIGH_RESOLUTION_ANALYZERS) and not accessions.isdisjoint(_TRAPS_AND_QUADRUPOLES):
            self._low_resolution.add(name)

    def has_low_resolution(self, terms: Terms) -> bool:
        """Whether the instrument configuration of the spectrum with these terms has."""
        own = terms.get(CONFIGURATION)
        return (own[0] if own else self._default_configuration) in self._low_resolution

    def terms(self, markup: bytes) -> Terms:
        """The terms after the first ``<`` of some markup, with those of the parameter groups that it refers to."""
        found: Terms = {}
        for tag in markup.split(b"<")[:0:-1]:
            known = self._remembered.get(tag)
            if known is None:
                if len(self._remembered) > _MAX_REMEMBERED_TAGS:
                    self._remembered = {}
                known = self._remembered[tag] = self._terms_of(tag)
            if known:
                found |= known
        return found

    def _terms_of(self, tag: bytes) -> Terms:
        if usual := _USUAL_TERM.match(tag):
            return {usual[1]: (usual[2], usual[3] or b"", usual[4] or b"")}
        if not (found := _TAG.match(tag)):
            raise Damaged(f"the tag {excerpt('<' + text(tag[:100]))} is damaged")
        if found[1] or found[2] not in (b"cvParam", b"scan", b"referenceableParamGroupRef"):
            return _NO_TERMS
        get = attributes(tag).get
        if found[2] == b"cvParam":
            return {get(b"accession", b""): (get(b"value", b""), get(b"unitAccession", b""), get(b"unitName", b""))}
        if found[2] == b"scan":
            return {CONFIGURATION: (name, b"", b"")} if (name := get(CONFIGURATION)) else _NO_TERMS
        if (name := get(b"ref", b"").strip()) not in self._groups:
            raise Damaged(f"it refers to the parameter group {excerpt(text(name))}, which the header lacks")
        return self._groups[name]
