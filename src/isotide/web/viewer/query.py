"""What an address asks of a table: filters, a search, an order and a page."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from urllib.parse import urlencode

import polars as pl

from isotide.errors import InputError, excerpt

USUAL_PPM = 10.0


class Limit(NamedTuple):
    column: str
    title: str
    is_upper: bool

    def passes(self, value: float) -> pl.Expr:
        """A row with no value passes: an unlabelled peptide has no heavy correlation, and is none the worse."""
        return (pl.col(self.column) <= value if self.is_upper else pl.col(self.column) >= value).fill_null(True)


LIMITS = {
    "max_q_value": Limit("q_value", "q-value at most", True),
    "min_heavy_correlation": Limit("heavy_correlation", "Heavy correlation at least", False),
    "max_minus_one_ratio": Limit("minus_one_ratio", "M−1 ratio at most", True),
    "min_enrichment": Limit("label_enrichment", "Enrichment at least", False),
    "max_enrichment": Limit("label_enrichment", "Enrichment at most", True),
    "min_area": Limit("area", "Area at least", False),
    "max_residual": Limit("residual", "Residual at most", True),
    "min_intensity": Limit("intensity", "Intensity at least", False),
    "min_excess": Limit("excess_fraction", "Share in excess at least", False),
}


def status_column(table: pl.DataFrame) -> str | None:
    return next((name for name in ("status", "verdict") if name in table.columns), None)


def read_number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{name} must be a number, and is {excerpt(text)}.")


def read_whole_number(name: str, text: str) -> int:
    if not (value := read_number(name, text)).is_integer() or abs(value) > 1e15:
        raise InputError(f"{name} must be a whole number, and is {excerpt(text)}.")
    return int(value)


@dataclass(frozen=True)
class Filters:
    limits: tuple[tuple[str, float], ...] = ()
    statuses: tuple[str, ...] = ()
    """Those to keep; none for all."""

    def tests(self, table: pl.DataFrame) -> dict[str, pl.Expr]:
        """By the name of each filter that applies to this table."""
        tests = {
            name: LIMITS[name].passes(value) for name, value in self.limits if LIMITS[name].column in table.columns
        }
        if self.statuses and (column := status_column(table)):
            tests["status"] = pl.col(column).is_in(self.statuses)
        return tests

    def pairs(self) -> list[tuple[str, str]]:
        limits = [(name, repr(value).removesuffix(".0")) for name, value in self.limits]
        return limits + [("status", status) for status in self.statuses]


@dataclass(frozen=True)
class Query:
    filters: Filters = Filters()
    search: str = ""
    sort: str = ""
    """A column; with a minus, from the highest down."""
    protein: str = ""
    """Only this protein group's rows."""
    page: int = 1
    significant: bool = False
    """Only the comparisons that show a difference."""
    ppm: float = USUAL_PPM
    """The tolerance of an m/z in the search."""
    root: str = field(default="", compare=False)
    """What every address starts with, if the viewer is mounted within another server."""

    def address(self, path: str, key: dict[str, Any] | None = None, **changes: Any) -> str:
        """With these changes, and on the first page unless they say otherwise."""
        query = replace(self, **{"page": 1, **changes})
        texts = {"protein": query.protein, **(key or {}), "search": query.search, "sort": query.sort}
        pairs = [(name, value) for name, value in texts.items() if value != ""] + query.filters.pairs()
        pairs += [("ppm", f"{query.ppm:g}")] * (query.ppm != USUAL_PPM)
        encoded = urlencode(
            pairs + [("significant", 1)] * query.significant + [("page", query.page)] * (query.page > 1)
        )
        return self.root + path + f"?{encoded}" * bool(encoded)

    def elsewhere(self) -> "Query":
        """What carries over to another table."""
        return Query(self.filters, root=self.root)

    def bare(self) -> "Query":
        return Query(root=self.root)


def read_query(items: Iterable[tuple[str, str]], root: str = "") -> Query:
    items = [(name, value) for name, value in items if value.strip()]
    given = dict(items)
    filters = Filters(
        tuple((name, read_number(name, given[name])) for name in LIMITS if name in given),
        tuple(sorted({value for name, value in items if name == "status"})),
    )
    page = max(read_whole_number("page", given.get("page", "1")), 1)
    if (ppm := read_number("ppm", given.get("ppm", str(USUAL_PPM)))) < 0:
        raise InputError(f"ppm must not be negative, and is {ppm:g}.")
    return Query(
        filters,
        given.get("search", "").strip(),
        given.get("sort", ""),
        given.get("protein", ""),
        page,
        "significant" in given,
        ppm,
        root,
    )
