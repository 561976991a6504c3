"""One page of a table, with its filters and links."""

from typing import Any

import polars as pl

from isotide.errors import InputError
from isotide.records.results import all_warnings
from isotide.web.columns import shown
from isotide.web.listings import LISTINGS, listed_columns
from isotide.web.viewer.library import Library, of_protein
from isotide.web.viewer.query import LIMITS, Filters, Query, status_column

PAGE_ROWS = 50
# A page that needs a longer refit comes at once, says so, and asks again.
WAIT_SECONDS = 0.15


def row_address(name: str, row: dict[str, Any], query: Query) -> str | None:
    """A row's page keeps the query, so that it can step to the rows beside it."""
    listing = LISTINGS[name]
    if listing.page == "protein":
        return query.elsewhere().address("/protein", protein=row["protein"])
    return listing.page and query.address(f"/{listing.page}", {column: row[column] for column in listing.key})


def table_view(library: Library, name: str, query: Query, path: str) -> dict[str, Any]:
    unfiltered = Query(protein=query.protein, sort=query.sort).address(path)
    view: dict[str, Any] = {
        "name": name,
        "path": path,
        "unfiltered": unfiltered,
        "filters": _filter_panel(library, name, query, path),
    }
    view |= {"pending": False, "problem": "", "recomputed": False, "refit_warnings": []}
    try:
        table, order = library.rows(name, query, WAIT_SECONDS)
    except TimeoutError:
        return view | {"pending": True}
    except InputError as error:
        if query.filters == Filters():
            raise
        return view | {"problem": str(error)}
    if table is not getattr(library.results, name):
        own = library.following(query.filters).analysis["warnings"]
        earlier = all_warnings(library.results.analysis)
        view |= {"recomputed": True, "refit_warnings": [warning for warning in own if warning not in earlier]}
    pages = max(-(-len(order) // PAGE_ROWS), 1)
    page = min(query.page, pages)
    rows = table[order.slice((page - 1) * PAGE_ROWS, PAGE_ROWS)]
    columns = [
        column for column in listed_columns(library.results, name) if not (query.protein and column == "protein")
    ]
    is_linked = not (query.protein and LISTINGS[name].page == "protein")
    return view | {
        "shown": shown(name, rows, columns, library.results.analysis),
        "links": [row_address(name, row, query) if is_linked else None for row in rows.iter_rows(named=True)],
        "sorts": {
            column: query.address(path, sort=f"-{column}" if query.sort == column else column) for column in columns
        },
        "count": len(order),
        "first": (page - 1) * PAGE_ROWS + 1,
        "page": page,
        "pages": pages,
        "turn": {
            to: query.address(path, page=to) for to in (1, page - 1, page + 1, pages) if 1 <= to <= pages and to != page
        },
        "exports": {format: query.address(f"/export/{name}.{format}") for format in ("tsv", "xlsx")},
    }


def _filter_panel(library: Library, name: str, query: Query, path: str) -> dict[str, Any] | None:
    if (table := library.filtered_table(name)) is None:
        return None
    if query.protein:
        table = table.filter(of_protein(table, query.protein))
    tests, values, column = query.filters.tests(table), dict(query.filters.pairs()), status_column(table)
    counted = {name: (~test).sum() for name, test in tests.items()}
    removed = (
        table.select(**counted, all=(~pl.all_horizontal(tests.values())).sum()).row(0, named=True) if tests else {}
    )
    statuses = dict(table[column].value_counts().sort("count", column, descending=True).rows()) if column else {}
    whole = getattr(library.results, LISTINGS[name].filtered_by or name)
    return {
        "subject": {"peptides": "peptide rows", "enriched": "clusters"}.get(LISTINGS[name].filtered_by or "", "rows"),
        "total": len(table),
        "removed": removed,
        "limits": [
            (
                name,
                "Match's " * ("protein" in table.columns and limit.column == "q_value") + limit.title,
                values.get(name, ""),
                whole[limit.column].count() > 0,
            )
            for name, limit in LIMITS.items()
            if limit.column in table.columns
        ],
        "status_title": (column or "").capitalize(),
        "statuses": dict.fromkeys(query.filters.statuses if column else (), 0) | statuses
        if set(query.filters.statuses) - set(statuses)
        else statuses,
        "clear": query.address(path, filters=Filters()),
    }
