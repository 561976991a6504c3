"""Adducts as metabolomics programs write them: perhaps with no brackets or charge, or with a label inside."""

import re

_LABEL = re.compile(r"([0-9]*)(C13|N15|H2|O18|S34|D)")
_LABELLED = re.compile(rf"(\[?[0-9]*M)((?:{_LABEL.pattern})+)(?=[-+\]])")
_NO_CHARGE = re.compile(r"\[?([0-9]*M((?:[+-][0-9]*[A-Za-z][A-Za-z0-9]*)*))([+-]?)\]?")
_CARRIERS = {"H": 1, "Li": 1, "Na": 1, "K": 1, "NH4": 1, "Cl": -1, "Br": -1, "HCOO": -1, "CH3COO": -1, "OAc": -1}
LIKE_AN_ADDUCT = re.compile(r"\[?[0-9]?M(?:[0-9]*[A-Z][0-9]*)*[+-][0-9]*[A-Z].*")


def labels_in_adduct(text: str) -> dict[str, int]:
    """Skyline's count of each heavy isotope.

    >>> labels_in_adduct("[M6C132N15-H]"), labels_in_adduct("[M-H]")
    ({'C13': 6, 'N15': 2}, {})
    """
    found = _LABELLED.match(text)
    return {nuclide: int(count or 1) for count, nuclide in _LABEL.findall(found[2] if found else "")}


def plain_adduct(text: str) -> str:
    """The adduct with no label, spelled so that the isotopologues of one ion have the same text.

    >>> plain_adduct("[M2C13-1H]"), plain_adduct("M+2Na"), plain_adduct("[M+CH3COO]-")
    ('[M-H]-', '[M+2Na]2+', '[M+CH3COO]-')
    """
    text = re.sub(r"(?<=[-+\]])1(?![0-9])", "", _LABELLED.sub(r"\1", text.replace(" ", "")))
    if not (found := _NO_CHARGE.fullmatch(text)):
        return text
    terms = re.findall(r"([+-])([0-9]*)([^+-]+)", found[2])
    charge = sum(int(sign + (times or "1")) * _CARRIERS.get(part, 0) for sign, times, part in terms)
    return f"[{found[1]}]{abs(charge) if abs(charge) > 1 else ''}{found[3] or ('-' if charge < 0 else '+')}"
