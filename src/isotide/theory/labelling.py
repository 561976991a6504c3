"""The envelopes of one molecule at any enrichment, as the fits need them.

A molecule is in one of several states, each with a pattern ``B[s]``. A population is a distribution p over the states,
and its envelope is ``sum(p[s] * B[s])``. For a label of atoms, state k has k of the N sites labelled. For one of
residues, a state is a count of each kind of heavy residue. Channel 0 is M-1, and channel 1 the lightest isotopologue.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.isotopes import ELECTRON_MASS, NUCLIDES, IsotopeTable, natural_isotopes, split_nuclide
from isotide.chemistry.labels import Label
from isotide.chemistry.molecule import Ion
from isotide.compiled import inner_kernel, kernel, light_kernel
from isotide.theory.convolution import atom_polynomials, multiply, product

# The usual distance between the peaks of an organic molecule's natural pattern.
_NEUTRON_MASS = 1.0029
_CARBON_DEFECT = 0.003355
# The natural tail is followed to this share of the molecules.
_TAIL = 1e-4
# Heavy residues that are not pure give this many peaks below their own.
_IMPURE_PEAKS = 3
# Molecules with more heavy prolines than this are too few to be seen, and are only allowed for.
_MOST_CONVERTED = 3
# A channel's m/z window holds the fine structure that is at least this share of the tallest natural peak.
_VISIBLE_FINE_STRUCTURE = 0.02


class HeavyResidues(NamedTuple):
    """The kinds of heavy residue: none for a label of atoms. One that cells make from another comes last."""

    counts: IntArray
    """Ion by kind."""
    changes: IntArray
    """Kind by kind of atom: what a heavy one has more than a light one."""
    steps: IntArray
    deuterium: IntArray
    fed: int
    """How many of the kinds are sites."""
    heavy_atoms: IntArray
    """The kinds of atom that are heavy, but for their impurity."""


class IonTable(NamedTuple):
    """Ions as arrays, for kernels."""

    atoms: FloatArray
    counts: IntArray
    """Ion by kind of atom, without the label's sites."""
    sites: IntArray
    lightest_mz: FloatArray
    charge: IntArray
    monoisotopic_channel: IntArray
    unlabelled_site: FloatArray
    """The polynomial of a site that does not hold the label."""
    step: int
    step_mass: float
    natural_abundance: float
    history: FloatArray
    """A pool that changed, in steps from the sample back to time 0; empty for a constant one.

    Row 0 is the age at which each step ends, over the time of labelling. Row 1 is its enrichment above natural, over
    that of the population.
    """
    residues: HeavyResidues
    conversion: float = 0.0
    """The chance that a proline is heavy, over that of a site."""

    def natural_shift(self, indices: IntArray) -> FloatArray:
        """The mean count of extra neutrons that rare isotopes give these ions when they hold no label."""
        neutrons = self.atoms[:, 0] @ np.arange(self.atoms.shape[2]) * (self.atoms[:, 0, 0] > 0.9)
        at_sites = 0.0 if self.residues.fed else self.sites[indices] * self.step * self.natural_abundance
        return np.asarray(self.counts[indices] @ neutrons + at_sites)

    def under(self, supply: "Supply | None") -> "IonTable":
        if supply is None or not self.residues.fed:
            return self
        atoms = self.atoms.copy()
        for kind in self.residues.heavy_atoms:
            neutrons = int(atoms[kind, 0].argmax())
            atoms[kind, 1, neutrons] *= supply.purity / atoms[kind, 0, neutrons]
            atoms[kind, 0, 0], atoms[kind, 0, neutrons] = 1 - supply.purity, supply.purity
        return self._replace(atoms=atoms, conversion=supply.conversion, natural_abundance=supply.light_enrichment)


class Supply(NamedTuple):
    """What is not ideal in the heavy amino acids that a run's molecules were made from."""

    conversion: float = 0.0
    purity: float = 1.0
    light_enrichment: float = 0.0
    """The chance that a site of the light population is heavy, as recycling makes it in a chase."""


