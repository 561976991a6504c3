"""How a molecule becomes an ion."""

import re
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

from isotide.chemistry.composition import Composition, combine
from isotide.chemistry.formula import parse_formula
from isotide.errors import InputError, excerpt

MAX_CHARGE = 10_000

_ABBREVIATIONS = {
    "ACN": "CH3CN",
    "DMSO": "C2H6OS",
    "FA": "HCOOH",
    "HAc": "CH3COOH",
    "Hac": "CH3COOH",
    "IsoProp": "C3H8O",
    "MeOH": "CH3OH",
    "OAc": "CH3COO",
    "TFA": "CF3COOH",
}
_ADDUCT = re.compile(r"\[([0-9]{0,2})M((?:[+-][^+-]+)*)\]\^?(?:([0-9]{0,4})([+-])|([+-])([0-9]{1,4})|(\++|-+))[.·•*]?")
_TERM = re.compile(r"([+-])([0-9]{0,4})([^+-]+)")


@dataclass(frozen=True)
class Adduct:
    """``copies`` of the molecule, with atoms gained or lost, and a charge. No label reaches the gained atoms."""

    name: str
    copies: int
    atoms: Composition
    charge: int


NEUTRAL = Adduct("M", 1, {}, 0)


def _charge_text(charge: int) -> str:
    return f"{abs(charge) if abs(charge) > 1 else ''}{'+' if charge > 0 else '-'}"


@lru_cache(maxsize=256)
def protonated(charge: int) -> Adduct:
    """Protons added, or removed for a negative charge.

    >>> protonated(2).name, protonated(-1).name
    ('[M+2H]2+', '[M-H]-')
    """
    if not isinstance(charge, Real) or not abs(float(charge)) <= MAX_CHARGE or charge != int(charge):
        raise InputError(f"A charge must be a whole number of at most {MAX_CHARGE:,}, not {charge!r}.")
    if charge == 0:
        return NEUTRAL
    text = _charge_text(int(charge))
    return Adduct(f"[M{text[-1]}{text[:-1]}H]{text}", 1, {"H": int(charge)}, int(charge))


@lru_cache(maxsize=256)
def parse_adduct(text: str) -> Adduct:
    """Read an adduct such as ``[M+Na]+``, ``[2M-H]-`` or ``[M+2H-H2O]2+``."""
    name = text.replace(" ", "").replace("−", "-")
    found = _ADDUCT.fullmatch(name)
    if not found:
        raise InputError(f"Adduct {excerpt(text)} cannot be read. Write it as in [M+H]+, [M-H]- or [M+2Na]2+.")
    if found[7]:
        charge = int(f"{found[7][0]}{len(found[7])}")
    else:
        charge = int((found[4] or found[5]) + (found[3] or found[6] or "1"))
    copies = int(found[1] or 1)
    if not charge or not copies:
        raise InputError(f"Adduct {excerpt(text)} needs a charge and at least one M.")
    atoms: dict[str, int] = {}
    for sign, times, part in _TERM.findall(found[2]):
        if part == "e":  # the charge already accounts for electrons
            continue
        try:
            atoms = combine(atoms, parse_formula(_ABBREVIATIONS.get(part, part))[0], int(sign + (times or "1")))
        except InputError as error:
            raise InputError(f"Adduct {excerpt(text)}: {error}") from None
    return Adduct(name, copies, atoms, charge)


def choose_adduct(written_charge: int, charge: int = 0, adduct: str | None = None) -> Adduct:
    """The ion meant by a charge written in the formula, a charge given apart, or an adduct. They must agree."""
    if adduct:
        chosen = parse_adduct(adduct)
        if written_charge and (chosen.atoms or chosen.charge != written_charge):
            raise InputError(f"The formula has its own charge, so it cannot take {adduct}. Give one or the other.")
    elif written_charge:
        chosen = Adduct(f"[M]{_charge_text(written_charge)}", 1, {}, written_charge)
    else:
        return protonated(charge)
    if charge and charge != chosen.charge:
        raise InputError(f"Charge {charge} contradicts {chosen.name}. Give one or the other.")
    return chosen
