"""An ion as groups of like atoms, once labels and the user's isotopes are applied."""

from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from isotide.chemistry.adducts import Adduct
from isotide.chemistry.composition import Composition
from isotide.chemistry.isotopes import ELECTRON_MASS, Isotopes, IsotopeTable, UserIsotopes
from isotide.chemistry.labels import parse_label
from isotide.chemistry.molecule import Molecule, ion_atoms
from isotide.chemistry.peptide import Peptide, as_molecule
from isotide.errors import InputError

_NATURAL = IsotopeTable()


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
    subject: str | Peptide,
    charge: int = 0,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> Species:
    molecule, table = as_molecule(subject), IsotopeTable(isotopes) if isotopes else _NATURAL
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
        if not (isinstance(abundance, Real) and 0 <= float(abundance) <= 1):
            raise InputError(f"The enrichment of {name} is {abundance}. Give a fraction from 0 to 1, not a percentage.")
        count = label.sites(molecule, adduct, atoms, stated.pop(label, None))
        shared_count, abundances = by_element.setdefault(label.element, (count, {}))
        if shared_count != count or label.nuclide in abundances:
            raise InputError(f"Labels of {label.element} must be different isotopes on the same sites. Drop {name}.")
        abundances[label.nuclide] = float(abundance)
    if stated:
        raise InputError(f"Sites are given for {next(iter(stated)).name}, which has no enrichment. Give it one.")
    return by_element


def _add(to: Species, symbol: str, isotopes: Isotopes, count: int) -> None:
    to.symbols.append(symbol)
    to.isotopes.append(isotopes)
    to.counts.append(count)
