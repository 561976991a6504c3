"""The calculator's input files: a list of molecules, and a table of isotopes."""

from pathlib import Path

from isotide.chemistry.isotopes import IsotopeTable
from isotide.errors import InputError
from isotide.io.inputs.target_columns import KEY_HEADERS, TargetColumns
from isotide.io.inputs.target_table import molecules_in
from isotide.io.tables.reader import find_table, read_grids, read_table
from isotide.records.identification import Identification


def read_molecules(path: Path) -> tuple[list[Identification], tuple[str, ...]]:
    """A table of formulas or peptides, or bare formulas, one to a line. Also returns any warnings."""
    grids = list(read_grids(path))
    if table := find_table(grids, KEY_HEADERS):
        return list(molecules_in(table, TargetColumns(table))), table.warnings
    rows = [(line, ",".join(filter(None, cells))) for grid in grids[:1] for line, cells in grid.rows]
    molecules = [Identification(place=f"line {line}", formula=text) for line, text in rows]
    return molecules, grids[0].warnings if grids else ()


def read_isotopes(path: Path) -> dict[str, list[tuple[float, float]]]:
    """A table with the columns element, mass and abundance."""
    table = read_table(path, {"element": ["element"]})
    element, mass, abundance = (table.find([name]) for name in ("element", "mass", "abundance"))
    if mass is None or abundance is None:
        raise table.error(table.header_line, "it needs the columns element, mass and abundance. Add what is missing.")
    isotopes: dict[str, list[tuple[float, float]]] = {}
    rows = zip(table.rows, table.texts(element), table.numbers(mass), table.numbers(abundance), strict=True)
    for (line, _), symbol, own_mass, own_abundance in rows:
        if own_mass is None or own_abundance is None:
            raise table.error(line, "a mass or an abundance is missing. Give both.")
        isotopes.setdefault(symbol, []).append((own_mass, own_abundance))
    try:
        IsotopeTable(isotopes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return isotopes