class Basis(NamedTuple):
    probability: FloatArray
    """State by extra neutrons, counted from the state's ``first`` channel."""
    mz: FloatArray
    first: IntArray
    labelled: IntArray
    """By state: its labelled sites, the label's atoms that move its elution, and then each kind of heavy residue."""
    residues: IntArray
    """How many of each kind the molecule has. The first ``fed`` kinds are sites."""
    fed: int
    conversion: float
    sites: int
    fine_span: FloatArray
    """How far the other atoms' own fine structure reaches below and above ``mz``, by extra neutrons."""
    fine_variance: FloatArray
    """Its variance in m/z, by state and extra neutrons."""
    channels: int
    natural_abundance: float
    neutron_mz: float
    history: FloatArray


class Contents(NamedTuple):
    """What the isotopologues in each channel have on average."""

    mz: FloatArray
    label_atoms: FloatArray
    fine_variance: FloatArray
    """The variance of their m/z, in ppm squared."""


def ion_table(ions: Sequence[Ion], label: Label) -> IonTable:
    needed = {split_nuclide(symbol)[1] for each in label.forms for symbol in each.change} or {label.element}
    symbols = sorted(needed.union(*(ion.atoms for ion in ions)))
    heavy = sorted({nuclide for each in label.forms for nuclide, _ in each.isotopes})
    kinds = [natural_isotopes(symbol) for symbol in symbols]
    counts = np.array([[ion.atoms.get(symbol, 0) for symbol in symbols] for ion in ions], dtype=np.int64)
    counts = counts.reshape(len(ions), len(symbols))
    sites = np.array([ion.sites for ion in ions], dtype=np.int64)
    charge = np.array([ion.charge for ion in ions], dtype=np.int64)
    mass = (counts * [kind[0].mass for kind in kinds]).sum(axis=1) + [ion.mass_shift for ion in ions]
    commonest = [max(kind, key=lambda each: each.abundance).mass_number - kind[0].mass_number for kind in kinds]
    monoisotopic_channel = 1 + counts @ np.array(commonest, dtype=np.int64)
    if label.residues:
        kinds += [IsotopeTable().enriched(split_nuclide(nuclide)[1], {nuclide: 1.0}) for nuclide in heavy]
        counts, site, step_mass = np.pad(counts, ((0, 0), (0, len(heavy)))), natural_isotopes("12C"), 0.0
    else:
        counts[:, symbols.index(label.element)] -= sites
        site = IsotopeTable().enriched(label.element, {label.nuclide: 0.0})
        step_mass = NUCLIDES[label.nuclide].mass - natural_isotopes(label.element)[0].mass
    return IonTable(
        atoms=atom_polynomials(kinds),
        counts=counts,
        sites=sites,
        lightest_mz=(mass - charge * ELECTRON_MASS) / np.abs(charge),
        charge=charge,
        monoisotopic_channel=monoisotopic_channel,
        unlabelled_site=atom_polynomials([site])[0],
        step=label.step,
        step_mass=step_mass,
        natural_abundance=label.natural_abundance,
        history=np.zeros((2, 0)),
        residues=_heavy_residues(ions, label, symbols, heavy),
    )


def _heavy_residues(ions: Sequence[Ion], label: Label, symbols: list[str], heavy: list[str]) -> HeavyResidues:
    forms, whole = label.forms, partial(np.array, dtype=np.int64)
    changes = [
        [min(each.change.get(symbol, 0), 0) for symbol in symbols] + [each.change.get(symbol, 0) for symbol in heavy]
        for each in forms
    ]
    return HeavyResidues(
        whole([ion.sequence.count(each.letter) for ion in ions for each in forms]).reshape(len(ions), len(forms)),
        whole(changes).reshape(len(forms), len(symbols) + len(heavy)),
        whole([each.step for each in forms]),
        whole([each.change.get("2H", 0) for each in forms]),
        len(label.residues),
        len(symbols) + np.arange(len(heavy)),
    )


@inner_kernel
def _states(ions: IonTable, index: int) -> tuple[IntArray, IntArray]:
    """Each state's ``first`` and ``labelled``, as in Basis. The last state is the heaviest."""
    heavy, count = ions.residues, 1 if ions.residues.fed else ions.sites[index] + 1
    choices = np.zeros(heavy.steps.size, dtype=np.int64)
    for kind in range(choices.size):
        choices[kind] = 1 + min(heavy.counts[index, kind], _MOST_CONVERTED if kind >= heavy.fed else 1_000_000)
        count *= choices[kind]
    first, labelled = np.zeros(count, dtype=np.int64), np.zeros((count, 2 + choices.size), dtype=np.int64)
    for state in range(count):
        neutrons, left = 0, state
        if not heavy.fed:
            neutrons, labelled[state, 0], labelled[state, 1] = state * ions.step, state, state
        for kind in range(choices.size):
            own, left = left % choices[kind], left // choices[kind]
            labelled[state, 0] += own * (kind < heavy.fed)
            labelled[state, 1] += own * heavy.deuterium[kind]
            labelled[state, 2 + kind] = own
            neutrons += own * heavy.steps[kind]
        first[state] = 1 + max(neutrons - _IMPURE_PEAKS * (heavy.fed > 0), 0)
    return first, labelled


