"""Heavy amino acids, as SILAC feeds them, and the ways that people write them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from isotide.chemistry.composition import Composition, combine, monoisotopic_mass
from isotide.chemistry.isotopes import natural_isotopes, split_nuclide
from isotide.chemistry.residues import RESIDUES, THREE_LETTER_CODES
from isotide.errors import InputError, excerpt

HEAVY_NUCLIDES = ("13C", "15N", "2H", "18O")
Isotopes = tuple[tuple[str, int], ...]
"""Heavy isotopes with their counts, in the order of HEAVY_NUCLIDES."""

# The forms that are sold under a number which is not all of their carbon, all of their nitrogen, or both.
_SOLD_AS = {
    "K4": "2H4",
    "K9": "2H9",
    "L3": "2H3",
    "L10": "2H10",
    "M3": "2H3",
    "M4": "13C 2H3",
    "R7": "2H7",
    "V8": "2H8",
    "F6": "13C6",
    "Y6": "13C6",
}
_PART = re.compile(r"([A-Za-z]{3}|[A-Za-z])(?:[+-]?([0-9]{1,2})|\s*\[([^\[\]]+)\])[\s,;+/]*")
_NUCLIDE = re.compile(r"(13C|15N|2H|18O|D)\(?([0-9]{0,2}?)\)?[\s,]*(?=13C|15N|2H|18O|D|$)")


class HeavyResidue(NamedTuple):
    letter: str
    isotopes: Isotopes

    @property
    def change(self) -> Composition:
        """What turns the light residue into this one."""
        return substitution(self.isotopes)

    @property
    def mass_shift(self) -> float:
        return monoisotopic_mass(self.change)

    @property
    def step(self) -> int:
        """Its extra neutrons."""
        return sum(count * _extra_neutrons(nuclide) for nuclide, count in self.isotopes)

    def __str__(self) -> str:
        if _by_number(self.letter, self.step) == self.isotopes:
            return f"{self.letter}{self.step}"
        return f"{self.letter}[{' '.join(f'{nuclide}{count}' for nuclide, count in self.isotopes)}]"


def _extra_neutrons(nuclide: str) -> int:
    return natural_isotopes(nuclide)[0].mass_number - natural_isotopes(split_nuclide(nuclide)[1])[0].mass_number


def substitution(isotopes: Isotopes) -> Composition:
    change: Composition = {}
    for nuclide, count in isotopes:
        change = combine(change, {nuclide: 1, split_nuclide(nuclide)[1]: -1}, count)
    return change


def parse_isotopes(text: str) -> Isotopes | None:
    """None if the text is anything else.

    >>> parse_isotopes("15N2 13C6"), parse_isotopes("13C(6)15N(2)") == parse_isotopes("13C615N2")
    ((('13C', 6), ('15N', 2)), True)
    """
    if _NUCLIDE.sub("", text.strip()) or not text.strip():
        return None
    counts = dict.fromkeys(HEAVY_NUCLIDES, 0)
    for nuclide, count in _NUCLIDE.findall(text):
        counts["2H" if nuclide == "D" else nuclide] += int(count or 1)
    return tuple((nuclide, count) for nuclide, count in counts.items() if count) or None


def _by_number(letter: str, number: int) -> Isotopes | None:
    carbon, nitrogen = ("13C", RESIDUES[letter]["C"]), ("15N", RESIDUES[letter]["N"])
    uniform = {nitrogen[1]: (nitrogen,), carbon[1]: (carbon,), carbon[1] + nitrogen[1]: (carbon, nitrogen)}
    return parse_isotopes(_SOLD_AS.get(f"{letter}{number}", "")) or uniform.get(number)


def parse_heavy_residues(text: str) -> tuple[HeavyResidue, ...]:
    """In the order of their letters. There are none if the text is not written as heavy residues.

    >>> [str(each) for each in parse_heavy_residues("Arg10, Lys[13C6 15N2], V[13C2]")]
    ['K8', 'R10', 'V[13C2]']
    """
    parts = [(THREE_LETTER_CODES.get(code.capitalize(), code.upper()), *rest) for code, *rest in _PART.findall(text)]
    if _PART.sub("", text.strip()) or not all(letter in RESIDUES for letter, _, _ in parts):
        return ()
    residues = []
    for letter, number, written in parts:
        if number and not int(number):
            continue
        isotopes = _by_number(letter, int(number)) if number else parse_isotopes(written)
        if isotopes is None or min(combine(RESIDUES[letter], substitution(isotopes)).values()) < 0:
            raise InputError(
                f"Unknown label {excerpt(text)}: no form of {letter} is known by {excerpt(number or written)}. "
                "Write its heavy atoms, as in K[13C6 15N2]."
            )
        residues.append(HeavyResidue(letter, isotopes))
    if len({each.letter for each in residues}) < len(residues):
        raise InputError(f"The label {excerpt(text)} has two forms of one amino acid. Name only the one that was fed.")
    return tuple(sorted(residues))


def converted_proline(fed: Sequence[HeavyResidue]) -> HeavyResidue | None:
    """Cells make proline from five of arginine's carbons and one of its nitrogens."""
    by_letter = {each.letter: dict(each.isotopes) for each in fed}
    kept = {("13C", 6): ("13C", 5), ("15N", 4): ("15N", 1)}
    arginine = by_letter.get("R", {}).items()
    if "P" in by_letter or not arginine or not all(each in kept for each in arginine):
        return None
    return HeavyResidue("P", tuple(kept[each] for each in arginine))
