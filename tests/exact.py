"""Patterns and isotopologues by exact or very precise arithmetic, on the package's isotope table."""

from collections import Counter
from fractions import Fraction
from itertools import combinations_with_replacement, product
from math import factorial, prod

import mpmath
import numpy as np

from isotide.chemistry.formula import parse_formula
from isotide.chemistry.isotopes import natural_isotopes

BITS = 200


def _times(first, second):
    """Multiply ``(start, probabilities, moments)`` as integers scaled by ``2 ** BITS``, packed into one."""

    def pack(terms):
        return int.from_bytes(b"".join(term.to_bytes(64, "little") for term in terms), "little")

    def unpack(number):
        data = number.to_bytes(64 * size, "little")
        return [int.from_bytes(data[64 * at : 64 * at + 64], "little") >> BITS for at in range(size)]

    size = len(first[1]) + len(second[1]) - 1
    (p, m), (q, n) = map(pack, first[1:]), map(pack, second[1:])
    probabilities, moments = unpack(p * q), unpack(p * n + m * q)
    kept = [at for at, term in enumerate(probabilities) if term >> (BITS - 110)]
    return first[0] + second[0] + kept[0], probabilities[kept[0] : kept[-1] + 1], moments[kept[0] : kept[-1] + 1]


def exact_pattern(formula):
    """Extra neutrons, probabilities and centroid masses, exact but for terms below 1e-33."""
    total = (0, [1 << BITS], [0])
    for symbol, count in parse_formula(formula)[0].items():
        isotopes = natural_isotopes(symbol)
        probabilities, moments = ([0] * (isotopes[-1].mass_number - isotopes[0].mass_number + 1) for _ in range(2))
        for each in isotopes:
            share, at = Fraction(str(each.abundance)) * (1 << BITS), each.mass_number - isotopes[0].mass_number
            probabilities[at], moments[at] = int(share), int(share * Fraction(str(each.mass)))
        atom, power = (0, probabilities, moments), (0, [1 << BITS], [0])
        for bit in f"{count:b}":
            power = _times(power, power)
            power = _times(power, atom) if bit == "1" else power
        total = _times(total, power)
    rows = [(total[0] + at, p / (1 << BITS), m / p) for at, (p, m) in enumerate(zip(*total[1:], strict=True)) if p]
    neutrons, probability, mass = np.array(rows).T
    return neutrons.astype(int), probability, mass


def all_outcomes(trials, probabilities):
    for chosen in combinations_with_replacement(range(len(probabilities)), trials):
        counts = tuple(chosen.count(category) for category in range(len(probabilities)))
        ways = factorial(trials) // prod(map(factorial, counts))
        if probability := ways * prod(Fraction(p) ** n for p, n in zip(probabilities, counts, strict=True)):
            yield counts, probability


def all_isotopologues(groups):
    """The probability of each isotope content, for groups of ``(count, {isotope: abundance})``."""
    found = Counter()
    for parts in product(*(list(all_outcomes(count, list(shares.values()))) for count, shares in groups)):
        content = Counter()
        for (counts, _), (_, shares) in zip(parts, groups, strict=True):
            content += Counter(dict(zip(shares, counts, strict=True)))
        found[frozenset(content.items())] += prod(probability for _, probability in parts)
    return found


def natural_groups(atoms):
    return [
        (n, {f"{each.mass_number}{symbol}": each.abundance for each in natural_isotopes(symbol)})
        for symbol, n in atoms.items()
    ]


def precise_probability(atoms, content):
    with mpmath.workdps(40):
        return float(
            mpmath.fprod(
                mpmath.factorial(count)
                * mpmath.fprod(
                    mpmath.mpf(str(share)) ** content.get(name, 0) / mpmath.factorial(content.get(name, 0))
                    for name, share in shares.items()
                )
                for count, shares in natural_groups(atoms)
            )
        )