@inner_kernel
def _fine_variance(ions: IonTable, index: int, width: int) -> FloatArray:
    """With each heavy isotope i a Poisson count of mean L, n neutrons and a mass d beyond as many 13C steps:

    ``P[j] = sum(L n P[j-n]) / j``, ``M1[j] = sum(L d P[j-n])`` and ``M2[j] = sum(L d (d P[j-n] + M1[j-n]))``.
    """
    moments, variance = np.zeros((3, width)), np.zeros(width)
    moments[0, 0] = 1.0
    for j in range(1, width):
        for kind in range(ions.atoms.shape[0]):
            for n in range(1, min(j + 1, ions.atoms.shape[2])):
                abundance, lightest = ions.atoms[kind, 0, n], ions.atoms[kind, 0, 0]
                if abundance > 0 and lightest > 0.9:  # the counts of commoner isotopes are far from Poisson's
                    mean = ions.counts[index, kind] * abundance / lightest
                    beyond = ions.atoms[kind, 1, n] / abundance - n * _CARBON_DEFECT
                    moments[0, j] += mean * n * moments[0, j - n] / j
                    moments[1, j] += mean * beyond * moments[0, j - n]
                    moments[2, j] += mean * beyond * (beyond * moments[0, j - n] + moments[1, j - n])
        if 0 < moments[0, j] < np.inf:
            variance[j] = (moments[2, j] / moments[0, j] - (moments[1, j] / moments[0, j]) ** 2) / ions.charge[
                index
            ] ** 2
    return variance


@kernel
def label_basis(ions: IonTable, index: int) -> Basis:
    first, labelled = _states(ions, index)
    heavy, charge = ions.residues, abs(ions.charge[index])
    start, rest = product(ions.atoms, ions.counts[index], _TAIL * 1e-3)
    width = rest.shape[1]
    while width > 1 and rest[0, width - 1] < _TAIL:
        width -= 1
    site_has_isotopes = ions.unlabelled_site[0, 0] < 1 - 1e-12
    width = max(width + start + site_has_isotopes + _IMPURE_PEAKS * (heavy.fed > 0), ions.step)
    probability, mz = np.zeros((first.size, width)), np.zeros((first.size, width))
    fine_span, fine_variance = np.zeros((2, width)), _fine_variance(ions, index, width)
    # Each heavy isotope, such as 34S, puts a part of a peak at its own mass defect.
    for kind in range(ions.atoms.shape[0]):
        for neutrons in range(1, ions.atoms.shape[2]):
            abundance = ions.atoms[kind, 0, neutrons]
            for j in range(neutrons, min(width - start, rest.shape[1]) if abundance > 0 else 0):
                part = ions.counts[index, kind] * abundance * rest[0, j - neutrons]
                if part > _VISIBLE_FINE_STRUCTURE / 8 + 0.1 * rest[0, j] and rest[0, j] > 0:
                    defect = ions.atoms[kind, 1, neutrons] / abundance + rest[1, j - neutrons] / rest[0, j - neutrons]
                    distance = (defect - rest[1, j] / rest[0, j]) / charge
                    side = int(distance > 0)
                    fine_span[side, start + j] = max(fine_span[side, start + j], abs(distance))
    counts, variance = np.zeros(ions.counts.shape[1], dtype=np.int64), np.zeros(probability.shape)
    for state in range(first.size - 1, -1, -1):
        below, shift, usual_defect = 0, state * ions.step_mass, 0.0
        if heavy.fed:
            for atom in range(counts.size):
                counts[atom] = ions.counts[index, atom]
                for kind in range(heavy.steps.size):
                    counts[atom] += labelled[state, 2 + kind] * heavy.changes[kind, atom]
            start, rest = product(ions.atoms, counts, _TAIL * 1e-3)
            start, shift = start - (first[state] - 1), float(first[state] - 1)
            below, usual_defect = _IMPURE_PEAKS * (first[state] > 1), rest[1, 0] / rest[0, 0]
        for j in range(width):
            defect = usual_defect + (j - start) * (_NEUTRON_MASS - 1) * (heavy.fed > 0)
            if 0 <= j - start < rest.shape[1] and rest[0, j - start] > 0:
                probability[state, j], defect = rest[0, j - start], rest[1, j - start] / rest[0, j - start]
            mz[state, j] = ions.lightest_mz[index] + (shift + j + defect) / charge
            variance[state, j] = fine_variance[max(j - below, 0)]
        if site_has_isotopes:
            dropped, rest = multiply(rest, ions.unlabelled_site, _TAIL * 1e-3)
            start += dropped
    return Basis(
        probability,
        mz,
        first,
        labelled,
        heavy.counts[index],
        heavy.fed,
        ions.conversion,
        ions.sites[index],
        fine_span,
        variance,
        first[-1] + width,
        ions.natural_abundance,
        _NEUTRON_MASS / charge,
        ions.history,
    )


