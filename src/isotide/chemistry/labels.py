"""Labels, and the atoms that each can reach."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from isotide.chemistry.adducts import Adduct
from isotide.chemistry.body_water import BODY_WATER_SITES
from isotide.chemistry.composition import Composition
from isotide.chemistry.isotopes import NUCLIDES, natural_isotopes, split_nuclide
from isotide.chemistry.molecule import Molecule
from isotide.errors import InputError, excerpt

METABOLIC_LABELS = ("15N", "13C", "18O", "34S", "2H", "D2O")
_SYNONYMS = {"D": "2H", "T": "3H", "2H2O": "D2O", "D2O": "D2O"}
_EITHER_ORDER = re.compile(r"([0-9]*)([A-Za-z]{1,2})-?([0-9]*)")


@dataclass(frozen=True)
class Label:
    name: str
    nuclide: str
    element: str

    @property
    def natural_abundance(self) -> float:
        return NUCLIDES[self.nuclide].abundance

    @property
    def step(self) -> int:
        """Extra neutrons per labelled atom."""
        return NUCLIDES[self.nuclide].mass_number - natural_isotopes(self.element)[0].mass_number

    def sites(
        self,
        molecule: Molecule,
        adduct: Adduct,
        ion: Composition,
        stated: int | None = None,
        body_water_sites: Mapping[str, float] = BODY_WATER_SITES,
    ) -> int:
        """How many atoms of the ion the label reaches. ``stated`` replaces the label's own rule, per molecule."""
        available = max(molecule.reachable.get(self.element, 0), 0)
        if stated is not None:
            if not 0 <= stated <= available or stated != int(stated):
                raise InputError(f"{self.name} cannot have {stated} sites: it can reach {available} {self.element}.")
            available = int(stated)
        elif self.name == "D2O":
            available = min(available, _count_body_water_sites(molecule.sequence, body_water_sites))
        return min(available * adduct.copies, ion.get(self.element, 0))


def _count_body_water_sites(sequence: str, per_residue: Mapping[str, float]) -> int:
    if not sequence:
        raise InputError("D2O's sites are known only for peptides. State the number of sites, or use 2H for every H.")
    try:
        return round(sum(per_residue[letter] for letter in sequence))
    except KeyError as error:
        raise InputError(f"D2O's sites in residue {error} are not known. Add them to d2o_sites.") from None


def parse_label(text: str) -> Label:
    """Read ``15N`` (or ``N15``), any other isotope of the table, or ``D2O``."""
    name = _SYNONYMS.get(text.strip().upper(), text.strip())
    if name == "D2O":
        return Label(name, "2H", "H")
    if found := _EITHER_ORDER.fullmatch(name):
        name = found[1] + found[3] + found[2].capitalize()
    if name not in NUCLIDES:
        raise InputError(f"Unknown label {excerpt(text)}. Use one such as {', '.join(METABOLIC_LABELS)}.")
    return Label(name, name, split_nuclide(name)[1])
