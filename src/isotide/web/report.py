"""report.html: one offline file that can be sent."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from isotide.io.results.folder import (
    REPORT,
    add_file,
    evidence_paths,
    load_results,
    read_analysis,
    read_result_table,
    read_rows_where,
)
from isotide.records.results import Results
from isotide.web.columns import shown
from isotide.web.examples import example_proteins
from isotide.web.listings import LISTINGS, foremost_rows, listed_columns, listed_tables
from isotide.web.summary import example_images, in_words, overview_image
from isotide.web.templating import fill, static_text

_MOST_ROWS, _MOST_BYTES = 1500, 9_000_000
_OF_A_COURSE = ("rates", "comparisons", "samples", "compounds", "d2o_sites")


def add_report(folder: Path) -> list[str]:
    """Write the report of a finished results folder. Returns the folder's files."""
    results = _load(folder)
    with ThreadPoolExecutor(1) as background:
        with_peptides = background.submit(_with_drawn_peptides, results, folder)
        content = in_words(results) | {"overview": overview_image(results)}
        content["examples"] = example_images(with_peptides.result())
    content |= {"style": static_text("style.css"), "script": static_text("report.js"), "folder": folder.resolve().name}
    titles = listed_tables(results)
    names = [name for name in titles if name in ("rates", "comparisons")] if len(results.rates) else list(titles)
    for count in (_MOST_ROWS, _MOST_ROWS // 5, 0):
        tables = [_table(results, name, titles[name], count) for name in names]
        page = fill("report.html", tables=tables, **content).encode(errors="replace")
        if len(page) <= _MOST_BYTES:
            break
    return add_file(folder, REPORT, page)


def _load(folder: Path) -> Results:
    """Without a time course's peptides, which can be millions."""
    analysis = read_analysis(folder)
    if analysis["command"] != "turnover":
        return load_results(folder)
    tables = {name: read_result_table(folder, analysis, name) for name in _OF_A_COURSE}
    return Results(**tables, analysis=analysis, folder=folder, _evidence=evidence_paths(folder, analysis))


def _with_drawn_peptides(results: Results, folder: Path) -> Results:
    if results.samples.is_empty() or not (drawn := example_proteins(results.rates)):
        return results
    return replace(results, peptides=read_rows_where(folder, results.analysis, "peptides", "protein_group", drawn))


def _table(results: Results, name: str, title: str, count: int) -> dict[str, Any]:
    table: pl.DataFrame = getattr(results, name)
    rows, by = foremost_rows(table, name, count), LISTINGS[name].foremost
    chosen = (
        "the first"
        if by is None
        else f"those with the {'highest' if by[0] == '-' else 'lowest'} {by.lstrip('-').replace('_', '-')}"
    )
    cut = f"This shows {len(rows):,} of {len(table):,} rows: {chosen}. All are in {name}.tsv."
    return {
        "title": title,
        "note": cut if len(rows) < len(table) else f"{len(table):,} rows, also in {name}.tsv.",
        "shown": shown(name, rows, listed_columns(results, name), results.analysis),
    }
