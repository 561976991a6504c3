"""The envelopes of one molecule at any enrichment, as the fits need them.

With k of its N sites labelled, a molecule has the pattern ``B[k]`` of all its other atoms, moved up by k label steps.
A population is a distribution p over k, and its envelope is ``sum(p[k] * B[k])``.
Channel 0 is M-1, and channel 1 the lightest isotopologue.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.isotopes import ELECTRON_MASS, NUCLIDES, IsotopeTable, natural_isotopes
from isotide.chemistry.labels import Label
from isotide.chemistry.molecule import Ion
from isotide.compiled import inner_kernel, kernel
from isotide.theory.convolution import atom_polynomials, multiply, product

# The usual distance between the peaks of an organic molecule's natural pattern.
_NEUTRON_MASS = 1.0029
_CARBON_DEFECT = 0.003355
# The natural tail is followed to this share of the molecules.
_TAIL = 1e-4
# A channel's m/z window holds the fine structure that is at least this share of the tallest natural peak.
_VISIBLE_FINE_STRUCTURE = 0.02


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

    def natural_shift(self, indices: IntArray) -> FloatArray:
        """The mean count of extra neutrons that rare isotopes give these ions when they hold no label."""
        neutrons = self.atoms[:, 0] @ np.arange(self.atoms.shape[2]) * (self.atoms[:, 0, 0] > 0.9)
        return np.asarray(self.counts[indices] @ neutrons + self.sites[indices] * self.step * self.natural_abundance)


class Basis(NamedTuple):
    probability: FloatArray
    """Labelled atoms by extra neutrons among the other atoms."""
    mz: FloatArray
    fine_span: FloatArray
    """How far the other atoms' own fine structure reaches below and above ``mz``, by extra neutrons."""
    fine_variance: FloatArray
    """Its variance in m/z."""
    step: int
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
    symbols = sorted({label.element}.union(*(ion.atoms for ion in ions)))
    kinds = [natural_isotopes(symbol) for symbol in symbols]
    counts = np.array([[ion.atoms.get(symbol, 0) for symbol in symbols] for ion in ions], dtype=np.int64)
    counts = counts.reshape(len(ions), len(symbols))
    sites = np.array([ion.sites for ion in ions], dtype=np.int64)
    charge = np.array([ion.charge for ion in ions], dtype=np.int64)
    mass = (counts * [kind[0].mass for kind in kinds]).sum(axis=1) + [ion.mass_shift for ion in ions]
    commonest = [max(kind, key=lambda each: each.abundance).mass_number - kind[0].mass_number for kind in kinds]
    monoisotopic_channel = 1 + counts @ np.array(commonest, dtype=np.int64)
    counts[:, symbols.index(label.element)] -= sites
    return IonTable(
        atoms=atom_polynomials(kinds),
        counts=counts,
        sites=sites,
        lightest_mz=(mass - charge * ELECTRON_MASS) / np.abs(charge),
        charge=charge,
        monoisotopic_channel=monoisotopic_channel,
        unlabelled_site=atom_polynomials([IsotopeTable().enriched(label.element, {label.nuclide: 0.0})])[0],
        step=label.step,
        step_mass=NUCLIDES[label.nuclide].mass - natural_isotopes(label.element)[0].mass,
        natural_abundance=label.natural_abundance,
        history=np.zeros((2, 0)),
    )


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
    sites, charge = ions.sites[index], abs(ions.charge[index])
    start, rest = product(ions.atoms, ions.counts[index], _TAIL * 1e-3)
    width = rest.shape[1]
    while width > 1 and rest[0, width - 1] < _TAIL:
        width -= 1
    site_has_isotopes = ions.unlabelled_site[0, 0] < 1 - 1e-12
    width = max(width + start + site_has_isotopes, ions.step)
    probability, mz = np.zeros((sites + 1, width)), np.zeros((sites + 1, width))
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
    for k in range(sites, -1, -1):
        for j in range(width):
            defect = 0.0
            if 0 <= j - start < rest.shape[1] and rest[0, j - start] > 0:
                probability[k, j], defect = rest[0, j - start], rest[1, j - start] / rest[0, j - start]
            mz[k, j] = ions.lightest_mz[index] + (k * ions.step_mass + j + defect) / charge
        if site_has_isotopes:
            dropped, rest = multiply(rest, ions.unlabelled_site, _TAIL * 1e-3)
            start += dropped
    return Basis(
        probability,
        mz,
        fine_span,
        fine_variance,
        ions.step,
        1 + sites * ions.step + width,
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


@kernel
def site_distribution(sites: int, enrichment: float, spread: float) -> FloatArray:
    """The beta-binomial ``p[k+1] / p[k] = (N-k) / (k+1) * (e + k*s) / (1 - e + (N-k-1)*s)``; binomial at s = 0.

    A negative s, down to -1 / N, is narrower than the binomial, as when sites take up label unequally.
    Counts whose factors would be negative are then impossible.
    """
    p, first = np.zeros(sites + 1), 0
    if enrichment >= 1:
        p[sites] = 1.0
        return p
    while first < sites and spread < 0 and 1 - enrichment + (sites - first - 1) * spread <= 1e-12:
        first += 1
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
    return p


@inner_kernel
def labelled_sites(basis: Basis, enrichment: float, spread: float, fraction: float) -> FloatArray:
    """The distribution of labelled atoms among the new molecules, which are this fraction of all.

    Under a pool that changed it is a sum over the pool's steps. As ``1 - fraction`` of all molecules are older than
    the labelling, ``(1 - fraction) ** age`` are older than a share ``age`` of it.
    """
    sites, history, natural = basis.probability.shape[0] - 1, basis.history, basis.natural_abundance
    if not history.size:
        return site_distribution(sites, enrichment, spread)
    p, old, older = np.zeros(sites + 1), min(max(1 - fraction, 5e-4), 0.999), 1.0
    for step in range(history.shape[1]):
        younger, older = older, old ** history[0, step]
        made = site_distribution(sites, natural + history[1, step] * (enrichment - natural), spread)
        for k in range(sites + 1):
            p[k] += made[k] * (younger - older) / (1 - old)
    return p


@kernel
def population_envelope(basis: Basis, enrichment: float, spread: float, into: FloatArray) -> None:
    """Write the share of a population's molecules in each channel."""
    envelope_of(basis, site_distribution(basis.probability.shape[0] - 1, enrichment, spread), into)


@inner_kernel
def envelope_of(basis: Basis, p: FloatArray, into: FloatArray) -> None:
    """Write the share in each channel of molecules with this distribution of labelled atoms."""
    probability = basis.probability
    for channel in range(into.size):
        into[channel] = 0.0
    for k in range(p.size):
        weight = p[k]
        if weight > 1e-12:
            first = 1 + k * basis.step
            for j in range(probability.shape[1]):
                into[np.uint64(first + j)] += weight * probability[k, j]


@inner_kernel
def channel_contents(basis: Basis, site_weights: FloatArray) -> Contents:
    """For molecules with these weights over their count of labelled atoms."""
    sums = np.zeros((4, basis.channels))
    total, mz, atoms, variance = sums[0], sums[1], sums[2], sums[3]
    for k in range(site_weights.size):
        for j in range(basis.mz.shape[1]):
            # The small terms give a place to channels that these molecules leave empty.
            c, weight = 1 + k * basis.step + j, (site_weights[k] + 1e-12) * (basis.probability[k, j] + 1e-12)
            above = basis.mz[k, j] - basis.mz[0, 0]
            total[c], mz[c], atoms[c] = total[c] + weight, mz[c] + weight * above, atoms[c] + weight * k
            variance[c] += weight * (basis.fine_variance[j] + above**2)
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
                channel = 1 + k * basis.step + j
                low[channel] = min(low[channel], basis.mz[k, j] - basis.fine_span[0, j])
                high[channel] = max(high[channel], basis.mz[k, j] + basis.fine_span[1, j])
    return low, typical, high
