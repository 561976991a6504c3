"""Formulas that are kept apart from the areas: IsoCor's and AccuCor2's lists, and IsoCorrectoR's molecule file."""

import re
from pathlib import Path
from typing import NamedTuple

from isotide.chemistry.composition import Composition, combine
from isotide.chemistry.formula import parse_formula
from isotide.errors import InputError
from isotide.io.inputs import target_columns
from isotide.io.tables.reader import read_table

COMPOUND = ("compound", "metabolite", "compound_name", "name", "molecule_name", "molecule", "compound_id")
FORMULA = (*target_columns.FORMULA, "molecule_formula", "ms_ion_or_ms_ms_product_ion")
_SITES = re.compile(r"Lab([A-Z][a-z]?)([0-9]+)")


class Listed(NamedTuple):
    formula: str
    charge: float | None = None


def read_formula_list(path: Path | None, beside: Path, usual_names: tuple[str, ...]) -> dict[str, Listed]:
    """The list at ``path``, or else the one with a usual name in the folder of the table ``beside``."""
    path = path or next((each for each in sorted(beside.parent.iterdir()) if each.name.lower() in usual_names), None)
    if path is None:
        return {}
    table = read_table(path, {"formula": FORMULA})
    names, formulas = table.texts(table.require(("name", *COMPOUND))), table.texts(table.find(FORMULA))
    return dict(zip(names, map(Listed, formulas, table.numbers(table.find(["charge"]))), strict=True))


def split_formula(formula: str) -> tuple[Composition, Composition, int]:
    """The atoms that a tracer can reach, the others, and the charge. IsoCorrectoR's LabC2 is two such carbons.

    >>> split_formula("C6H10O3N1LabC2")
    ({'C': 2}, {'C': 4, 'H': 10, 'O': 3, 'N': 1}, 0)
    """
    atoms, charge = parse_formula(_SITES.sub("", formula))
    if not (sites := {element: int(count) for element, count in _SITES.findall(formula)}):
        return atoms, {}, charge
    others = combine(atoms, sites, -1)
    if any(count < 0 for count in others.values()):
        raise InputError(f"{formula} has more atoms to label than it has atoms. Check the formula.")
    return sites, others, charge
