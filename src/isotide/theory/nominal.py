"""Isotope patterns by nominal mass."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.adducts import MAX_CHARGE
from isotide.chemistry.isotopes import ELECTRON_MASS, Isotopes, UserIsotopes, natural_isotopes
from isotide.chemistry.labels import parse_label
from isotide.chemistry.peptide import Peptide
from isotide.compiled import any_int, is_interpreting, kernel
from isotide.errors import InputError
from isotide.notebook import peaks_html
from isotide.theory.convolution import atom_polynomials, multiply, product
from isotide.theory.fourier import product_by_fft
from isotide.theory.plain_formulas import columns_for, count_atoms
from isotide.theory.species import Species, forms, species

MAX_PEAKS = 2_000_000
# Terms below the first are dropped while multiplying, which leaves peaks above the second exact.
_WORKING_CUTOFF = 1e-26
_SMALLEST_PEAK = 1e-16
# The variance in neutrons above which the FFT is the quicker.
_FFT_VARIANCE = 250.0**2
# Carbon and hydrogen come first. Up to this many atoms of each, the lightest peak is never negligible.
_ORGANIC, _MOST_ORGANIC_ATOMS = "CHNOSP", 400


@dataclass(frozen=True, eq=False)
class Pattern:
    """Peak k holds the isotopologues with k more neutrons than the lightest.

    ``mass`` is each peak's centroid for the ion, less the lightest form of its adduct: so the first is the
    molecule's own. ``mz`` equals it where there is no charge. ``mean`` and ``variance`` are those of that mass.
    """

    mass: FloatArray
    mz: FloatArray
    probability: FloatArray
    mean: float
    variance: float
    charge: int

    def __len__(self) -> int:
        return len(self.probability)

    def _repr_html_(self) -> str:
        return peaks_html(self.mz, self.probability, self.charge)


class Kinds(NamedTuple):
    polynomials: FloatArray
    masses: FloatArray
    """Rows: each kind's lightest mass, mean mass and variance."""


@lru_cache(maxsize=512)
def describe_kinds(kinds: tuple[Isotopes, ...]) -> Kinds:
    masses = np.zeros((3, len(kinds)))
    for at, kind in enumerate(kinds):
        mean = sum(each.mass * each.abundance for each in kind)
        masses[:, at] = kind[0].mass, mean, sum((each.mass - mean) ** 2 * each.abundance for each in kind)
    return Kinds(atom_polynomials(kinds), masses)


@kernel
def _peaks(start: int, window: FloatArray, lightest: float, adduct_mass: float, charge: int) -> FloatArray:
    """Rows of mass, m/z and probability. An empty peak's mass lies on the line between those beside it."""
    total, stop = 0.0, 0
    for j in range(window.shape[1]):
        total += window[0, j]
        if window[0, j] >= _SMALLEST_PEAK:
            stop = j + 1
    peaks = np.zeros((3, start + stop))
    known, known_defect, per_charge = 0, 0.0, 1 / max(abs(charge), 1)
    peaks[0, 0] = lightest
    for j in range(stop):
        if window[0, j] >= _SMALLEST_PEAK:
            defect, k = window[1, j] / window[0, j], start + j
            for between in range(known + 1, k + 1):
                peaks[0, between] = lightest + (
                    between + defect - (defect - known_defect) * (k - between) / (k - known)
                )
            peaks[2, k], known, known_defect = window[0, j] / total, k, defect
    for k in range(start + stop):
        peaks[1, k] = (peaks[0, k] + adduct_mass) * per_charge
    return peaks


def ion_pattern(ion: Species, method: str = "auto") -> Pattern:
    kinds, counts = describe_kinds(tuple(ion.isotopes)), np.array(ion.counts)
    lightest, mean, variance = kinds.masses.dot(counts).tolist()
    if mean - lightest > MAX_PEAKS:
        raise InputError(
            f"That takes about {mean - lightest:,.0f} peaks, and the limit is {MAX_PEAKS:,}. Ask for a subunit."
        )
    if method == "direct" or (method == "auto" and variance < _FFT_VARIANCE):
        start, window = product(kinds.polynomials, counts, _WORKING_CUTOFF)
    elif method in ("auto", "fft"):
        start, window = product_by_fft(kinds.polynomials, counts)
    else:
        raise InputError(f"The method is {method!r}. Give 'auto', 'direct' or 'fft'.")
    peaks = _peaks(start, window, lightest + ion.mass_offset, ion.adduct_mass, ion.charge)
    return Pattern(peaks[0], peaks[1], peaks[2], mean + ion.mass_offset, variance, ion.charge)


