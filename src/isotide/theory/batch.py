"""The first peaks of many patterns at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.adducts import MAX_CHARGE, protonated
from isotide.chemistry.composition import bracketed
from isotide.chemistry.formula import MAX_ATOMS, parse_formula
from isotide.chemistry.isotopes import Isotopes, UserIsotopes
from isotide.chemistry.peptide import Peptide
from isotide.compiled import kernel
from isotide.errors import InputError, excerpt
from isotide.theory.nominal import describe_kinds
from isotide.theory.plain_formulas import read_plain_formulas
from isotide.theory.species import species

MAX_BATCH_PEAKS = 1000
MAX_BATCH_VALUES = 200_000_000
# A count is taken in digits of this base, with a table of powers for each digit.
_BASE, _PLACES = 256, 3


@dataclass(frozen=True, eq=False)
class Patterns:
    """A row for each molecule, and a column for each peak from the lightest isotopologue up, as in Pattern.

    Rows are not scaled to sum to 1, so their sums say how much of each pattern the peaks hold.
    """

    mass: FloatArray
    probability: FloatArray
    charge: IntArray
    _adduct_mass: FloatArray

    @property
    def mz(self) -> FloatArray:
        return np.asarray((self.mass + self._adduct_mass[:, None]) / np.maximum(np.abs(self.charge), 1)[:, None])

    def __len__(self) -> int:
        return len(self.mass)


@kernel
def _multiply_in_place(total: FloatArray, factor: FloatArray) -> None:
    """Terms alternate between probability and moment. Going down from the last leaves those still needed whole."""
    for k in range(total.size // 2 - 1, -1, -1):
        probability = moment = 0.0
        for j in range(k + 1):
            # Unsigned indices spare the test for negative ones.
            i, i_moment = np.uint64(2 * (k - j)), np.uint64(2 * (k - j) + 1)
            probability += total[i] * factor[2 * j]
            moment += total[i] * factor[2 * j + 1] + total[i_moment] * factor[2 * j]
        total[2 * k], total[2 * k + 1] = probability, moment


@kernel
def _first_peaks(
    atoms: FloatArray, counts: IntArray, lightest: FloatArray, mass: FloatArray, probability: FloatArray
) -> None:
    (molecules, peaks), kinds = mass.shape, atoms.shape[0]
    # Each kind's polynomial to the power digit * BASE ** place, as far as any molecule needs.
    powers = np.zeros((kinds, _PLACES, _BASE + 1, 2 * peaks))
    for kind in range(kinds):
        largest = 0
        for row in range(molecules):
            largest = max(largest, counts[row, kind])
        for place in range(_PLACES):
            own = powers[kind, place]
            for term in range(2 * (peaks if place else min(peaks, atoms.shape[2]))):
                own[1, term] = powers[kind, place - 1, _BASE, term] if place else atoms[kind, term % 2, term // 2]
            for digit in range(2, min(largest // _BASE**place, _BASE) + 1):
                for term in range(2 * peaks):
                    own[digit, term] = own[digit - 1, term]
                _multiply_in_place(own[digit], own[1])

    total = np.zeros(2 * peaks)
    for row in range(molecules):
        started = False
        for kind in range(kinds):
            count, place = counts[row, kind], 0
            while count:
                digit = count % _BASE
                if digit and started:
                    _multiply_in_place(total, powers[kind, place, digit])
                elif digit:
                    for term in range(2 * peaks):
                        total[term] = powers[kind, place, digit, term]
                started, count, place = started or digit > 0, count // _BASE, place + 1
        defect = 0.0
        for k in range(peaks):
            if total[2 * k] > 1e-290:
                defect = total[2 * k + 1] / total[2 * k]
            mass[row, k], probability[row, k] = lightest[row] + (k + defect), total[2 * k]


def patterns(
    molecules: Iterable[str | Peptide] | NDArray[Any],
    peaks: int = 10,
    *,
    elements: Sequence[str] = ("C", "H", "N", "O", "S"),
    charge: int | Sequence[int] | NDArray[Any] = 0,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> Patterns:
    """The first ``peaks`` peaks of formulas, peptides, or an array of atom counts whose columns are ``elements``.

    ``charge`` is one for all, or one for each.

    >>> patterns(["CO", "N2"], peaks=2).mass.round(3).tolist()
    [[27.995, 28.998], [28.006, 29.003]]
    """
    if isinstance(molecules, str | Peptide):
        raise InputError("patterns takes a list of molecules. Use pattern for one.")
    given: Any = molecules if isinstance(molecules, np.ndarray | list) else list(molecules)
    if (
        not (isinstance(peaks, Integral) and 1 <= int(peaks) <= MAX_BATCH_PEAKS)
        or peaks * len(given) > MAX_BATCH_VALUES
    ):
        raise InputError(
            f"{len(given):,} patterns of {peaks} peaks were asked for; "
            f"the limits are 1 to {MAX_BATCH_PEAKS:,} peaks, and {MAX_BATCH_VALUES:,} in all. "
            "Ask for fewer at a time, or use pattern for a large molecule."
        )
    charges = _charges(charge, len(given))
    batch = _Batch(adduct, labels, sites, isotopes)
    if len(given) and not isinstance(given[0], str | Peptide):
        symbols, counts = list(elements), _checked_counts(given, elements)
        if not batch.add_alike(symbols, counts, charges):
            batch.add_each(
                ("".join(f"{s}{n}" for s, n in zip(map(bracketed, symbols), row, strict=True)) for row in counts),
                charges,
            )
    elif not (plain := read_plain_formulas(given)) or not batch.add_alike(*plain, charges):
        batch.add_each(given, charges)
    mass, probability = np.empty((2, len(given), peaks))
    kinds = describe_kinds(tuple(batch.kinds))
    _first_peaks(
        kinds.polynomials,
        batch.counts,
        np.einsum("ij,j", batch.counts, kinds.masses[0]) + batch.mass_offset,
        mass,
        probability,
    )
    return Patterns(mass, probability, batch.charges, batch.adduct_mass)


class _Batch:
    """Counts of each kind of atom, molecule by molecule."""

    kinds: list[Isotopes]
    counts: IntArray
    charges: IntArray
    mass_offset: FloatArray
    adduct_mass: FloatArray

    def __init__(
        self,
        adduct: str | None,
        labels: Mapping[str, float] | None,
        sites: Mapping[str, int] | None,
        isotopes: UserIsotopes | None,
    ) -> None:
        self.adduct, self.labels, self.sites, self.isotopes = adduct, labels, sites, isotopes

    def add_alike(self, symbols: list[str], counts: IntArray, charges: IntArray) -> bool:
        """Take the counts as they are, if every atom of a column is alike. Otherwise, or on any error, return False."""
        sizes = np.einsum("ij->i", counts)
        if self.adduct or self.sites or sizes.min() < 1 or sizes.max() > MAX_ATOMS:
            return False
        try:
            self.kinds = [
                species(bracketed(symbol), 0, None, self.labels, None, self.isotopes).isotopes[0] for symbol in symbols
            ]
        except InputError:
            return False
        self.counts, self.charges, self.adduct_mass = counts, charges, np.zeros(len(counts))
        self.mass_offset = self.adduct_mass
        if charges.any():
            proton = species("H", 1, isotopes=self.isotopes)
            if "H" not in symbols or self.kinds[symbols.index("H")] != proton.isotopes[0]:
                return False
            self.counts = counts + charges[:, None] * (np.arange(len(symbols)) == symbols.index("H"))
            self.mass_offset, self.adduct_mass = (
                charges.astype(np.float64) * proton.mass_offset,
                charges.astype(np.float64) * proton.adduct_mass,
            )
            return bool(self.counts.min() >= 0 and (sizes + charges).min() > 0)
        return True

    def add_each(self, molecules: Iterable[str | Peptide], charges: IntArray) -> None:
        ions, columns = [], dict[Isotopes, int]()
        for number, (molecule, charge) in enumerate(zip(molecules, charges.tolist(), strict=True)):
            try:
                ions.append(species(molecule, charge, self.adduct, self.labels, self.sites, self.isotopes))
            except InputError as error:
                raise InputError(f"Molecule at index {number}: {error}") from None
        places = [
            (row, columns.setdefault(kind, len(columns))) for row, ion in enumerate(ions) for kind in ion.isotopes
        ]
        self.kinds, self.counts = list(columns), np.zeros((len(ions), len(columns)), dtype=np.int64)
        np.add.at(
            self.counts,
            tuple(np.array(places, dtype=int).reshape(-1, 2).T),
            np.array([n for ion in ions for n in ion.counts], dtype=int),
        )
        if self.counts.max(initial=0) >= _BASE**_PLACES:
            raise InputError(f"An ion has {self.counts.max():,} atoms of one element; the limit is {MAX_ATOMS:,}.")
        self.charges = np.array([ion.charge for ion in ions], dtype=np.int64)
        self.mass_offset = np.array([ion.mass_offset for ion in ions])
        self.adduct_mass = np.array([ion.adduct_mass for ion in ions])


def _charges(charge: Any, count: int) -> IntArray:
    charges = np.asarray(charge)
    if charges.shape not in ((), (count,)) or charges.dtype.kind not in "iuf":
        raise InputError(f"Give one charge, or one for each of the {count:,} molecules.")
    for bad in charges.ravel()[
        ~(np.abs(charges.ravel()) <= MAX_CHARGE) | (charges.ravel() != np.round(charges.ravel()))
    ][:1]:
        protonated(bad.item())
    return np.broadcast_to(charges, count).astype(np.int64)


def _checked_counts(given: Any, elements: Sequence[str]) -> IntArray:
    try:
        counts = np.asarray(given)
    except ValueError:
        counts = np.zeros(0)
    if counts.ndim != 2 or counts.shape[1] != len(elements) or counts.dtype.kind not in "iuf":
        raise InputError(
            f"Give formulas, peptides, or rows of numbers with a column for each of {', '.join(elements)}."
        )
    for symbol in elements:
        if list(parse_formula(bracketed(symbol))[0].values()) != [1]:
            raise InputError(f"{excerpt(symbol)} in elements is not one element or isotope.")
    if not (counts.min() >= 0 and counts.max() <= MAX_ATOMS) or (counts.dtype.kind == "f" and (counts % 1).any()):
        row, column = np.argwhere(~((counts >= 0) & (counts <= MAX_ATOMS) & (counts == np.round(counts))))[0]
        raise InputError(
            f"Row {row} has {counts[row, column]} {elements[column]}. Give a whole number from 0 to {MAX_ATOMS:,}."
        )
    return np.ascontiguousarray(counts, dtype=np.int64)
