"""The spectra of an exchange experiment: titled pairs of columns, as in HX-Express, or a folder of files."""

import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from warnings import warn

import numpy as np

from isotide.arrays import FloatArray
from isotide.errors import InputError, excerpt, suggestion
from isotide.io.inputs.spectrum_table import MZ, read_spectrum, spectrum_in
from isotide.io.tables.numbers import is_number
from isotide.io.tables.reader import HEADER_SEARCH_LINES, Grid, normal_header, read_grids
from isotide.io.tables.time_column import seconds_in

_ROLES = {
    "undeuterated": re.compile(
        r"(?:^|_)(?:un_?deut[a-z]*|non?_?d(?:eut[a-z]*)?|unlabel+ed|un|nd|ud|h2o(?!2)|0_?pct)(?![a-z])"
    ),
    "fully_deuterated": re.compile(
        r"(?:^|_)(?:td|fd|max_?d|all_?d|inf|(?:full|fully|total|totally|max|maximally)(?:_?d[a-z]*)?|100_?pct)(?![a-z]|_length)"
    ),
}
_COLUMN_NAMES = {"mz", "m_z", "mass", "intensity", "int", "abundance", "counts", "i", ""}
_ENDINGS = (".txt", ".csv", ".tsv", ".xy", ".dat", ".xlsx")
# HDExaminer ends each spectrum's name with these, as in 10s-1-z2.
REPLICATE_AND_CHARGE = re.compile(r"(?:-[0-9]+)?[-_ ]z([0-9]+)(?: \([0-9]+\))?$", re.IGNORECASE)
# The tables of DynamX, HDExaminer, HDX Workbench and their like have a column of each of these kinds.
_PEPTIDE_COLUMN = re.compile(r"(?:peptide_|pep_)?(?:sequence|seq)|peptide")
_UPTAKE_COLUMN = re.compile(r"(?:.*_)?(?:uptake|deut[a-z]*|percentd|d|cent(?:er|re|roid)?|exposure)(?:_.*)?")


class ExchangeSpectrum(NamedTuple):
    title: str
    path: Path
    mz: FloatArray
    intensity: FloatArray
    role: str = "sample"
    time_seconds: float | None = None

    @property
    def place(self) -> str:
        return f"{self.path}" if self.path.stem == self.title else f"{self.path}, {excerpt(self.title)}"


def read_exchange_spectra(
    path: Path,
    undeuterated: str | None,
    fully_deuterated: str | None,
    charge: int = 0,
    warn: Callable[[str], None] = warn,
) -> list[ExchangeSpectrum]:
    """The undeuterated controls, the others in order of time, and the fully deuterated controls."""
    spectra = _from_folder(path) if path.is_dir() else _from_columns(path)
    spectra = _of_charge(path, spectra, abs(charge), warn) if charge else spectra
    titles = [each.title for each in spectra]
    named = {"undeuterated": undeuterated, "fully_deuterated": fully_deuterated}
    for title in filter(None, named.values()):
        if title not in titles:
            raise InputError(f"{path}: no spectrum is titled {excerpt(title)}.{suggestion(title, titles)}")

    def role_of(title: str) -> str:
        words = normal_header(title.replace("%", " pct"))
        stated = [role for role, own in named.items() if own == title]
        find = re.search
        if seconds_in(title):  # then it is a control only if it starts as one, as does TD 24 h
            find, words = re.match, words.replace("100_pct", "x")
        seen = [role for role, pattern in _ROLES.items() if not named[role] and find(pattern, words)]
        return (*stated, *seen, "sample")[0]

    spectra = [each._replace(role=role_of(each.title), time_seconds=seconds_in(each.title)) for each in spectra]
    if not any(each.role == "undeuterated" for each in spectra):
        spectra = [each._replace(role="undeuterated") if each.time_seconds == 0 else each for each in spectra]
    if not any(each.role == "undeuterated" for each in spectra):
        raise InputError(f"{path}: no title marks an undeuterated control. Title it undeut, or give --undeuterated.")
    order = ["undeuterated", "sample", "fully_deuterated"]
    return sorted(spectra, key=lambda each: (order.index(each.role), each.time_seconds is None, each.time_seconds or 0))