@kernel
def channel_counts(ions: IonTable, indices: IntArray) -> IntArray:
    counts = np.zeros(indices.size, dtype=np.int64)
    for i in range(indices.size):
        counts[i] = label_basis(ions, indices[i]).channels
    return counts


@light_kernel
def _fill_sites(sites: int, enrichment: float, spread: float, p: FloatArray) -> None:
    """The beta-binomial ``p[k+1] / p[k] = (N-k) / (k+1) * (e + k*s) / (1 - e + (N-k-1)*s)``; binomial at s = 0.

    A negative s, down to -1 / N, is narrower than the binomial, as when sites take up label unequally.
    Counts whose factors would be negative are then impossible.
    """
    first = 0
    while first < sites and (
        enrichment >= 1 or (spread < 0 and 1 - enrichment + (sites - first - 1) * spread <= 1e-12)
    ):
        p[first], first = 0.0, first + 1
    p[first] = total = 1.0
    for k in range(first, sites):
        ratio = (sites - k) * (enrichment + k * spread) / ((k + 1) * (1 - enrichment + (sites - k - 1) * spread))
        p[k + 1] = p[k] * max(ratio, 0.0)
        total += p[k + 1]
        if total > 1e200:
            for j in range(k + 2):
                p[j] *= 1e-200
            total *= 1e-200
    scale = 1 / total
    for k in range(sites + 1):
        p[k] *= scale


@kernel
def site_distribution(sites: int, enrichment: float, spread: float) -> FloatArray:
    """The chance of each count of labelled sites."""
    p = np.zeros(sites + 1)
    _fill_sites(sites, enrichment, spread, p)
    return p


@inner_kernel
def room_for_states(basis: Basis) -> FloatArray:
    """Rows in which a distribution over the states is worked out."""
    size = basis.first.size
    for count in basis.residues:
        size = max(size, count + 1)
    return np.zeros((3, size))


@light_kernel
def _fill_states(basis: Basis, enrichment: float, spread: float, p: FloatArray, own: FloatArray) -> None:
    """Each kind of heavy residue is binomial by itself, and has no spread."""
    if not basis.fed:
        _fill_sites(basis.sites, enrichment, spread, p)
    for kind in range(basis.residues.size):
        _fill_sites(basis.residues[kind], enrichment if kind < basis.fed else enrichment * basis.conversion, 0.0, own)
        for state in range(basis.first.size):
            p[state] = own[basis.labelled[state, 2 + kind]] * (p[state] if kind else 1.0)


@inner_kernel
def state_distribution(basis: Basis, enrichment: float, spread: float) -> FloatArray:
    room = room_for_states(basis)
    _fill_states(basis, enrichment, spread, room[0], room[1])
    return room[0, : basis.first.size]


@light_kernel
def _fill_labelled(basis: Basis, enrichment: float, spread: float, fraction: float, room: FloatArray) -> None:
    """Write in the first row the distribution over the states of the new molecules, which are this fraction of all.

    Under a pool that changed it is a sum over the pool's steps. As ``1 - fraction`` of all molecules are older than
    the labelling, ``(1 - fraction) ** age`` are older than a share ``age`` of it.
    """
    history, natural, p, made = basis.history, basis.natural_abundance, room[0], room[1]
    if not history.size:
        _fill_states(basis, enrichment, spread, p, room[2])
    old, older = min(max(1 - fraction, 5e-4), 0.999), 1.0
    for step in range(history.shape[1]):
        younger, older = older, old ** history[0, step]
        _fill_states(basis, natural + history[1, step] * (enrichment - natural), spread, made, room[2])
        for k in range(basis.first.size):
            p[k] = (p[k] if step else 0.0) + made[k] * (younger - older) / (1 - old)


