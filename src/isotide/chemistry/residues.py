"""Amino acid residues: each is its amino acid less one water."""

from isotide.chemistry.composition import Composition
from isotide.chemistry.formula import parse_formula

WATER: Composition = {"H": 2, "O": 1}

# The formula, and the mean number of carbon-bound hydrogens that body water labels
# (Commerford, Carsten and Cronkite 1983, measured with tritium in mice).
_TABLE = {
    "A": ("C3H5NO", 4.00),
    "C": ("C3H5NOS", 1.62),
    "D": ("C4H5NO3", 1.89),
    "E": ("C5H7NO3", 3.95),
    "F": ("C9H9NO", 0.32),
    "G": ("C2H3NO", 2.06),
    "H": ("C6H7N3O", 2.88),
    "I": ("C6H11NO", 1.00),
    "J": ("C6H11NO", None),
    "K": ("C6H12N2O", 0.54),
    "L": ("C6H11NO", 0.69),
    "M": ("C5H9NOS", 1.12),
    "N": ("C4H6N2O2", 1.89),
    "O": ("C12H19N3O2", None),
    "P": ("C5H7NO", 2.59),
    "Q": ("C5H8N2O2", 3.95),
    "R": ("C6H12N4O", 3.34),
    "S": ("C3H5NO2", 2.61),
    "T": ("C4H7NO2", 0.20),
    "U": ("C3H5NOSe", None),
    "V": ("C5H9NO", 0.56),
    "W": ("C11H10N2O", 0.08),
    "Y": ("C9H9NO2", 0.42),
}
RESIDUES: dict[str, Composition] = {letter: parse_formula(formula)[0] for letter, (formula, _) in _TABLE.items()}
BODY_WATER_SITES = {letter: sites for letter, (_, sites) in _TABLE.items() if sites is not None}
