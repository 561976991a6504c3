"""Products of isotope polynomials by direct convolution.

A polynomial is a two-row array over extra neutrons: the probability, and the probability times the mass defect
(the mass above the lightest isotopologue, less the extra neutrons). Every term of a probability is positive,
so each keeps its relative precision.
"""

from collections.abc import Sequence

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.isotopes import Isotopes
from isotide.compiled import kernel


def atom_polynomials(atoms: Sequence[Isotopes]) -> FloatArray:
    """One polynomial for each kind of atom, padded to the same length."""
    span = max((isotopes[-1].mass_number - isotopes[0].mass_number for isotopes in atoms), default=0)
    table = np.zeros((len(atoms), 2, span + 1))
    for row, isotopes in zip(table, atoms, strict=True):
        for isotope in isotopes:
            neutrons = isotope.mass_number - isotopes[0].mass_number
            row[0, neutrons] = isotope.abundance
            row[1, neutrons] = isotope.abundance * (isotope.mass - isotopes[0].mass - neutrons)
    return table


@kernel
def multiply(first: FloatArray, second: FloatArray, cutoff: float) -> tuple[int, FloatArray]:
    """The product without the terms below ``cutoff`` at its ends, and how many were dropped in front."""
    if first.shape[1] > second.shape[1]:
        first, second = second, first
    size = first.shape[1] + second.shape[1] - 1
    full = np.zeros((2, size))
    probability, moment = second[0], second[1]
    for i in range(first.shape[1]):
        weight, weight_moment = first[0, i], first[1, i]
        if weight > 0:
            # Slices that start at the term let the compiler vectorise the loop.
            into, into_moment = full[0, i:], full[1, i:]
            for j in range(probability.size):
                into[j] += weight * probability[j]
                into_moment[j] += weight * moment[j] + weight_moment * probability[j]
    start = 0
    while start < size - 1 and full[0, start] < cutoff:
        start += 1
    while size > start + 1 and full[0, size - 1] < cutoff:
        size -= 1
    kept = np.zeros((2, size - start))
    for j in range(size - start):
        kept[0, j], kept[1, j] = full[0, start + j], full[1, start + j]
    return start, kept


@kernel
def product(atoms: FloatArray, counts: IntArray, cutoff: float) -> tuple[int, FloatArray]:
    """``prod(atoms[i] ** counts[i])`` by squaring, and the extra neutrons of its first term.

    All kinds of atom share the squarings: the bits of the counts are taken from the highest down.
    """
    total, start = np.zeros((2, 1)), 0
    total[0, 0] = 1.0
    bit = 1
    for count in counts:
        while 2 * bit <= count:
            bit *= 2
    while bit:
        dropped, total = multiply(total, total, cutoff)
        start = 2 * start + dropped
        for kind in range(counts.size):
            if counts[kind] & bit:
                dropped, total = multiply(total, atoms[kind], cutoff)
                start += dropped
        bit //= 2
    return start, total
