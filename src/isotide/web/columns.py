"""Tables as people read them: headings, meanings and rounded cells."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import polars as pl

from isotide.records.course import RATE_STATUSES, per_time
from isotide.records.status import STATUSES

_SHORT_CELL, _LONGEST_CELL = 14, 80
# As in 1.5e+06, 1.5e-06, 150. and -0.00
_PADDING = re.compile(r"(?<=e)\+0?|(?<=e-)0|\.$|^-(?=0\.0*$)")


class Column(NamedTuple):
    name: str
    heading: str
    format: str
    """That of a number; empty for text."""
    meaning: str

    def show(self, value: Any, longest: int = _LONGEST_CELL) -> str:
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value if len(value) <= longest else value[: longest - 1] + "…"
        return _PADDING.sub("", format(value, self.format))


class Shown(NamedTuple):
    columns: list[Column]
    rows: list[tuple[Any, ...]]
    statuses: dict[str, str]
    """The meanings of those in the rows."""

    def cells(self, row: tuple[Any, ...]) -> list[tuple[str, str, str]]:
        """Each one's kind, its text, and a tip where a narrow page may cut that off."""
        cells = []
        for column, value in zip(self.columns, row, strict=True):
            is_long = isinstance(value, str) and len(value) > _SHORT_CELL
            # Runs and samples often differ only at their ends.
            kind = "wrap" if is_long and column.name in ("run", "sample") else "n" if column.format else ""
            kind = "status" if column.name in ("status", "verdict") else kind
            cells.append((kind, column.show(value), value[: 2 * _LONGEST_CELL] if is_long else ""))
        return cells


@cache
def _known() -> dict[str, Column]:
    lines = files("isotide.web").joinpath("columns.tsv").read_text(encoding="utf-8").splitlines()[1:]
    statuses = {name: Column(name, name, ",d", meaning.capitalize()) for name, meaning in STATUSES.items()}
    return statuses | {(cells := line.split("\t"))[0]: Column(*cells) for line in lines}


def describe(table: str, name: str, analysis: Mapping[str, Any]) -> Column:
    column, unit = _known().get(f"{table}.{name}") or _known()[name], analysis.get("time_unit")
    heading = column.heading.format(in_time=f" ({unit})" if unit else "", per_time=per_time(unit))
    if name in ("rate", "half_life") and analysis["rates"]["less_growth"]:
        heading = f"Degradation {heading[0].lower()}{heading[1:]}"
    return column._replace(name=name, heading=heading)


def shown(table: str, rows: pl.DataFrame, names: Sequence[str], analysis: Mapping[str, Any]) -> Shown:
    meanings = RATE_STATUSES if table.endswith("rates") else STATUSES if table in ("peptides", "compounds") else {}
    present = set(rows["status"]) if "status" in names else set()
    return Shown(
        [describe(table, name, analysis) for name in names],
        rows.select(names).rows(),
        {status: meaning for status, meaning in meanings.items() if status in present},
    )


def filled_columns(rows: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """Less those that are empty in every row."""
    return [name for name in names if rows[name].count() or rows.is_empty()]
