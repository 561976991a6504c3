"""Labels, and the atoms that each can reach."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from isotide.chemistry.adducts import Adduct
from isotide.chemistry.body_water import BODY_WATER_SITES
from isotide.chemistry.composition import Composition
from isotide.chemistry.heavy_residues import HeavyResidue, converted_proline, parse_heavy_residues
from isotide.chemistry.isotopes import NUCLIDES, natural_isotopes, split_nuclide
from isotide.chemistry.molecule import Molecule
from isotide.errors import InputError, excerpt

METABOLIC_LABELS = ("15N", "13C", "18O", "34S", "2H", "D2O")
COMMON_RESIDUE_LABELS = ("K8R10", "K8", "K6R6", "K4R6", "L3")
KNOWN_LABELS = f"{', '.join(METABOLIC_LABELS)}, or heavy amino acids such as {COMMON_RESIDUE_LABELS[0]}"
_NOT_SUPPORTED = re.compile("tmt|itraq|mtraq|dimethyl", re.IGNORECASE)
_SYNONYMS = {"D": "2H", "T": "3H", "2H2O": "D2O", "D2O": "D2O"}
_EITHER_ORDER = re.compile(r"([0-9]*)([A-Za-z]{1,2})-?([0-9]*)")


@dataclass(frozen=True)
class Label:
    """Its sites are atoms of one ``element`` that can be its ``nuclide``, or else whole ``residues``."""

    name: str
    nuclide: str = ""
    element: str = ""
    residues: tuple[HeavyResidue, ...] = ()

    @property
    def natural_abundance(self) -> float:
        return 0.0 if self.residues else NUCLIDES[self.nuclide].abundance

    @property
    def forms(self) -> tuple[HeavyResidue, ...]:
        """The heavy residues that were fed, and then any proline that cells make from them."""
        return (*self.residues, *filter(None, [converted_proline(self.residues)]))

    @property
    def has_deuterium(self) -> bool:
        return self.element == "H" or any("2H" in each.change for each in self.residues)

    @property
    def step(self) -> int:
        """Extra neutrons per labelled site, at most."""
        if self.residues:
            return max(each.step for each in self.residues)
        return NUCLIDES[self.nuclide].mass_number - natural_isotopes(self.element)[0].mass_number

    def sites(
        self,
        molecule: Molecule,
        adduct: Adduct,
        ion: Composition,
        stated: int | None = None,
        body_water_sites: Mapping[str, float] = BODY_WATER_SITES,
    ) -> int:
        """How many sites the ion has. ``stated`` replaces the label's own rule, per molecule."""
        if self.residues:
            return self._count_residues(molecule.sequence, adduct.copies, stated)
        available = max(molecule.reachable.get(self.element, 0), 0)
        if stated is not None:
            if not 0 <= stated <= available or stated != int(stated):
                raise InputError(f"{self.name} cannot have {stated} sites: it can reach {available} {self.element}.")
            available = int(stated)
        elif self.name == "D2O":
            available = min(available, _count_body_water_sites(molecule.sequence, body_water_sites))
        return min(available * adduct.copies, ion.get(self.element, 0))

    def _count_residues(self, sequence: str, copies: int, stated: int | None) -> int:
        if not sequence:
            raise InputError(f"{self.name} labels peptides, and this is a formula. Give a sequence.")
        sites = sum(sequence.count(each.letter) for each in self.residues)
        if stated not in (None, sites):
            raise InputError(f"The sites of {self.name} are its amino acids, and cannot be stated. Remove the sites.")
        return sites * copies


def _count_body_water_sites(sequence: str, per_residue: Mapping[str, float]) -> int:
    if not sequence:
        raise InputError("D2O's sites are known only for peptides. State the number of sites, or use 2H for every H.")
    try:
        return round(sum(per_residue[letter] for letter in sequence))
    except KeyError as error:
        raise InputError(f"D2O's sites in residue {error} are not known. Add them to d2o_sites.") from None


@lru_cache(maxsize=64)
def parse_label(text: str) -> Label:
    """Read ``15N`` (or ``N15``), any other isotope of the table, ``D2O``, or heavy residues such as ``K8R10``."""
    name = _SYNONYMS.get(text.strip().upper(), text.strip())
    if name == "D2O":
        return Label(name, "2H", "H")
    if found := _EITHER_ORDER.fullmatch(name):
        name = found[1] + found[3] + found[2].capitalize()
    if name in NUCLIDES:
        return Label(name, name, split_nuclide(name)[1])
    if residues := parse_heavy_residues(text):
        return Label("".join(map(str, residues)), residues=residues)
    if _NOT_SUPPORTED.match(text.strip()):
        raise InputError(f"{excerpt(text)} is a chemical tag, and is not supported. Name the label that was fed.")
    if "=" in text:
        raise InputError(f"The label {excerpt(text)} holds a number. Give that apart, as the enrichment.")
    raise InputError(f"Unknown label {excerpt(text)}. Use one such as {KNOWN_LABELS}.")
