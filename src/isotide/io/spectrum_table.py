"""A spectrum as columns of m/z and intensity."""

import re
from pathlib import Path

import numpy as np

from isotide.arrays import FloatArray
from isotide.errors import InputError
from isotide.io.tables import Table, is_number, read_grids

MZ = re.compile(r"m_?z|mass|mass_m_z|m_z_.*|mass_to_charge")
INTENSITY = re.compile(
    r"(?:abs_|absolute_)?(?:intensity|int|i|abundance|abund|height|area|counts)(?:_counts|_cps|_au)?"
)


def read_spectrum(path: Path) -> tuple[FloatArray | None, FloatArray]:
    """The m/z and the intensities. One column is of intensities alone. Only extra columns need a header."""
    for grid in read_grids(path, spaces=True):
        numeric = [at for at, (_, cells) in enumerate(grid.rows) if is_number(next(filter(None, cells)))]
        width = max((sum(map(bool, grid.rows[at][1])) for at in numeric[:50]), default=0)
        start = next((at for at in numeric if sum(map(bool, grid.rows[at][1])) >= min(width, 2)), None)
        if start is None:
            continue
        table = grid.table(start - 1 if start else None, start)
        used = [at for at in range(len(table.headers)) if any(table.texts(at))]
        mz, intensity = table.matching(MZ), table.matching(INTENSITY)
        if len(used) == 1:
            return None, table.intensities(used[0])
        if mz is None or intensity is None:
            if len(used) > 2:
                raise table.error(
                    table.rows[0][0], "there are more than two columns. Name two of them mz and intensity."
                )
            mz, intensity = used
        return spectrum_in(table, mz, intensity)
    raise InputError(f"{path}: there are no rows of numbers. Give two columns, m/z and intensity.")


def spectrum_in(table: Table, mz_column: int, intensity_column: int) -> tuple[FloatArray, FloatArray]:
    """Rows that are empty in both columns are left out, as a spectrum may be shorter than those beside it."""
    mz, intensity = table.intensities(mz_column), table.intensities(intensity_column)
    if len(half := np.flatnonzero(np.isnan(mz) != np.isnan(intensity))):
        raise table.error(table.rows[half[0]][0], f"column {mz_column + 1} or the next is empty. Give both or neither.")
    return mz[~np.isnan(mz)], intensity[~np.isnan(mz)]