def _of_charge(
    path: Path, spectra: list[ExchangeSpectrum], charge: int, warn: Callable[[str], None]
) -> list[ExchangeSpectrum]:
    charges = [int(found[1]) if (found := REPLICATE_AND_CHARGE.search(each.title)) else charge for each in spectra]
    if others := " and ".join(map(str, sorted(set(charges) - {charge}))):
        if charge not in charges:
            raise InputError(f"{path}: its spectra are titled as of charge {others}, not {charge}. Check --charge.")
        warn(f"The spectra of charge {others} are left out. Run the command again with that charge for them.")
    return [each for each, own in zip(spectra, charges, strict=True) if own == charge]


def _from_folder(folder: Path) -> list[ExchangeSpectrum]:
    files = [each for each in sorted(folder.iterdir()) if each.suffix.lower() in _ENDINGS and each.name[0] not in ".~"]
    if not files and any(each.is_dir() for each in folder.iterdir()):
        raise InputError(f"{folder}: it holds folders, and no spectra. Give the folder of one peptide in one state.")
    if not files:
        raise InputError(f"{folder}: it holds no spectra. Their names must end in {', '.join(_ENDINGS)}.")
    spectra = []
    for path in files:
        if not path.stat().st_size:  # as is exported for a peptide that was not found in a run
            spectra.append(ExchangeSpectrum(path.stem, path, np.zeros(0), np.zeros(0)))
            continue
        mz, intensity = read_spectrum(path)
        if mz is None:
            raise InputError(f"{path}: it has one column. Give m/z and intensity.")
        spectra.append(ExchangeSpectrum(path.stem, path, mz, intensity))
    return _numbered(spectra)


def _from_columns(path: Path) -> list[ExchangeSpectrum]:
    has_uptake_table = False
    for grid in read_grids(path):
        if _is_uptake_table(grid):
            has_uptake_table = True
            continue
        # The titles stand in the last row above the numbers that is more than the columns' own names.
        start = next(
            (
                at
                for at, (_, cells) in enumerate(grid.rows)
                if at and sum(map(is_number, cells)) >= 2 and _is_data(cells)
            ),
            0,
        )
        above = [at for at in range(start) if not {normal_header(cell) for cell in grid.rows[at][1]} <= _COLUMN_NAMES]
        if not above:
            continue
        table = grid.table(above[-1], start)
        used = [at for at in range(len(table.headers)) if any(table.texts(at))]
        if len(used) % 2:
            raise table.error(table.header_line, "there is an odd number of columns. Give m/z and intensity in pairs.")
        spectra = []
        names = dict(enumerate(grid.rows[start - 1][1])) if start - 1 > above[-1] else {}
        for first, second in zip(used[::2], used[1::2], strict=True):
            title = table.headers[first] or table.headers[second]
            if not title:
                raise table.error(table.header_line, f"the spectrum in column {first + 1} has no title. Give it one.")
            pair = (second, first) if MZ.fullmatch(normal_header(names.get(second, ""))) else (first, second)
            spectra.append(ExchangeSpectrum(title, path, *spectrum_in(table, *pair)))
        return _numbered(spectra)
    if has_uptake_table:
        raise InputError(
            f"{path}: this is a table of each peptide's uptake, and exchange needs the spectra themselves. "
            "Export one peptide's spectra as m/z and intensity, in a workbook or a folder."
        )
    raise InputError(f"{path}: there are no titled pairs of m/z and intensity columns. Put each title above its m/z.")


def _is_uptake_table(grid: Grid) -> bool:
    """Whether a header names peptides and their uptake, and the column of peptides holds text all the way down."""
    for at, (_, cells) in enumerate(grid.rows[:HEADER_SEARCH_LINES]):
        names = list(map(normal_header, cells))
        if any(map(_UPTAKE_COLUMN.fullmatch, names)):
            for column in (column for column, name in enumerate(names) if _PEPTIDE_COLUMN.fullmatch(name)):
                below = ["".join(row[column : column + 1]) for _, row in grid.rows[at + 1 :]]
                if sum(text[:1].isalpha() for text in below) > len(below) / 2:
                    return True
    return False


def _is_data(cells: list[str]) -> bool:
    return any(is_number(first) and is_number(second) for first, second in pairwise(cells))


def _numbered(spectra: list[ExchangeSpectrum]) -> list[ExchangeSpectrum]:
    """Replicates often have one title, so the later ones get a number."""
    titles = [each.title for each in spectra]
    earlier = [titles[:at].count(title) for at, title in enumerate(titles)]
    return [
        each._replace(title=f"{each.title} ({n + 1})") if n else each for each, n in zip(spectra, earlier, strict=True)
    ]
