"""The isotope table, and changes that users make to it."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from isotide.errors import InputError, excerpt

# CODATA 2018, in daltons.
ELECTRON_MASS = 0.000548579909065
_ABUNDANCE_SUM_TOLERANCE = 1e-6
_MAX_MASS_SPAN = 64
_NUCLIDE = re.compile(r"([0-9]{1,3})([A-Z][a-z]?)")


class Isotope(NamedTuple):
    mass_number: int
    mass: float
    abundance: float


Isotopes = tuple[Isotope, ...]
UserIsotopes = Mapping[str, Sequence[tuple[float, float]]]


def _read_table() -> dict[str, Isotopes]:
    table: dict[str, Isotopes] = {}
    lines = Path(__file__).with_name("isotopes.tsv").read_text(encoding="utf-8").splitlines()
    for line in [line for line in lines if not line.startswith("#")][1:]:
        element, mass_number, mass, abundance = line.split("\t")
        table[element] = (*table.get(element, ()), Isotope(int(mass_number), float(mass), float(abundance)))
    return table


ELEMENTS = _read_table()
NUCLIDES = {f"{each.mass_number}{element}": each for element, isotopes in ELEMENTS.items() for each in isotopes}


def split_nuclide(symbol: str) -> tuple[int | None, str]:
    """The mass number, if the symbol has one, and the element.

    >>> split_nuclide("13C"), split_nuclide("C")
    ((13, 'C'), (None, 'C'))
    """
    found = _NUCLIDE.fullmatch(symbol)
    return (int(found[1]), found[2]) if found else (None, symbol)


@cache
def natural_isotopes(symbol: str) -> Isotopes:
    """What an atom written as ``C`` or as ``13C`` can be, lightest first."""
    if symbol in NUCLIDES:
        return (NUCLIDES[symbol]._replace(abundance=1.0),)
    found = tuple(each for each in ELEMENTS[symbol] if each.abundance > 0)
    if not found:
        example = f"[{ELEMENTS[symbol][0].mass_number}{symbol}]"
        raise InputError(f"{symbol} has no natural isotope. Name one, as in {example}, or give your own isotopes.")
    return found


class IsotopeTable:
    """The built-in table, with the user's own ``(mass, abundance)`` pairs for some elements."""

    def __init__(self, own: UserIsotopes | None = None) -> None:
        self._own = {element: _checked(element, pairs) for element, pairs in (own or {}).items()}

    def of(self, symbol: str) -> Isotopes:
        """The isotopes of an element, or the single one of a symbol such as ``13C``."""
        if not self._own:
            return natural_isotopes(symbol)
        mass_number, element = split_nuclide(symbol)
        if mass_number is None:
            return self._own.get(element) or natural_isotopes(element)
        own = [each._replace(abundance=1.0) for each in self._own.get(element, ()) if each.mass_number == mass_number]
        return tuple(own) or natural_isotopes(symbol)

    def enriched(self, element: str, abundances: Mapping[str, float]) -> Isotopes:
        """Give each named isotope its abundance, and scale the element's others to make up the rest."""
        named = [self.of(symbol)[0]._replace(abundance=abundance) for symbol, abundance in abundances.items()]
        numbers = {each.mass_number for each in named}
        others = [each for each in self.of(element) if each.mass_number not in numbers]
        rest, others_total = 1 - math.fsum(abundances.values()), math.fsum(each.abundance for each in others)
        if rest < -1e-12:
            raise InputError(f"The labels {' and '.join(abundances)} add up to more than 1. Lower them.")
        if rest > 1e-12 and others_total == 0:
            raise InputError(f"{element} has no other isotope to make up the rest of {' and '.join(abundances)}.")
        scale = max(rest, 0.0) / others_total if others_total else 0.0
        return tuple(sorted([*named, *(each._replace(abundance=each.abundance * scale) for each in others)]))


def _checked(element: str, pairs: Sequence[tuple[float, float]]) -> Isotopes:
    place = f"Isotopes of {excerpt(str(element))}"
    if element not in ELEMENTS:
        raise InputError(f"{place}: there is no such element.")
    try:
        isotopes = sorted(Isotope(round(float(mass)), float(mass), float(abundance)) for mass, abundance in pairs)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: give a list of (mass, abundance) pairs of numbers.") from None
    for each in isotopes:
        if each.mass < 0.5 or not 0 <= each.abundance <= 1:
            raise InputError(f"{place}: ({each.mass}, {each.abundance}) needs a mass in Da and an abundance of 0 to 1.")
    total = math.fsum(each.abundance for each in isotopes)
    if abs(total - 1) > _ABUNDANCE_SUM_TOLERANCE:
        raise InputError(f"{place}: the abundances sum to {total:.9g}. They must sum to 1.")
    if len({each.mass_number for each in isotopes}) < len(isotopes):
        raise InputError(f"{place}: two have the same mass number. List each once.")
    if isotopes[-1].mass_number - isotopes[0].mass_number > _MAX_MASS_SPAN:
        raise InputError(f"{place}: they span more than {_MAX_MASS_SPAN} Da. Check the masses.")
    return tuple(each._replace(abundance=each.abundance / total) for each in isotopes)
