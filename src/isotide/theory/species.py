"""An ion as groups of like atoms, once labels and the user's isotopes are applied."""

from collections.abc import Mapping
from typing import NamedTuple

from isotide.chemistry.adducts import choose_adduct
from isotide.chemistry.composition import monoisotopic_mass
from isotide.chemistry.isotopes import ELECTRON_MASS, Isotopes, IsotopeTable, UserIsotopes
from isotide.chemistry.labels import parse_label
from isotide.chemistry.molecule import ion_atoms
from isotide.chemistry.peptide import Peptide, as_molecule
from isotide.errors import InputError


class Species(NamedTuple):
    elements: list[str]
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
    molecule, table = as_molecule(subject), IsotopeTable(isotopes)
    chosen = choose_adduct(molecule.written_charge, charge or (0 if adduct else molecule.protons), adduct)
    atoms = ion_atoms(molecule, chosen)
    stated = {parse_label(name): count for name, count in (sites or {}).items()}
    by_element: dict[str, tuple[int, dict[str, float]]] = {}
    for name, abundance in (labels or {}).items():
        label = parse_label(name)
        if not 0 <= abundance <= 1:
            raise InputError(f"The enrichment of {name} is {abundance}. Give a fraction from 0 to 1, not a percentage.")
        count = label.sites(molecule, chosen, atoms, stated.pop(label, None))
        shared_count, abundances = by_element.setdefault(label.element, (count, {}))
        if shared_count != count or label.nuclide in abundances:
            raise InputError(f"Labels of {label.element} must be different isotopes on the same sites. Drop {name}.")
        abundances[label.nuclide] = float(abundance)
    if stated:
        raise InputError(f"Sites are given for {next(iter(stated)).name}, which has no enrichment. Give it one.")

    electrons = chosen.charge * ELECTRON_MASS
    adduct_mass = 0.0 if molecule.written_charge else monoisotopic_mass(chosen.atoms) - electrons
    result = Species(
        [], [], [], chosen.charge, molecule.mass_shift * chosen.copies - electrons - adduct_mass, adduct_mass
    )
    for symbol, count in atoms.items():
        labelled, abundances = by_element.get(symbol, (0, {}))
        if labelled:
            _add(result, symbol, table.enriched(symbol, abundances), labelled)
        if count > labelled:
            _add(result, symbol, table.of(symbol), count - labelled)
    return result


def _add(to: Species, symbol: str, isotopes: Isotopes, count: int) -> None:
    to.elements.append(symbol.lstrip("0123456789"))
    to.isotopes.append(isotopes)
    to.counts.append(count)