@cache
def _organic_powers() -> tuple[IntArray, FloatArray, IntArray, FloatArray]:
    """Each organic element's polynomial to every small power, end to end, and where each starts."""
    kinds = describe_kinds(tuple(map(natural_isotopes, _ORGANIC)))
    powers = [
        product(atom[None], np.array([count]), _WORKING_CUTOFF)[1].ravel()
        for atom in kinds.polynomials
        for count in range(_MOST_ORGANIC_ATOMS)
    ]
    return columns_for(_ORGANIC), np.concatenate(powers), np.cumsum([0, *map(len, powers)]), kinds.masses


@kernel
def _organic_peaks(
    text: bytes, charge: int, column_of_code: IntArray, powers: FloatArray, starts: IntArray, masses: FloatArray
) -> tuple[FloatArray, float, float]:
    """The peaks, mean and variance of a small organic formula, in one call; the mean is 0 for any other text."""
    counts, total = np.zeros((1, masses.shape[1]), dtype=np.int64), np.zeros((2, 1))
    if count_atoms(text, column_of_code, masses.shape[1], counts) < 0 or counts[0, 0] == 0:
        return total, 0.0, 0.0
    counts[0, 1] += charge
    total[0, 0] = 1.0
    lightest = mean = -charge * masses[0, 1]
    variance = 0.0
    for kind in range(masses.shape[1] - 1, -1, -1):
        count = counts[0, kind]
        if not 0 <= count < _MOST_ORGANIC_ATOMS:
            return total, 0.0, 0.0
        if count:
            power = powers[starts[kind * _MOST_ORGANIC_ATOMS + count] : starts[kind * _MOST_ORGANIC_ATOMS + count + 1]]
            total = multiply(total, power.reshape(2, power.size // 2), _WORKING_CUTOFF)[1]
            lightest, mean = lightest + count * masses[0, kind], mean + count * masses[1, kind]
            variance += count * masses[2, kind]
    return _peaks(any_int(0), total, lightest, charge * (masses[0, 1] - ELECTRON_MASS), charge), mean, variance


def pattern(
    molecule: str | Peptide,
    charge: int = 0,
    *,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
    method: str = "auto",
) -> Pattern:
    """The coefficients of ``G(x) = prod over atoms of sum(abundance * x ** extra_neutrons)``, with centroid masses.

    ``labels`` gives enrichments, ``sites`` how many atoms each label reaches, and ``isotopes`` your own
    ``(mass, abundance)`` pairs by element. ``method`` is "auto", "direct" or "fft".

    >>> pattern("C6H12O6", labels={"13C": 1.0}).probability.argmax().item()
    6
    """
    plain = type(molecule) is str and type(charge) is int and molecule.isascii() and abs(charge) <= MAX_CHARGE
    if plain and method == "auto" and not (adduct or labels or sites or isotopes or is_interpreting()):
        # The commonest call, in a third of the time.
        peaks, mean, variance = _organic_peaks(f"{molecule}\n".encode(), charge, *_organic_powers())
        if mean:
            return Pattern(peaks[0], peaks[1], peaks[2], mean, variance, charge)
    ions = forms(molecule, charge, adduct, labels, sites, isotopes)
    if not (labels and parse_label(next(iter(labels))).residues):
        return ion_pattern(ions[0][1], method)
    return _mixture(ions, species(molecule, charge, adduct, isotopes=isotopes), method)


def _mixture(ions: list[tuple[float, Species]], light: Species, method: str) -> Pattern:
    """Peaks are counted from the lightest of the ``light`` form."""
    shares, parts = np.array([share for share, _ in ions]), [ion_pattern(ion, method) for _, ion in ions]
    lightest = float(ion_pattern(light, method).mass[0])
    starts = [round(part.mass[0] - lightest) for part in parts]
    probability, moment = np.zeros((2, max(start + len(part) for start, part in zip(starts, parts, strict=True))))
    for share, start, part in zip(shares, starts, parts, strict=True):
        probability[start : start + len(part)] += share * part.probability
        moment[start : start + len(part)] += (
            share * part.probability * (part.mass - lightest - start - np.arange(len(part)))
        )
    peaks = _peaks(0, np.array([probability, moment]), lightest, light.adduct_mass, light.charge)
    means, variances = np.array([(part.mean, part.variance) for part in parts]).T
    mean = float(shares @ means)
    return Pattern(peaks[0], peaks[1], peaks[2], mean, float(shares @ (variances + (means - mean) ** 2)), light.charge)
