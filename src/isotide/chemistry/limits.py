"""The molecules whose label can be measured."""

from isotide.chemistry.composition import monoisotopic_mass
from isotide.chemistry.labels import Label
from isotide.chemistry.molecule import Molecule
from isotide.errors import InputError

MAX_SITES = 1000
MAX_MASS = 50_000.0


class NoSiteError(InputError):
    """The peptide is sound, but cannot take up the label."""


def check_size(molecule: Molecule, copies: int, label: Label, sites: int) -> None:
    mass = (monoisotopic_mass(molecule.atoms) + molecule.mass_shift) * copies
    if not sites:
        if label.residues:
            raise NoSiteError(f"It has none of the amino acids of {label.name}.")
        raise InputError(f"It has no atom that {label.name} can reach.")
    if sites > MAX_SITES or mass > MAX_MASS:
        raise InputError(
            f"It has {sites:,} sites and {mass:,.0f} Da; the limits are {MAX_SITES:,} and {MAX_MASS:,.0f}."
        )
