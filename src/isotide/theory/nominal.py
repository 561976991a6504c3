"""Isotope patterns by nominal mass."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.isotopes import UserIsotopes
from isotide.chemistry.peptide import Peptide
from isotide.theory.convolution import atom_polynomials, product
from isotide.theory.species import species

# Terms below the first are dropped while multiplying, which leaves peaks above the second exact.
_WORKING_CUTOFF = 1e-28
_SMALLEST_PEAK = 1e-16


@dataclass(frozen=True, eq=False)
class Pattern:
    """Peak k holds the isotopologues with k more neutrons than the lightest.

    ``mass`` is each peak's centroid for the molecule, without the adduct. ``mz`` is that of the ion, and equals
    ``mass`` where there is no charge. ``mean`` and ``variance`` are those of the molecule's exact mass.
    """

    mass: FloatArray
    mz: FloatArray
    probability: FloatArray
    mean: float
    variance: float
    charge: int

    def __len__(self) -> int:
        return len(self.probability)


def pattern(
    molecule: str | Peptide,
    charge: int = 0,
    *,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> Pattern:
    """The coefficients of ``G(x) = prod over atoms of sum(abundance * x ** extra_neutrons)``, with centroid masses.

    >>> pattern("C6H12O6", labels={"13C": 1.0}).probability.argmax().item()
    6
    """
    ion = species(molecule, charge, adduct, labels, sites, isotopes)
    start, window = product(atom_polynomials(ion.isotopes), np.array(ion.counts, dtype=np.int64), _WORKING_CUTOFF)
    lightest, mean, variance = ion.mass_offset, ion.mass_offset, 0.0
    for kind, count in zip(ion.isotopes, ion.counts, strict=True):
        average = sum(each.mass * each.abundance for each in kind)
        lightest += count * kind[0].mass
        mean += count * average
        variance += count * sum((each.mass - average) ** 2 * each.abundance for each in kind)
    kept = np.flatnonzero(window[0] >= _SMALLEST_PEAK)
    probability = np.zeros(start + kept[-1] + 1)
    probability[start + kept] = window[0, kept] / window[0].sum()
    neutrons = np.arange(len(probability))
    defect = np.interp(neutrons, np.r_[0, start + kept], np.r_[0, window[1, kept] / window[0, kept]])
    mass = lightest + neutrons + defect
    return Pattern(mass, (mass + ion.adduct_mass) / (abs(ion.charge) or 1), probability, mean, variance, ion.charge)
