"""Isotopologues: a molecule's fine structure."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import repeat, starmap
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.composition import hill_order
from isotide.chemistry.isotopes import UserIsotopes, split_nuclide
from isotide.chemistry.peptide import Peptide
from isotide.errors import InputError
from isotide.notebook import peaks_html
from isotide.theory.multinomial import Factor, Multinomial, Pooled, TooMany
from isotide.theory.outcomes import BLOCK, depth_of, within_limits
from isotide.theory.selection import MAX_OUTCOMES, Selection
from isotide.theory.species import Species, forms

DEFAULT_COVERAGE = 0.999
_INSTEAD = "Ask for the pattern by nominal mass, or for fewer isotopologues with top."


class IsotopeContent(Mapping[str, int]):
    """How many atoms of each isotope, by names such as ``13C``. It prints as in ``1H2 16O``."""

    __slots__ = ("_counts", "_names")

    def __init__(self, names: Sequence[str], counts: Sequence[int]) -> None:
        self._names, self._counts = names, counts

    def __getitem__(self, name: str) -> int:
        if name not in self._names or not (count := self._counts[self._names.index(name)]):
            raise KeyError(name)
        return count

    def __iter__(self) -> Iterator[str]:
        return (name for name, count in zip(self._names, self._counts, strict=True) if count)

    def __len__(self) -> int:
        return len(self._counts) - self._counts.count(0)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        pairs = zip(self._names, self._counts, strict=True)
        return " ".join([f"{name}{count}" if count > 1 else name for name, count in pairs if count])


class Isotopologue(NamedTuple):
    mass: float
    probability: float
    intensity: float
    """Probability over that of the most probable isotopologue."""
    isotopes: IsotopeContent
    """Those of the whole ion, with its adduct."""
    mz: float


@dataclass(frozen=True, eq=False)
class FineStructure:
    """Isotopologues as arrays. ``mass`` and ``mz`` are as in Pattern."""

    mass: FloatArray
    probability: FloatArray
    charge: int
    _adduct_mass: float

    @property
    def mz(self) -> FloatArray:
        return (self.mass + self._adduct_mass) / (abs(self.charge) or 1)

    def __len__(self) -> int:
        return len(self.mass)

    def _repr_html_(self) -> str:
        return peaks_html(self.mz, self.probability, self.charge)


def ion_selection(ion: Species) -> tuple[Selection, list[str]]:
    """One factor for each element, valued by mass, and the names of all their isotopes in turn."""
    factors: list[Factor] = []
    masses: list[FloatArray] = []
    names, elements = [], [split_nuclide(symbol)[1] for symbol in ion.symbols]
    for element in hill_order(set(elements)):
        groups = [(ion.counts[at], ion.isotopes[at]) for at, own in enumerate(elements) if own == element]
        isotopes = dict(sorted({each.mass_number: each.mass for _, kind in groups for each in kind}.items()))
        # An element's labelled and unlabelled atoms cannot be told apart, so they are counted together.
        parts: list[Factor] = [
            Multinomial(count, [sum(each.abundance for each in kind if each.mass_number == n) for n in isotopes])
            for count, kind in groups
        ]
        factors.append(reduce(Pooled, parts))
        # Every outcome has all of the first element's atoms, so they can carry the ion's offset.
        offset = 0.0 if masses else ion.mass_offset / sum(count for count, _ in groups)
        masses.append(np.array(list(isotopes.values())) + offset)
        names += [f"{mass_number}{element}" for mass_number in isotopes]
    return Selection(factors, masses), names


def isotopologues(
    molecule: str | Peptide,
    charge: int = 0,
    *,
    min_intensity: float | None = None,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> Iterator[Isotopologue]:
    """Each isotopologue once, from the most probable down. Time and memory follow what is taken.

    >>> [str(each.isotopes) for each in isotopologues("H2O", min_intensity=1e-3)]
    ['1H2 16O', '1H2 18O']
    """
    ions, depth = forms(molecule, charge, adduct, labels, sites, isotopes), depth_of(min_intensity)
    return _isotopologues(ions[0][1], depth) if len(ions) == 1 else _merged(ions, depth, min_intensity or 0.0)


def _merged(ions: list[tuple[float, Species]], depth: float, min_intensity: float) -> Iterator[Isotopologue]:
    def scaled(share: float, ion: Species) -> Iterator[Isotopologue]:
        return (each._replace(probability=share * each.probability) for each in _isotopologues(ion, depth))

    top = 0.0
    for each in heapq.merge(*starmap(scaled, ions), key=lambda each: -each.probability):
        top = top or each.probability
        if each.probability < min_intensity * top:
            return
        yield each._replace(intensity=each.probability / top)


def _isotopologues(ion: Species, depth: float) -> Iterator[Isotopologue]:
    with within_limits("isotopologues at once", _INSTEAD):
        selection, names = ion_selection(ion)
        top = math.exp(selection.log_top)
        for band in selection.bands(depth, with_counts=True):
            for start in range(0, len(band.value), BLOCK):
                mass, intensity = band.value[start : start + BLOCK], band.intensity[start : start + BLOCK]
                counts = np.concatenate([each[start : start + BLOCK] for each in band.counts], axis=1)
                contents = map(IsotopeContent, repeat(names), counts.tolist())
                mz = (mass + ion.adduct_mass) / (abs(ion.charge) or 1)
                yield from map(
                    Isotopologue, mass.tolist(), (intensity * top).tolist(), intensity.tolist(), contents, mz.tolist()
                )


def fine_structure(
    molecule: str | Peptide,
    charge: int = 0,
    *,
    coverage: float | None = None,
    top: int | None = None,
    min_intensity: float | None = None,
    order: str | None = None,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> FineStructure:
    """The fewest isotopologues that sum to ``coverage``, the ``top`` so many, or all down to ``min_intensity``.

    The default is a coverage of 0.999. ``order`` is "probability" or "mass". Without it, a coverage comes unsorted,
    since sorting would take most of the time, and the others come most probable first.
    """
    if sum(limit is not None for limit in (coverage, top, min_intensity)) > 1:
        raise InputError("Give only one of coverage, top and min_intensity.")
    if coverage is not None and not (isinstance(coverage, Real) and 0 < float(coverage) <= 1):
        raise InputError(f"coverage is {coverage}. Give a fraction above 0 and at most 1.")
    if top is not None and not (isinstance(top, Integral) and int(top) >= 1):
        raise InputError(f"top is {top}. Give a whole number of 1 or more.")
    if order not in (None, "probability", "mass"):
        raise InputError(f"order is {order!r}. Give 'probability' or 'mass'.")
    ions = forms(molecule, charge, adduct, labels, sites, isotopes)
    coverage = coverage or (DEFAULT_COVERAGE if top is None and min_intensity is None else None)
    ion = ions[0][1]
    if len(ions) == 1:
        probability, mass = _select(ion, coverage, top, min_intensity)
    else:
        # What each form gives by itself holds all that their mixture needs.
        wider = coverage and 1 - (1 - coverage) / 100
        parts = [np.array(_select(each, wider, top, min_intensity)) * [[share], [1]] for share, each in ions]
        probability, mass = np.concatenate(parts, axis=1)
        ranked = np.argsort(-probability)[:top]
        ranked = ranked[probability[ranked] >= (min_intensity or 0) * probability.max()]
        ranked = ranked[: np.searchsorted(np.cumsum(probability[ranked]), coverage or 2.0) + 1]
        probability, mass = probability[ranked], mass[ranked]
    if order:
        chosen = np.argsort(mass if order == "mass" else -probability)
        probability, mass = probability[chosen], mass[chosen]
    return FineStructure(mass, probability, ion.charge, ion.adduct_mass)


def _select(
    ion: Species, coverage: float | None, top: int | None, min_intensity: float | None
) -> tuple[FloatArray, FloatArray]:
    """Probabilities and masses."""
    with within_limits("isotopologues", _INSTEAD):
        selection = ion_selection(ion)[0]
        if coverage:
            return selection.covering(coverage)
        if top and min(top, _how_many(ion)) > MAX_OUTCOMES:
            raise TooMany(min(top, _how_many(ion)))
        found = selection.top(int(top)) if top else selection.within(depth_of(min_intensity))
        return found.intensity * math.exp(selection.log_top), found.value


def _how_many(ion: Species) -> int:
    return math.prod(
        math.comb(count + len(kind) - 1, count) for count, kind in zip(ion.counts, ion.isotopes, strict=True)
    )
