"""A spectrum as columns of m/z and intensity."""

import re
from pathlib import Path

import numpy as np

from isotide.arrays import FloatArray
from isotide.errors import InputError
from isotide.io.tables.numbers import is_number
from isotide.io.tables.reader import HEADER_SEARCH_LINES, Grid, Table, is_missing, normal_header, read_grids

MZ = re.compile(r"m_?z|mass|mass_m_z|m_z_.*|mass_to_charge")
INTENSITY = re.compile(
    r"(?:abs_|absolute_)?(?:intensity|int|i|abundance|abund|height|area|counts)(?:_counts|_cps|_au)?"
)


def read_spectrum(path: Path) -> tuple[FloatArray | None, FloatArray]:
    """The m/z and the intensities. One column is of intensities alone. Only extra columns need a header."""
    for grid in read_grids(path, spaces=True):
        if (table := _table_in(grid)) is None:
            continue
        used = [at for at in range(len(table.headers)) if any(table.texts(at))]
        mz, intensity = table.matching(MZ), table.matching(INTENSITY)
        if len(used) == 1:
            if used[0] == mz:
                raise table.error(table.header_line, "there are m/z but no intensities. Add them as a second column.")
            return None, table.intensities(used[0])
        if mz is None or intensity is None:
            if len(used) > 2:
                raise table.error(
                    table.rows[0][0], "there are more than two columns. Name two of them mz and intensity."
                )
            mz, intensity = used[::-1] if used[1] == mz or used[0] == intensity else used
        return spectrum_in(table, mz, intensity)
    raise InputError(f"{path}: there are no rows of numbers. Give two columns, m/z and intensity.")


def _table_in(grid: Grid) -> Table | None:
    """A first peak that is mistyped must not pass for a title: it would be the monoisotopic one that is lost."""
    rows = [cells for _, cells in grid.rows]
    for at, cells in enumerate(rows[:HEADER_SEARCH_LINES]):
        names = list(map(normal_header, cells))
        if any(map(MZ.fullmatch, names)) and any(map(INTENSITY.fullmatch, names)) and grid.separator != " ":
            start = next((later for later in range(at + 1, len(rows)) if any(map(is_number, rows[later]))), None)
            return None if start is None else grid.table(at, start)
    numeric = [at for at, cells in enumerate(rows) if is_number(next(filter(None, cells)))]
    width = max((sum(map(bool, rows[at])) for at in numeric[:50]), default=0)
    start = next((at for at in numeric if sum(map(bool, rows[at])) >= min(width, 2)), None)
    if start is None:
        return None
    while start and width > 1 and _is_mistyped(rows[start - 1]):
        start -= 1
    return grid.table(start - 1 if start else None, start)


def _is_mistyped(cells: list[str]) -> bool:
    """Whether a row is a number beside what was meant for one, and not beside a word as in ``Scan, 12``."""
    return len(cells) > 1 and any(map(is_number, cells)) and all(is_missing(c) or re.match(r"#|.*\d", c) for c in cells)


def spectrum_in(table: Table, mz_column: int, intensity_column: int) -> tuple[FloatArray, FloatArray]:
    """Rows that are empty in both columns are left out, as a spectrum may be shorter than those beside it."""
    mz, intensity = table.intensities(mz_column), table.intensities(intensity_column)
    if len(half := np.flatnonzero(np.isnan(mz) != np.isnan(intensity))):
        raise table.error(table.rows[half[0]][0], f"column {mz_column + 1} or the next is empty. Give both or neither.")
    return mz[~np.isnan(mz)], intensity[~np.isnan(mz)]