@inner_kernel
def labelled_sites(basis: Basis, enrichment: float, spread: float, fraction: float) -> FloatArray:
    """The distribution over the states of the new molecules, which are this fraction of all."""
    room = room_for_states(basis)
    _fill_labelled(basis, enrichment, spread, fraction, room)
    return room[0, : basis.first.size]


@light_kernel
def labelled_envelope(
    basis: Basis, enrichment: float, spread: float, fraction: float, room: FloatArray, into: FloatArray
) -> None:
    """Write the share of those molecules in each channel."""
    _fill_labelled(basis, enrichment, spread, fraction, room)
    envelope_of(basis, room[0], into)


@kernel
def population_envelope(basis: Basis, enrichment: float, spread: float, into: FloatArray) -> None:
    """Write the share of a population's molecules in each channel."""
    envelope_of(basis, state_distribution(basis, enrichment, spread), into)


@light_kernel
def envelope_of(basis: Basis, p: FloatArray, into: FloatArray) -> None:
    """Write the share in each channel of molecules with this distribution over the states."""
    probability = basis.probability
    for channel in range(into.size):
        into[channel] = 0.0
    for k in range(basis.first.size):
        weight = p[k]
        if weight > 1e-12:
            first = basis.first[k]
            for j in range(probability.shape[1]):
                into[np.uint64(first + j)] += weight * probability[k, j]


@inner_kernel
def channel_contents(basis: Basis, site_weights: FloatArray) -> Contents:
    """For molecules with these weights over their states."""
    sums = np.zeros((4, basis.channels))
    total, mz, atoms, variance = sums[0], sums[1], sums[2], sums[3]
    for k in range(site_weights.size):
        for j in range(basis.mz.shape[1]):
            # The small terms give a place to channels that these molecules leave empty.
            c, weight = basis.first[k] + j, (site_weights[k] + 1e-12) * (basis.probability[k, j] + 1e-12)
            above = basis.mz[k, j] - basis.mz[0, 0]
            total[c], mz[c], atoms[c] = (
                total[c] + weight,
                mz[c] + weight * above,
                atoms[c] + weight * basis.labelled[k, 1],
            )
            variance[c] += weight * (basis.fine_variance[k, j] + above**2)
    for c in range(1, basis.channels):
        above = mz[c] / total[c]
        mz[c], atoms[c] = basis.mz[0, 0] + above, atoms[c] / total[c]
        variance[c] = max(variance[c] / total[c] - above**2, 0.0) * (1e6 / mz[c]) ** 2
    mz[0] = mz[1] - basis.neutron_mz
    return Contents(mz, atoms, variance)


@kernel
def channel_windows(basis: Basis) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The lowest, typical and highest m/z of each channel, whatever the enrichment."""
    evenly = np.zeros(basis.mz.shape[0])
    for k in range(evenly.size):
        evenly[k] = 1.0
    typical = channel_contents(basis, evenly).mz
    low, high = np.zeros(basis.channels), np.zeros(basis.channels)
    for channel in range(basis.channels):
        low[channel] = high[channel] = typical[channel]
    low[0], high[0] = typical[0] - 2e-3 * basis.neutron_mz, typical[0] + 5e-3 * basis.neutron_mz
    tallest = 0.0
    for j in range(basis.mz.shape[1]):
        tallest = max(tallest, basis.probability[0, j])
    for k in range(evenly.size):
        for j in range(basis.mz.shape[1]):
            if basis.probability[k, j] >= _VISIBLE_FINE_STRUCTURE * tallest:
                channel, own = basis.first[k] + j, max(j - _IMPURE_PEAKS * (basis.fed > 0 and basis.first[k] > 1), 0)
                low[channel] = min(low[channel], basis.mz[k, j] - basis.fine_span[0, own])
                high[channel] = max(high[channel], basis.mz[k, j] + basis.fine_span[1, own])
    return low, typical, high
