"""A table of heavy water's sites by residue, as a course that learned them writes it."""

from pathlib import Path

from isotide.chemistry.body_water import BODY_WATER_SITES
from isotide.errors import InputError, excerpt
from isotide.io.tables.reader import read_table

_RESIDUE, _SITES = ("residue", "amino_acid", "aa"), ("sites", "d2o_sites", "coefficient")


def read_site_table(path: Path) -> dict[str, float]:
    table = read_table(path, {"residue": _RESIDUE})
    letters, numbers, sites = table.texts(table.require(_RESIDUE)), table.numbers(table.require(_SITES)), {}
    for (line, _), letter, number in zip(table.rows, map(str.upper, letters), numbers, strict=True):
        if len(letter) != 1 or not letter.isupper() or letter in sites:
            raise table.error(line, f"the residue is {excerpt(letter)}. Give each once, by its one letter.")
        if number is None or not 0 <= number <= 100:
            raise table.error(line, f"the sites of {letter} are missing, or not from 0 to 100.")
        sites[letter] = number
    if missing := [letter for letter in BODY_WATER_SITES if letter not in sites]:
        raise InputError(f"{path}: it gives no sites for {', '.join(missing)}. Give a row for each of the 20 residues.")
    return sites
