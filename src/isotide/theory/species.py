"""An ion as groups of like atoms, once labels and the user's isotopes are applied."""

import itertools
import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from isotide.chemistry.adducts import Adduct
from isotide.chemistry.composition import Composition, combine
from isotide.chemistry.isotopes import ELECTRON_MASS, Isotopes, IsotopeTable, UserIsotopes
from isotide.chemistry.labels import parse_label
from isotide.chemistry.molecule import Molecule, ion_atoms
from isotide.chemistry.peptide import Peptide, as_molecule
from isotide.errors import InputError

_NATURAL = IsotopeTable()
_MOST_FORMS, _LEAST_SHARE = 20_000, 1e-18


class Species(NamedTuple):
    symbols: list[str]
    isotopes: list[Isotopes]
    counts: list[int]
    charge: int
    mass_offset: float
    """Added to the sum of the atoms' masses, this gives the molecule's mass."""
    adduct_mass: float
    """Added to the molecule's mass, this gives the ion's."""


def species(
    subject: str | Peptide | Molecule,
    charge: int = 0,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> Species:
    molecule = subject if isinstance(subject, Molecule) else as_molecule(subject)
    table = IsotopeTable(isotopes) if isotopes else _NATURAL
    if not all(isinstance(each, Mapping | None) for each in (labels, sites)):
        raise InputError("labels and sites are given by label, as in labels={'13C': 0.5} and sites={'13C': 2}.")
    chosen = molecule.adduct(charge, adduct)
    atoms = ion_atoms(molecule, chosen)
    electrons = chosen.charge * ELECTRON_MASS
    adduct_mass = 0.0
    if chosen.charge and not molecule.written_charge:
        adduct_mass = sum(table.of(symbol)[0].mass * count for symbol, count in chosen.atoms.items()) - electrons
    mass_offset = molecule.mass_shift * chosen.copies - electrons - adduct_mass
    if not labels and not sites:
        return Species(
            list(atoms), list(map(table.of, atoms)), list(atoms.values()), chosen.charge, mass_offset, adduct_mass
        )
    ion = Species([], [], [], chosen.charge, mass_offset, adduct_mass)
    by_element = _labelled_elements(molecule, chosen, atoms, labels or {}, sites or {})
    for symbol, count in atoms.items():
        labelled, abundances = by_element.get(symbol, (0, {}))
        if labelled:
            _add(ion, symbol, table.enriched(symbol, abundances), labelled)
        if count > labelled:
            _add(ion, symbol, table.of(symbol), count - labelled)
    return ion


def _labelled_elements(
    molecule: Molecule, adduct: Adduct, atoms: Composition, labels: Mapping[str, float], sites: Mapping[str, int]
) -> dict[str, tuple[int, dict[str, float]]]:
    """For each labelled element, its number of sites and the abundances of its labels."""
    stated = {parse_label(name): count for name, count in sites.items()}
    by_element: dict[str, tuple[int, dict[str, float]]] = {}
    for name, abundance in labels.items():
        label = parse_label(name)
        if label.residues:
            raise InputError(f"{label.name} is not calculated here. Use pattern, with one peptide.")
        count = label.sites(molecule, adduct, atoms, stated.pop(label, None))
        shared_count, abundances = by_element.setdefault(label.element, (count, {}))
        if shared_count != count or label.nuclide in abundances:
            raise InputError(f"Labels of {label.element} must be different isotopes on the same sites. Drop {name}.")
        abundances[label.nuclide] = _checked_share(name, abundance)
    if stated:
        raise InputError(f"Sites are given for {next(iter(stated)).name}, which has no enrichment. Give it one.")
    return by_element


def _add(to: Species, symbol: str, isotopes: Isotopes, count: int) -> None:
    to.symbols.append(symbol)
    to.isotopes.append(isotopes)
    to.counts.append(count)


def forms(
    subject: str | Peptide,
    charge: int = 0,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> list[tuple[float, Species]]:
    """The ion with each count of heavy residues, and its binomial share. Any other label gives one form."""
    heavy = (
        {name: label for name in labels if (label := parse_label(name)).residues} if isinstance(labels, Mapping) else {}
    )
    if not (heavy and labels):
        return [(1.0, species(subject, charge, adduct, labels, sites, isotopes))]
    if len(labels) > 1 or sites:
        raise InputError("Heavy amino acids are one label, with its own sites. Give it alone, as in K8R10=0.9.")
    ((name, label),), molecule = heavy.items(), as_molecule(subject)
    chance, ion = _checked_share(name, labels[name]), molecule.adduct(charge, adduct)
    label.sites(molecule, ion, molecule.atoms)
    if ion.copies > 1:
        raise InputError("Heavy amino acids are calculated for one molecule. Choose an adduct of one.")
    totals, found = [molecule.sequence.count(each.letter) for each in label.residues], []
    if math.prod(total + 1 for total in totals) > _MOST_FORMS:
        raise InputError(f"That gives over {_MOST_FORMS:,} forms. Ask for a shorter peptide, or fewer amino acids.")
    for counts in itertools.product(*(range(total + 1) for total in totals)):
        share, atoms = 1.0, molecule.atoms
        for residue, total, count in zip(label.residues, totals, counts, strict=True):
            share *= math.comb(total, count) * chance**count * (1 - chance) ** (total - count)
            atoms = combine(atoms, residue.change, count)
        if share > _LEAST_SHARE:
            found.append((share, species(molecule._replace(atoms=atoms), charge, adduct, isotopes=isotopes)))
    return found


def _checked_share(name: str, share: object) -> float:
    if not (isinstance(share, Real) and 0 <= float(share) <= 1):
        raise InputError(f"The enrichment of {name} is {share}. Give a fraction from 0 to 1, not a percentage.")
    return float(share)
