"""What the engines' tables share: finding the header, reading only the columns that are wanted, and peptides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import polars as pl

from isotide.chemistry.engine_notation import to_proforma
from isotide.chemistry.isotopes import ELECTRON_MASS, NUCLIDES
from isotide.errors import InputError, excerpt
from isotide.io.files import open_input
from isotide.io.table_files import choose_separator, decode
from isotide.io.tables import HEADER_SEARCH_LINES, normal_header, read_grids
from isotide.io.workbooks import Rows, is_workbook

PROTON_MASS = NUCLIDES["1H"].mass - ELECTRON_MASS
_NO_NUMBER = ["", "nan", "na", "n/a", "null", "-", "inf", "-inf", "infinity", "-infinity", "n. def."]


def _key(header: str) -> str:
    return normal_header(header).replace("_", "")


@dataclass(frozen=True)
class EngineTable:
    """The columns that a format asked for, as text, under their names without case or punctuation."""

    path: Path
    frame: pl.DataFrame
    title: list[str]
    """The cells of the line above the header."""

    def has(self, name: str) -> bool:
        return _key(name) in self.frame.columns

    def text(self, *names: str) -> pl.Series:
        """The first of these columns that there is; null where a cell is empty, or there is none."""
        name = next((_key(name) for name in names if self.has(name)), None)
        if name is None:
            return pl.repeat(None, len(self.frame), dtype=pl.String, eager=True)
        return self.frame[name].cast(pl.String).str.strip_chars(' "').replace("", None)

    def number(self, *names: str) -> pl.Series:
        text = self.text(*names)
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() > text.null_count():
            numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            for at in (numbers.is_null() & ~text.str.to_lowercase().is_in(_NO_NUMBER)).arg_true().head(1):
                name = next(name for name in names if self.has(name))
                raise self.error(at, f"{name} is {excerpt(text[at])}, not a number. Export the file again.")
        return numbers.set(~numbers.is_finite().fill_null(True), None)

    def whole(self, *names: str) -> pl.Series:
        return self.number(*names).cast(pl.Int64, strict=False)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.frame['place_'][row]}: {cause}")

    def matches(
        self, peptides: pl.Series, convert: Callable[[str], tuple[str, float]] = to_proforma, **fields: Any
    ) -> pl.DataFrame:
        """A table of these fields, with the peptides as ProForma and the engine's mass less any label."""
        for at in peptides.is_null().arg_true().head(1):
            raise self.error(at, "the row has no peptide, so the file is damaged. Export it again.")
        written = peptides.filter(~peptides.str.contains("^[A-Z]+$")).unique()
        converted = pl.DataFrame(
            [*map(convert, written.to_list())], {"peptidoform": pl.String, "label": pl.Float64}, orient="row"
        )
        table = pl.DataFrame({"written": peptides, "place": self.frame["place_"]}).join(
            converted.with_columns(written=written), on="written", how="left", maintain_order="left"
        )
        table = table.with_columns(pl.coalesce("peptidoform", "written"), engine_mass=pl.lit(None, pl.Float64))
        return table.with_columns(**fields).with_columns(pl.col("engine_mass") - pl.col("label").fill_null(0))


def frame_of(headers: Sequence[str], rows: Rows) -> pl.DataFrame:
    """Rows of text, each with its line number, as the frame of an EngineTable."""
    columns = {_key(header): [cells[at] for _, cells in rows] for at, header in reversed(list(enumerate(headers)))}
    columns["place_"] = [f"line {line}" for line, _ in rows]
    return pl.DataFrame(columns, dict.fromkeys(columns, pl.String))


def split_names(text: pl.Series, separators: str = ";") -> pl.Series:
    """Each protein by its first word."""
    names = text.str.extract_all(f"[^{separators}]+").list.eval(pl.element().str.extract(r"(\S+)").drop_nulls())
    return names.list.unique(maintain_order=True)


def without_flanks(peptides: pl.Series) -> pl.Series:
    return peptides.str.replace(r"^[A-Z-]\.([^.(].*)\.[A-Z-]$", "$1")


