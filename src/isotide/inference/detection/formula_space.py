"""The formulas that are plausible at an accurate mass, as far as their isotope patterns differ."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.composition import hill_formula, monoisotopic_mass
from isotide.chemistry.isotopes import NUCLIDES, natural_isotopes
from isotide.compiled import kernel

PATTERN_PEAKS = 14
# No organic ion has more carbons than its mass over this.
MASS_PER_CARBON = 12.4
# Above this mass some formula fits any mass, and none are listed.
_LISTED_UP_TO = 650.0
_MOST_MASS_PER_CARBON = 45.0
# The least tolerance in Da, which also covers the electron.
_LEAST_TOLERANCE = 0.002
_H, _N, _O, _P, _NA = (NUCLIDES[name].mass for name in ("1H", "14N", "16O", "31P", "23Na"))
_PER_H_DEFECT = 1 / (_H - 1)
_MOST_N, _MOST_O, _MOST_P = 14, 36, 3


class Families(NamedTuple):
    """Sets of the atoms that shape M+2, from none up. Patterns are relative to their first peak."""

    mass: FloatArray
    atoms: IntArray
    pattern: FloatArray
    moment: FloatArray
    """The pattern times its mass defect."""
    light: FloatArray
    """Rows for 13C, 2H, 15N and 18O: the abundance over that of the lightest isotope, and the mass defect."""


def family_names() -> list[str]:
    return [hill_formula(atoms) if atoms else "" for atoms in _family_atoms()]


@cache
def _family_atoms() -> list[dict[str, int]]:
    mixed = [
        {"S": s, "Cl": cl, "Br": br}
        for s, cl, br in itertools.product(range(4), range(4), range(3))
        if s + cl + br <= 4
    ]
    plain = [{"Si": count} for count in range(1, 11)] + [{"K": 1}, {"K": 2}, {"K": 1, "S": 1}, {"K": 1, "Cl": 1}]
    plain += [{"S": 4}, {"Br": 3}, {"Br": 4}, *({"Cl": count} for count in range(4, 9))]
    families = [{symbol: count for symbol, count in atoms.items() if count} for atoms in (*mixed, *plain)]
    return sorted(
        families, key=lambda atoms: sum(count + (symbol in ("Si", "K")) / 2 for symbol, count in atoms.items())
    )


@cache
def families() -> Families:
    patterns, moments = [], []
    for atoms in _family_atoms():
        pattern, moment = np.eye(PATTERN_PEAKS)[0], np.zeros(PATTERN_PEAKS)
        for symbol in (symbol for symbol, count in atoms.items() for _ in range(count)):
            lightest, *heavier = natural_isotopes(symbol)
            own, own_moment = np.eye(5)[0], np.zeros(5)
            for each in heavier:
                k = each.mass_number - lightest.mass_number
                own[k] = each.abundance / lightest.abundance
                own_moment[k] = own[k] * (each.mass - lightest.mass - k)
            moment = (np.convolve(moment, own) + np.convolve(pattern, own_moment))[:PATTERN_PEAKS]
            pattern = np.convolve(pattern, own)[:PATTERN_PEAKS]
        patterns.append(pattern)
        moments.append(moment)
    pairs = (("13C", "12C"), ("2H", "1H"), ("15N", "14N"), ("18O", "16O"))
    light = [
        (heavy.abundance / plain.abundance, heavy.mass - plain.mass - heavy.mass_number + plain.mass_number)
        for heavy, plain in ((NUCLIDES[first], NUCLIDES[second]) for first, second in pairs)
    ]
    return Families(
        np.array([monoisotopic_mass(atoms) for atoms in _family_atoms()], dtype=float),
        np.array([sum(atoms.values()) for atoms in _family_atoms()]),
        np.array(patterns),
        np.array(moments),
        np.array(light),
    )


@kernel
def list_formulas(mass: float, family_atoms: int, tolerance: float, most: IntArray) -> None:
    """For each number of carbons, write the most N and O of any ion CHNOP(Na) of this mass, or -1 if there is none."""
    for carbons in range(most.shape[0]):
        most[carbons, 0] = most[carbons, 1] = -1
        if math.isnan(mass):
            most[carbons, 0], most[carbons, 1] = carbons // 3 + 1, carbons + 3
        elif mass > _LISTED_UP_TO and carbons * MASS_PER_CARBON <= mass <= carbons * _MOST_MASS_PER_CARBON:
            spare = mass - carbons * MASS_PER_CARBON
            most[carbons, 0], most[carbons, 1] = min(int(spare / _N / 2), carbons // 3), int(spare / _O / 1.5)
    if not mass <= _LISTED_UP_TO:
        return
    tolerance = max(tolerance, _LEAST_TOLERANCE)
    for other in range(2 * _MOST_P + 2):
        phosphorus, sodium = other // 2, other % 2
        for nitrogens in range(_MOST_N + 1):
            for oxygens in range(2 * phosphorus, _MOST_O + 1):
                rest = mass - phosphorus * _P - sodium * _NA - nitrogens * _N - oxygens * _O
                if rest < -tolerance:
                    break
                # Carbon has no mass defect, so the defect gives the hydrogens and the whole number the carbons.
                for whole in range(int(rest + tolerance) - 1, int(rest + tolerance) + 1):
                    first = max(math.ceil((rest - whole - tolerance) * _PER_H_DEFECT), 0)
                    for hydrogens in range(first, math.floor((rest - whole + tolerance) * _PER_H_DEFECT) + 1):
                        carbons = (whole - hydrogens) // 12
                        if (whole - hydrogens) % 12 or not 0 <= carbons < most.shape[0]:
                            continue
                        spare = 4 * (phosphorus + family_atoms)
                        if (
                            0.4 * carbons - family_atoms - 2 <= hydrogens <= 2 * carbons + nitrogens + spare + 4
                            and nitrogens <= 0.8 * carbons + 2
                            and oxygens <= 1.2 * carbons + spare + 3
                        ):
                            most[carbons, 0] = max(most[carbons, 0], nitrogens)
                            most[carbons, 1] = max(most[carbons, 1], oxygens)
