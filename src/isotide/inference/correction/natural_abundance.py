"""Natural-abundance correction: from measured isotopologues to how many atoms came from the tracer."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isotide.arrays import BoolArray, FloatArray
from isotide.chemistry.composition import Composition
from isotide.chemistry.isotopes import NUCLIDES, Isotopes, IsotopeTable, natural_isotopes
from isotide.chemistry.labels import Label
from isotide.inference.nnls import nnls
from isotide.theory.fine import ion_selection
from isotide.theory.species import Species

# Isotopologues under e**-this of the most probable are left out.
_DEPTH = 18.0

Lines = tuple[FloatArray, FloatArray]
"""Masses and their probabilities."""


class Tracer(NamedTuple):
    label: Label
    purity: float

    @property
    def step_mass(self) -> float:
        return NUCLIDES[self.label.nuclide].mass - _commonest(natural_isotopes(self.label.element))


def _commonest(isotopes: Isotopes) -> float:
    return max(isotopes, key=lambda each: each.abundance).mass


@lru_cache(maxsize=4096)
def _lines(groups: tuple[tuple[str, Isotopes, int], ...]) -> Lines:
    """The fine structure of groups of like atoms, above the mass that they have as their commonest natural isotopes."""
    groups = tuple(group for group in groups if group[2])
    if not groups:
        return np.zeros(1), np.ones(1)
    symbols, isotopes, counts = (list(each) for each in zip(*groups, strict=True))
    selection = ion_selection(Species(symbols, isotopes, counts, 0, 0.0, 0.0))[0]
    found = selection.within(_DEPTH)
    base = sum(_commonest(natural_isotopes(symbol)) * count for symbol, _, count in groups)
    return found.value - base, found.intensity * math.exp(selection.log_top)


def _combined(first: Lines, second: Lines) -> Lines:
    probability = np.outer(first[1], second[1]).ravel()
    kept = probability > math.exp(-_DEPTH) * probability.max()
    return np.add.outer(first[0], second[0]).ravel()[kept], probability[kept]


def labelled_counts(atoms: Composition, tracers: Sequence[Tracer]) -> list[tuple[int, ...]]:
    """Every number of atoms that the tracers can give the molecule."""
    return list(itertools.product(*(range(atoms.get(tracer.label.element, 0) + 1) for tracer in tracers)))


def lightest_origin(atoms: Composition) -> float:
    """The mass of the lightest isotopes less that of the commonest: 0, but for elements such as Fe, B and Se."""
    return sum(
        count * (min(each.mass for each in natural_isotopes(symbol)) - _commonest(natural_isotopes(symbol)))
        for symbol, count in atoms.items()
    )


def correction_matrix(
    atoms: Composition,
    unlabelled: Composition,
    tracers: Sequence[Tracer],
    window: float,
    extra_peaks: Sequence[tuple[int, ...]] = (),
    origin: float = 0.0,
) -> FloatArray:
    """Row j is the pattern measured of molecules with ``labelled_counts[j]`` tracer atoms, in the same order.

    A peak holds every isotopologue within ``window`` Da of it. No tracer reaches the ``unlabelled`` atoms.
    The ``extra_peaks`` lie beyond the tracers' reach, and come last. The first peak is ``origin`` Da above the mass
    of the commonest isotopes.
    """
    counts = labelled_counts(atoms, tracers)
    peaks = origin + np.array([*counts, *extra_peaks]) @ np.array([tracer.step_mass for tracer in tracers])
    traced = {tracer.label.element for tracer in tracers}
    others = [*((symbol, count) for symbol, count in atoms.items() if symbol not in traced), *unlabelled.items()]
    rest = _lines(tuple((symbol, natural_isotopes(symbol), count) for symbol, count in others))
    matrix = np.zeros((len(counts), len(peaks)))
    for row, labelled in enumerate(counts):
        lines = rest
        for (label, purity), count in zip(tracers, labelled, strict=True):
            element = label.element
            impure = IsotopeTable().enriched(element, {label.nuclide: purity})
            own = (element, impure, count), (element, natural_isotopes(element), atoms.get(element, 0) - count)
            lines = _combined(lines, _lines(own))
        order = np.argsort(lines[0])
        mass, below = lines[0][order], np.r_[0, np.cumsum(lines[1][order])]
        matrix[row] = below[np.searchsorted(mass, peaks + window)] - below[np.searchsorted(mass, peaks - window)]
    return matrix


def correct_cluster(matrix: FloatArray, intensity: FloatArray, measured: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The amounts, by NNLS, and the residuals. What was not measured is neither fitted nor solved for."""
    amounts, residual = np.zeros(len(matrix)), np.zeros(len(intensity))
    solved = measured[: len(matrix)]
    known = matrix if measured.all() else np.ascontiguousarray(matrix[solved][:, measured])
    if solved.any():
        amounts[solved] = nnls(known, intensity[measured])
    residual[measured] = intensity[measured] - amounts[solved] @ known
    return amounts, residual