def read_engine_table(path: Path, start: bytes, formats: Sequence[ModuleType]) -> tuple[ModuleType, EngineTable] | None:
    """The first format whose ``MARKS`` are all among a header's names, and the columns that it lists as ``COLUMNS``."""

    def recognise(headers: Sequence[str]) -> ModuleType | None:
        keys = set(map(_key, headers))
        return next((each for each in formats if any(keys.issuperset(map(_key, marks)) for marks in each.MARKS)), None)

    def wanted(format: ModuleType, headers: Sequence[str]) -> dict[str, int]:
        keys = set(map(_key, format.COLUMNS))
        return {_key(header): at for at, header in reversed(list(enumerate(headers))) if _key(header) in keys}

    if start.startswith(b"PAR1"):
        return _read_parquet(path, recognise, wanted)
    is_plain = not is_workbook(start) and b"\0" not in start and b"\n" in start
    lines = decode(path, start[: start.rindex(b"\n")])[0][:HEADER_SEARCH_LINES] if is_plain else []
    if choose_separator(lines, False) == "\t" and any("\t" in line for line in lines):
        rows = [line.rstrip("\n").split("\t") for line in lines]
        for at, headers in enumerate(rows):
            if format := recognise(headers):
                frame = _read_text(
                    path, at, headers, wanted(format, headers), getattr(format, "LAST_COLUMN_RUNS_ON", False)
                )
                return format, EngineTable(path, frame, rows[at - 1] if at else [])
        return None
    # A person has saved it another way.
    for grid in read_grids(path):
        for at, (_, headers) in enumerate(grid.rows[:HEADER_SEARCH_LINES]):
            if format := recognise(headers):
                table, width = grid.table(at, at + 1), sum(map(bool, headers))
                body = table.rows
                if getattr(format, "LAST_COLUMN_RUNS_ON", False):
                    headers, body = (
                        headers[:width],
                        [(n, [*row[: width - 1], "\t".join(row[width - 1 :])]) for n, row in body],
                    )
                frame = frame_of(headers, body)
                return format, EngineTable(path, frame, grid.rows[at - 1][1] if at else [])
    return None


def _read_parquet(
    path: Path,
    recognise: Callable[[Sequence[str]], ModuleType | None],
    wanted: Callable[[ModuleType, Sequence[str]], dict[str, int]],
) -> tuple[ModuleType, EngineTable]:
    try:
        stored = pl.scan_parquet(path.absolute(), glob=False)
        headers = stored.collect_schema().names()
        if format := recognise(headers):
            columns = {key: pl.nth(at).cast(pl.String) for key, at in wanted(format, headers).items()}
            frame = stored.select(**columns).with_columns(place_=pl.format("row {}", pl.int_range(pl.len()) + 1))
            return format, EngineTable(path, frame.collect(), [])
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(f"{path}: this Parquet file is cut off or damaged. Copy it again.") from None
    raise InputError(f"{path}: this Parquet file is not Sage's results or DIA-NN's report. Give one of those.")


def _read_text(path: Path, header: int, headers: list[str], wanted: dict[str, int], last_runs_on: bool) -> pl.DataFrame:
    with open_input(path) as file:
        data = file.read()
    width = len([name for name in headers if name.strip()])
    # One column of whole lines shows a row that is cut short, which a reader of tables would fill up.
    lines = pl.read_csv(
        data,
        has_header=False,
        separator="\0",
        quote_char=None,
        schema={"line": pl.String},
        encoding="utf8-lossy",
        truncate_ragged_lines=True,
    ).with_row_index("number", 1)
    lines = lines.slice(header + 1).filter(pl.col("line").str.contains(r'[^\s"]'), pl.col("line") != "\t".join(headers))
    tabs = lines["line"].str.count_matches("\t", literal=True)
    # Writers may leave out empty cells at the end of a row, but then not in the last row alone.
    is_cut = len(lines) and not data.endswith(b"\n") and tabs[-1] < min(width - 1, *tabs.head(-1).to_list(), width)
    for number in lines.filter((tabs < width // 2) | ((pl.int_range(pl.len()) == len(lines) - 1) & bool(is_cut)))[
        "number"
    ].head(1):
        raise InputError(f"{path}, line {number}: the row is cut short. Copy or export the file again.")
    cells = pl.col("line").str.splitn("\t", width if last_runs_on else max(wanted.values()) + 2)
    columns = {key: pl.col("cells").struct.field(f"field_{at}") for key, at in wanted.items()}
    return lines.select("number", cells=cells).select(place_=pl.format("line {}", "number"), **columns)
