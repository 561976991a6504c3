"""Amino acid residues: each is its amino acid less one water."""

from isotide.chemistry.composition import Composition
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
