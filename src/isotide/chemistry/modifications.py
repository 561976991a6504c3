"""Peptide modifications: the common ones, the user's own, and those written as a formula or a mass."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from isotide.chemistry.composition import Composition, combine, monoisotopic_mass
from isotide.chemistry.formula import parse_difference
from isotide.chemistry.heavy_residues import parse_isotopes, substitution
from isotide.errors import InputError, excerpt, suggestion

UserModifications = Mapping[str, str | float | Mapping[str, str | bool]]

_MASS = re.compile(r"(?:(?:obs|u|m|r|x|g):)?([+-](?:[0-9]{1,7}\.?[0-9]*|\.[0-9]+))", re.IGNORECASE)
# Engines differ by this much in the masses that they give for one modification, whatever digits they print.
_ENGINE_MASS_SLACK = 0.001


@dataclass(frozen=True)
class Modification:
    """``mass_shift`` is mass with no known atoms. A label reaches ``atoms`` only if they are ``metabolic``."""

    name: str
    atoms: Composition
    mass_shift: float = 0.0
    metabolic: bool = False
    residues: str = ""

    @property
    def mass(self) -> float:
        return monoisotopic_mass(self.atoms) + self.mass_shift


def _read_table() -> dict[str, Modification]:
    lines = Path(__file__).with_name("modifications.tsv").read_text(encoding="utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")][1:]
    return {
        accession: Modification(name, parse_difference(formula), metabolic=origin == "metabolic", residues=residues)
        for accession, name, formula, residues, origin in rows
    }


BY_ACCESSION = _read_table()
_BY_NAME = {each.name.lower(): each for each in BY_ACCESSION.values()}
_BY_NAME |= {"glygly": _BY_NAME["gg"], "deamidation": _BY_NAME["deamidated"]}
_BY_NAME |= {f"{name}ation": _BY_NAME[name] for name in ("acetyl", "methyl", "carbamidomethyl", "carbamyl", "formyl")}
_BY_NAME |= {"phosphorylation": _BY_NAME["phospho"], "hydroxylation": _BY_NAME["oxidation"]}


def define_modifications(own: UserModifications | None) -> dict[str, Modification]:
    """The user's modifications by lower-case name. Each is a formula, a mass, or ``{formula, metabolic}``."""
    return {name.lower(): _define(name, value) for name, value in (own or {}).items()}


def _define(name: str, value: object) -> Modification:
    if isinstance(value, str):
        return Modification(name, parse_difference(value))
    if isinstance(value, int | float) and math.isfinite(value):
        return Modification(name, {}, float(value))
    if isinstance(value, Mapping) and set(value) <= {"formula", "metabolic"}:
        formula, metabolic = value.get("formula"), value.get("metabolic", False)
        if isinstance(formula, str) and isinstance(metabolic, bool):
            return Modification(name, parse_difference(formula), metabolic=metabolic)
    raise InputError(f"Modification {excerpt(name)} must be a formula, a mass, or a table of formula and metabolic.")


def resolve(tag: str, own: Mapping[str, Modification]) -> Modification | None:
    """What the text in a ProForma bracket means; None if it is only a remark."""
    # Text after # only says where else the modification might sit; | separates descriptions of the same one.
    descriptions = [part.split("#")[0].strip() for part in tag.split("|")]
    descriptions = [part for part in descriptions if part and not part.lower().startswith("info:")]
    if tag.strip() and not descriptions:
        return None
    found = [each for part in descriptions if (each := own.get(part.lower()) or _look_up(part))]
    if not found:
        known = [each.name for each in (*BY_ACCESSION.values(), *own.values())]
        raise InputError(
            f"unknown modification {excerpt(tag)}.{suggestion(tag, known)} "
            "Write it as [Formula:C2H2O] or as a signed mass difference such as [+42.0106], or define it."
        )
    return next((each for each in found if each.atoms), found[0])


@lru_cache(maxsize=1024)
def _look_up(description: str) -> Modification | None:
    prefix, _, rest = description.partition(":")
    if mass := _MASS.fullmatch(description):
        return Modification(mass[1], {}, float(mass[1]))
    if prefix.lower() == "formula":
        return Modification(f"Formula:{rest.strip()}", _with_elements_lost(parse_difference(rest)))
    if prefix.lower() == "unimod":
        return BY_ACCESSION.get(rest.strip())
    name = rest.strip() if prefix.lower() == "u" else description
    if name.lower() not in _BY_NAME and prefix.lower() == "label" and (isotopes := parse_isotopes(rest)):
        return Modification(name, substitution(isotopes))
    return _BY_NAME.get(name.lower())


def _with_elements_lost(change: Composition) -> Composition:
    """``[12C-2]`` takes away two of the peptide's ordinary carbons."""
    for symbol, count in dict(change).items():
        if count < 0 and symbol in ("12C", "1H", "14N", "16O", "32S"):
            change = combine(change, {symbol: -1, symbol[-1]: 1}, count)
    return change


def recognise(modification: Modification, site: str, own: Mapping[str, Modification]) -> Modification:
    """Replace a bare mass by the known modification that it rounds from, so that its atoms count."""
    if not _MASS.fullmatch(modification.name):
        return modification
    decimals = len(modification.name.partition(".")[2])
    tolerance = 0.5 * 10.0**-decimals + _ENGINE_MASS_SLACK
    for known in (*own.values(), *BY_ACCESSION.values()):
        fits_site = not known.residues or any(letter in known.residues for letter in site)
        if fits_site and abs(known.mass - modification.mass_shift) <= tolerance:
            return known
    return modification
