"""What the engines' tables share: columns by name, numbers, proteins and peptides."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from isotide.chemistry.isotopes import ELECTRON_MASS, NUCLIDES
from isotide.chemistry.searched.notation import to_proforma
from isotide.errors import InputError, excerpt
from isotide.io.tables.numbers import read_number, style_of
from isotide.io.tables.reader import normal_header

PROTON_MASS = NUCLIDES["1H"].mass - ELECTRON_MASS
_EXACT = r"^(?:[A-Z]+\[[+-][1-9][0-9]{0,3}\.[0-9]{2}[0-9]{0,4}[1-9]\])*[A-Z]*$"
_BARE_RESIDUE = r"[ABD-TV-Z](?:[A-Z]|$)"
_STYLE_ROWS = 1000
_NO_NUMBER = [
    "",
    "nan",
    "na",
    "n/a",
    "null",
    "-",
    "inf",
    "-inf",
    "infinity",
    "-infinity",
    "n. def.",
    "filtered",
    "#n/a",
]


@lru_cache(maxsize=1024)
def column_key(header: str) -> str:
    return normal_header(header).replace("_", "")


@dataclass(frozen=True)
class EngineTable:
    """The columns that a format asked for, as text, under their names without case or punctuation."""

    path: Path
    frame: pl.DataFrame
    title: list[str]
    """The cells of the line above the header."""
    warnings: tuple[str, ...] = ()

    def has(self, name: str) -> bool:
        return column_key(name) in self.frame.columns

    def text(self, *names: str) -> pl.Series:
        """The first of these columns that there is; null where a cell is empty, or there is none."""
        name = next((column_key(name) for name in names if self.has(name)), None)
        if name is None:
            return pl.repeat(None, len(self.frame), dtype=pl.String, eager=True)
        return self.frame[name].cast(pl.String).str.strip_chars(' "').replace("", None)

    def number(self, *names: str) -> pl.Series:
        text = self.text(*names)
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() > text.null_count():
            numbers = self._as_saved(text, numbers)
            for at in (numbers.is_null() & ~text.str.to_lowercase().is_in(_NO_NUMBER)).arg_true().head(1):
                name = next(name for name in names if self.has(name))
                raise self.error(at, f"{name} is {excerpt(text[at])}, not a number. Export the file again.")
        return numbers.set(~numbers.is_finite().fill_null(True), None)

    def _as_saved(self, text: pl.Series, plain: pl.Series) -> pl.Series:
        """The numbers of a column that a spreadsheet may have given decimal commas, or marks between thousands."""
        odd = text.filter(plain.is_null() & text.str.contains("[0-9]"))
        if odd.is_empty():
            return plain
        cells = (cell for row in self.frame.head(_STYLE_ROWS).iter_rows() for cell in row if isinstance(cell, str))
        marks = style_of([*odd.head(_STYLE_ROWS), *text.drop_nulls().head(_STYLE_ROWS)]).marks or style_of(cells).marks
        if marks == {","} and odd.str.contains(r"^[^.\s'’]*$").all() and not text.str.contains(".", literal=True).any():
            return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        mark = "," if marks == {","} else "."
        return pl.Series([each and read_number(each, mark, len(marks) == 1) for each in text], dtype=pl.Float64)

    def whole(self, *names: str) -> pl.Series:
        numbers = self.number(*names)
        for at in ((numbers != numbers.round()) | (numbers.abs() > 1e12)).arg_true().head(1):
            name = next(name for name in names if self.has(name))
            raise self.error(at, f"{name} is {numbers[at]:g}, which cannot be. Export the file again.")
        return numbers.cast(pl.Int64)

    def where(self, kept: pl.Series) -> "EngineTable":
        return replace(self, frame=self.frame.filter(kept))

    def numbered_runs(self, numbers: pl.Series) -> pl.Series:
        """Names for runs that the file only numbers, so that the matches of several are never taken for one's."""
        return "file " + numbers if numbers.drop_nulls().n_unique() > 1 else self.text()

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.frame['place_'][row]}: {cause}")

    def matches(
        self, peptides: pl.Series, convert: Callable[[str], tuple[str, float]] = to_proforma, **fields: Any
    ) -> pl.DataFrame:
        """A table of these fields, with the peptides as ProForma and the engine's mass less any label."""
        for at in peptides.is_null().arg_true().head(1):
            raise self.error(at, "the row has no peptide, so the file is damaged. Export it again.")
        # ProForma with exact masses needs no work, unless every residue has one, as in a search for the heavy form.
        is_ready = peptides.str.contains(_EXACT) & peptides.str.contains(_BARE_RESIDUE)
        written = peptides.filter(~is_ready).unique()
        converted = pl.DataFrame(
            [*map(convert, written.to_list())], {"peptidoform": pl.String, "label": pl.Float64}, orient="row"
        )
        table = pl.DataFrame({"written": peptides, "place": self.frame["place_"]}).join(
            converted.with_columns(written=written), on="written", how="left", maintain_order="left"
        )
        table = table.with_columns(pl.coalesce("peptidoform", "written"), engine_mass=pl.lit(None, pl.Float64))
        return table.with_columns(**fields).with_columns(pl.col("engine_mass") - pl.col("label").fill_null(0))


def split_names(text: pl.Series, separators: str = ";") -> pl.Series:
    """Each protein by its first word."""
    word = rf"[^\s{separators}]"
    if text.str.contains(rf"{word}[^\S\t]+{word}").any():
        text = text.str.replace_all(rf"({word})[^\S\t][^{separators}]*", "$1")
    return text.str.extract_all(f"{word}+").list.unique(maintain_order=True)


def with_listed(sequences: pl.Series, modifications: pl.Series) -> pl.Series:
    """A sequence, a space and its list of modifications, so that each distinct pair is converted once."""
    return sequences + (" " + modifications).fill_null("")


def without_flanks(peptides: pl.Series) -> pl.Series:
    return peptides.str.replace(r"^[A-Z_-]\.([^.(].*)\.[A-Z_-]$", "$1")
