"""A molecule, whether it was written as a formula or as a peptide."""

from typing import NamedTuple

from isotide.chemistry.adducts import Adduct, choose_adduct
from isotide.chemistry.composition import Composition, combine
from isotide.errors import InputError


class Molecule(NamedTuple):
    atoms: Composition
    reachable: Composition
    """The atoms that a label can reach: those of a reagent are left out."""
    mass_shift: float = 0.0
    """Mass that has no known atoms."""
    sequence: str = ""
    written_charge: int = 0
    """The charge of a formula that is itself an ion, such as SO4^2-."""
    protons: int = 0
    """The charge written after a peptide, as in PEPTIDE/2."""

    def adduct(self, charge: int = 0, adduct: str | None = None) -> Adduct:
        """The ion meant by the molecule's own charge and these, which must agree."""
        if charge and self.protons and charge != self.protons:
            raise InputError(f"Charge {charge} contradicts the peptide's own, {self.protons}. Give one or the other.")
        return choose_adduct(self.written_charge, charge or self.protons, adduct)


class Ion(NamedTuple):
    """A molecule with its adduct, and the number of sites that one label has in it."""

    atoms: Composition
    mass_shift: float
    charge: int
    sites: int
    sequence: str = ""


def ion_atoms(molecule: Molecule, adduct: Adduct) -> Composition:
    """Every atom of the ion."""
    if not adduct.atoms and adduct.copies == 1:
        return molecule.atoms
    atoms = combine(adduct.atoms, molecule.atoms, adduct.copies)
    if not atoms or min(atoms.values()) < 0:
        raise InputError(f"{adduct.name} removes more atoms than the molecule has. Choose another charge or adduct.")
    return atoms
