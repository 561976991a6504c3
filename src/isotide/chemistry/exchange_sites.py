"""The hydrogens that exchange with heavy water in solution."""

import re
from numbers import Integral, Real

from isotide.chemistry.isotopes import IsotopeTable, UserIsotopes
from isotide.chemistry.molecule import Molecule
from isotide.chemistry.peptide import Peptide, as_molecule
from isotide.chemistry.residues import RESIDUES, WATER
from isotide.errors import InputError, excerpt

DEFAULT_SITES, DEFAULT_SKIP_RESIDUES = "amide", 2
# Hydrogens on the oxygen, nitrogen, sulphur or selenium of each neutral side chain.
_SIDE_CHAIN_HYDROGENS = dict.fromkeys("CDEHOSTUWY", 1) | dict.fromkeys("KNQ", 2) | {"R": 4}


def exchange_label(
    subject: str | Peptide, uptake: float, sites: str | int, skip_residues: int, isotopes: UserIsotopes | None = None
) -> tuple[float, int]:
    """The abundance of 2H at the sites, ``uptake + (1 - uptake) * natural``, and their number."""
    if not (isinstance(uptake, Real) and 0 <= float(uptake) <= 1):
        raise InputError(f"The uptake is {uptake}. Give the share of the sites that have exchanged, from 0 to 1.")
    if not (isinstance(skip_residues, Integral) and int(skip_residues) >= 1):
        raise InputError(f"skip_residues is {skip_residues}. Give 1 or more: the first residue has no amide.")
    natural = sum(each.abundance for each in IsotopeTable(isotopes).of("H") if each.mass_number == 2)
    return min(1.0, uptake + (1 - uptake) * natural), _count(as_molecule(subject), str(sites).strip(), skip_residues)


def _count(molecule: Molecule, sites: str, skip_residues: int) -> int:
    hydrogens, sequence = molecule.reachable.get("H", 0), molecule.sequence
    if sites == "all":
        return hydrogens
    if re.fullmatch(r"[0-9]{1,9}", sites):
        return int(sites)
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]*)?%", sites):
        return round(hydrogens * float(sites[:-1]) / 100)
    if sites not in ("amide", "labile"):
        raise InputError(f"The sites are {excerpt(sites)}. Give amide, labile, all, a share such as 60%, or a number.")
    if not sequence:
        raise InputError(f"Only a peptide has known {sites} hydrogens. For a formula, give their number.")
    if sites == "amide":
        return sum(letter != "P" for letter in sequence[skip_residues:])
    unmodified = WATER["H"] + sum(RESIDUES[letter]["H"] for letter in sequence if letter in RESIDUES)
    if unmodified != molecule.atoms.get("H") or molecule.mass_shift:
        raise InputError(
            "The labile hydrogens of modifications and of your own residues are not known. Give the number."
        )
    return WATER["H"] + sum((letter != "P") + _SIDE_CHAIN_HYDROGENS.get(letter, 0) for letter in sequence)
