"""What the report and the viewer's summary both say."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import polars as pl

from isotide.plots.response import plot_response
from isotide.records.course import SIGNIFICANT_Q
from isotide.records.results import Results, all_warnings
from isotide.web.checks import checks, label_in_words
from isotide.web.drawings import Embedded, embedded, side_by_side
from isotide.web.examples import examples
from isotide.web.overview import condition_colours, overview
from isotide.web.sample_tables import KINDS, samples_left_out, shown_by_sample
from isotide.web.tables import Shown, shown
from isotide.workflows.by_sample import BySample
from isotide.workflows.methods_paragraph import methods_paragraph
from isotide.workflows.results_in_words import measured_fractions, statements_of

_MOST_SENTENCES, _LONGEST_TEXT = 50, 600
_MOST_SAMPLES, _MOST_CELLS = 60, 40_000
_TITLES = {
    "quantify": "Label uptake",
    "turnover": "Protein turnover",
    "rates": "Protein turnover",
    "detect": "Enriched compounds",
    "exchange": "Hydrogen exchange",
    "correct": "Natural-abundance correction",
    "identifications": "Identifications",
}


class Section(NamedTuple):
    """A table of a summary."""

    anchor: str
    title: str
    note: str
    shown: Shown
    links: Sequence[str | None] | None = None
    is_cut: bool = False


def _short(texts: list[str], most: int = _MOST_SENTENCES, longest: int = _LONGEST_TEXT) -> list[str]:
    more = [f"And {len(texts) - most:,} more, in analysis.json."] * (len(texts) > most)
    return [text if len(text) <= longest else text[:longest] + "…" for text in texts[:most]] + more


def page_warnings(analysis: dict[str, Any]) -> list[str]:
    failed = [
        f"The run {each['run']} failed, and the results leave it out. {each['error']}"
        for each in analysis.get("failed", ())
    ]
    return _short(failed + all_warnings(analysis))


def in_words(results: Results) -> dict[str, Any]:
    analysis, (answer, details) = results.analysis, statements_of(results)
    values = (
        json.dumps(value, ensure_ascii=False).strip('"') if value not in (None, {}) else "not set"
        for value in analysis["settings"].values()
    )
    return {
        "title": _TITLES[analysis["command"]],
        "version": analysis["version"],
        "answer": _short(answer),
        "details": _short(details),
        "warnings": page_warnings(analysis),
        "checks": checks(analysis),
        "methods": methods_paragraph(results),
        "settings": list(zip(analysis["settings"], _short(list(values), 100), strict=False)),
        "inputs": [
            (each["role"], each["path"][-200:], each["sha256"]) for each in analysis["inputs"][:_MOST_SENTENCES]
        ],
        "more_inputs": max(len(analysis["inputs"]) - _MOST_SENTENCES, 0),
    }


def overview_image(results: Results) -> Embedded | None:
    whole = overview(results)
    return embedded(whole) if whole else None


def response_image(analysis: dict[str, Any]) -> str | None:
    """A detector that is linear in every run needs only its sentence."""
    responses = [part["response"] for part in analysis.get("samples", analysis["runs"]) if part.get("response")]
    if all(response["verdict"] == "linear" for response in responses):
        return None
    return embedded(side_by_side([partial(plot_response, responses)])).address


def example_images(results: Results) -> list[tuple[str, str]]:
    return [(caption[: 2 * _LONGEST_TEXT], embedded(drawing).address) for caption, drawing in examples(results)]


def leading_tables(results: Results, most_rows: int, address: Callable[[str], str] | None = None) -> list[Section]:
    """Those that belong to the answer. ``address`` gives that of a protein."""
    if results.comparisons["q_value"].count():
        return _changed_proteins(results, most_rows, address)
    runs = results.analysis["runs"]
    if results.analysis["command"] != "quantify" or len(runs) < 2:
        return []
    fractions = measured_fractions(results)
    rows = pl.DataFrame(
        {
            "run": [run["name"] for run in runs],
            "enrichment": [label_in_words(run) for run in runs],
            "median_fraction": pl.Series(
                [median(own) if own else None for own in fractions.values()], dtype=pl.Float64
            ),
            "ok": [len(own) for own in fractions.values()],
            "targets": [run["targets"] for run in runs],
        }
    )
    note = "These medians are over the measured peptides and compounds."
    note += " Those in the figure are over the proteins." * bool(len(results.proteins))
    return [Section("runs", "The label of each run", note, shown("quality", rows, rows.columns, results.analysis))]


def _changed_proteins(results: Results, most_rows: int, address: Callable[[str], str] | None) -> list[Section]:
    half_lives = results.rates.select("protein", "condition", "half_life")
    changed = (
        results.comparisons.filter(pl.col("q_value") < SIGNIFICANT_Q)
        .join(half_lives, on=["protein", "condition"])
        .join(half_lives.rename({"condition": "reference"}), on=["protein", "reference"], suffix="_reference")
        .with_columns(change=pl.when(pl.col("ratio") > 1).then(pl.lit("faster")).otherwise(pl.lit("slower")))
        .sort("p_value", "protein", "condition")
    )
    if changed.is_empty():
        return []
    rows, reference = changed.head(most_rows), changed["reference"][0]
    names = [
        "protein",
        "condition",
        "change",
        "half_life_reference",
        "half_life",
        "ratio",
        "ratio_low",
        "ratio_high",
        "q_value",
    ]
    table = shown("comparisons", rows, names, results.analysis, condition_colours(results))
    where = changed["condition"][0] if changed["condition"].n_unique() == 1 else "the condition"
    for name, condition in (("half_life_reference", reference), ("half_life", where)):
        column = table.columns[at := names.index(name)]
        table.columns[at] = column._replace(heading=f"{column.heading} in {condition[:60]}")
    note = f"Their rates differ from those in {reference[:60]} at q < {SIGNIFICANT_Q}. The surest come first."
    note += f" This shows {len(rows):,} of {len(changed):,}; all are in comparisons.tsv." * (len(rows) < len(changed))
    links = [address(protein) for protein in rows["protein"]] if address else None
    return [Section("changed", "Proteins that changed", note, table, links, len(rows) < len(changed))]


def by_sample_section(
    table: BySample,
    results: Results,
    most_rows: int,
    cell_address: Callable[[dict[str, Any]], str | None] | None = None,
) -> Section:
    """Of detected compounds, only those that some sample calls enriched."""
    kind, rows, noun = KINDS[table.name], table.rows, "Rows shown"
    if "enriched_in" in rows:
        rows, noun = rows.filter(pl.col("enriched_in") > 0), "Shown are those enriched in any sample"
    listed = rows.head(min(most_rows, _MOST_CELLS // min(len(table.samples), _MOST_SAMPLES)))
    # A folder that an earlier release wrote has only the long table.
    file = table.name if f"{table.name}.tsv" in results.analysis["files"] else kind.source
    count = f"{len(listed):,} of {len(rows):,}" if len(listed) < len(rows) else f"{len(rows):,}"
    note = f"{kind.about} {noun}: {count}.{samples_left_out(table, _MOST_SAMPLES)} All are in {file}.tsv."
    if rows.is_empty():
        note = f"No compound is enriched in any sample. All are listed in {file}.tsv."
    cells = shown_by_sample(table, listed, _MOST_SAMPLES, results.analysis, cell_address)
    return Section(table.name, kind.title, note, cells, None, len(listed) < len(table.rows))
