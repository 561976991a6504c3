"""Finding an engine's table in a file, and reading only the columns that are wanted."""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import polars as pl

from isotide.errors import InputError
from isotide.io.searches.engine_table import EngineTable, column_key
from isotide.io.searches.tabbed_lines import read_lines, split_cells
from isotide.io.tables.cells import choose_separator, decode
from isotide.io.tables.reader import HEADER_SEARCH_LINES, read_grids
from isotide.io.tables.workbooks import is_workbook

Found = tuple[ModuleType, EngineTable]


def read_engine_table(path: Path, start: bytes, formats: Sequence[ModuleType]) -> Found | None:
    """The first format whose ``MARKS`` are all among a header's names, and the columns that it lists as ``COLUMNS``."""
    if start.startswith(b"PAR1"):
        return _read_parquet(path, formats)
    is_plain = not is_workbook(start) and b"\0" not in start and b"\n" in start
    lines = decode(path, start[: start.rindex(b"\n")])[0][:HEADER_SEARCH_LINES] if is_plain else []
    if choose_separator(lines, False) != "\t" or not any("\t" in line for line in lines):
        return _read_saved(path, formats)
    rows = [line.rstrip("\n").split("\t") for line in lines]
    for at, headers in enumerate(rows):
        if format := _recognise(headers, formats):
            body, has_end = read_lines(path)
            body = body.slice(at + 1).filter(
                pl.col("line").str.contains(r'[^\s"]'), pl.col("line") != "\t".join(headers)
            )
            frame, warnings = split_cells(
                path, body, has_end, headers, _wanted(format, headers), _runs_on(format, headers)
            )
            return format, EngineTable(path, frame, rows[at - 1] if at else [], warnings)
    return None


def _recognise(headers: Sequence[str], formats: Sequence[ModuleType]) -> ModuleType | None:
    keys = set(map(column_key, headers))
    return next(
        (each for each in formats if any(keys.issuperset(map(column_key, marks)) for marks in each.MARKS)), None
    )


def _wanted(format: ModuleType, headers: Sequence[str]) -> dict[str, int]:
    keys = set(map(column_key, format.COLUMNS))
    return {key: at for at, header in reversed(list(enumerate(headers))) if (key := column_key(header)) in keys}


def _runs_on(format: ModuleType, headers: Sequence[str]) -> bool:
    """Whether the last column is a list that takes up the rest of its row."""
    last = next(filter(None, map(column_key, reversed(headers))))
    return last in map(column_key, getattr(format, "RUNS_ON", ()))


def _read_saved(path: Path, formats: Sequence[ModuleType]) -> Found | None:
    """A table that a person has saved another way."""
    for grid in read_grids(path):
        for at, (_, headers) in enumerate(grid.rows[:HEADER_SEARCH_LINES]):
            if format := _recognise(headers, formats):
                table, last = grid.table(at, at + 1), max(n for n, header in enumerate(headers) if header)
                for line, cells in table.rows:
                    if any(cells[last + 1 :]) and _runs_on(format, headers):
                        cells[last] = "\t".join(cells[last:])
                    elif any(cells[last + 1 :]):
                        raise table.error(line, "it has more cells than there are headers. Give the engine's own file.")
                columns = {key: table.texts(column) for key, column in _wanted(format, headers).items()}
                columns["place_"] = [f"line {line}" for line, _ in table.rows]
                frame = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
                return format, EngineTable(path, frame, grid.rows[at - 1][1] if at else [], table.warnings)
    return None


def _read_parquet(path: Path, formats: Sequence[ModuleType]) -> Found:
    try:
        stored = pl.scan_parquet(path.absolute(), glob=False)
        headers = stored.collect_schema().names()
        if format := _recognise(headers, formats):
            columns = {key: pl.nth(at).cast(pl.String) for key, at in _wanted(format, headers).items()}
            frame = stored.select(**columns).with_columns(place_=pl.format("row {}", pl.int_range(pl.len()) + 1))
            return format, EngineTable(path, frame.collect(), [])
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(f"{path}: this Parquet file is cut off or damaged. Copy it again.") from None
    raise InputError(f"{path}: this Parquet file is not Sage's results or DIA-NN's report. Give one of those.")
