"""Amino acid residues: each is its amino acid less one water."""

from collections.abc import Mapping

from isotide.chemistry.composition import Composition, combine
from isotide.chemistry.formula import parse_formula

WATER: Composition = {"H": 2, "O": 1}

_FORMULAS = {
    "A": "C3H5NO",
    "C": "C3H5NOS",
    "D": "C4H5NO3",
    "E": "C5H7NO3",
    "F": "C9H9NO",
    "G": "C2H3NO",
    "H": "C6H7N3O",
    "I": "C6H11NO",
    "J": "C6H11NO",
    "K": "C6H12N2O",
    "L": "C6H11NO",
    "M": "C5H9NOS",
    "N": "C4H6N2O2",
    "O": "C12H19N3O2",
    "P": "C5H7NO",
    "Q": "C5H8N2O2",
    "R": "C6H12N4O",
    "S": "C3H5NO2",
    "T": "C4H7NO2",
    "U": "C3H5NOSe",
    "V": "C5H9NO",
    "W": "C11H10N2O",
    "Y": "C9H9NO2",
}
RESIDUES: dict[str, Composition] = {letter: parse_formula(formula)[0] for letter, formula in _FORMULAS.items()}


_CODES = "Ala Cys Asp Glu Phe Gly His Ile Xle Lys Leu Met Asn Pyl Pro Gln Arg Ser Thr Sec Val Trp Tyr"
THREE_LETTER_CODES = dict(zip(_CODES.split(), _FORMULAS, strict=True))


# Each residue's atoms as the digits of one integer, so that a chain's are one sum.
_ELEMENTS, _DIGIT_BITS = ("H", "O", "C", "N", "S", "Se"), 40
_PACKED = {
    letter: sum(count << _DIGIT_BITS * _ELEMENTS.index(symbol) for symbol, count in atoms.items())
    for letter, atoms in RESIDUES.items()
}


def chain_atoms(sequence: str, residues: Mapping[str, Composition] = RESIDUES) -> dict[str, int]:
    """The residues' atoms, and one water's."""
    atoms = dict(WATER)
    if residues is not RESIDUES:
        for letter in sorted(set(sequence)):
            atoms = combine(atoms, residues[letter], sequence.count(letter))
        return atoms
    packed = sum(map(_PACKED.__getitem__, sequence))
    for symbol in _ELEMENTS:
        packed, count = divmod(packed, 1 << _DIGIT_BITS)
        if count:
            atoms[symbol] = atoms.get(symbol, 0) + count
    return atoms
