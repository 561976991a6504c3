"""What the report and the viewer's summary both say."""

import json
from typing import Any

import polars as pl

from isotide.records.results import Results, all_warnings
from isotide.records.status import STATUSES
from isotide.web.columns import Shown, filled_columns, shown
from isotide.web.drawings import embedded, overview
from isotide.web.examples import examples
from isotide.workflows.results_in_words import alignment_in_words, enrichment_in_words, findings

_MOST_LISTED, _MOST_SENTENCES, _LONGEST_TEXT = 1200, 50, 600
_DROPPED = ("other_runs", "not_best", "decoys", "above_fdr", "repeated_matches")
_TITLES = {
    "quantify": "Label uptake",
    "turnover": "Protein turnover",
    "rates": "Protein turnover",
    "detect": "Enriched compounds",
    "exchange": "Hydrogen exchange",
    "correct": "Natural-abundance correction",
    "identifications": "Identifications",
}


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
    analysis = results.analysis
    values = (
        json.dumps(value, ensure_ascii=False).strip('"') if value not in (None, {}) else "not set"
        for value in analysis["settings"].values()
    )
    return {
        "title": _TITLES[analysis["command"]],
        "version": analysis["version"],
        "findings": _short(findings(results)),
        "warnings": page_warnings(analysis),
        "quality": _quality(analysis),
        "settings": list(zip(analysis["settings"], _short(list(values), 100), strict=False)),
        "inputs": [
            (each["role"], each["path"][-200:], each["sha256"]) for each in analysis["inputs"][:_MOST_SENTENCES]
        ],
        "more_inputs": max(len(analysis["inputs"]) - _MOST_SENTENCES, 0),
    }


def overview_image(results: Results) -> str | None:
    whole = overview(results)
    return embedded(whole) if whole else None


def example_images(results: Results) -> list[tuple[str, str]]:
    return [(caption[:_LONGEST_TEXT], embedded(drawing)) for caption, drawing in examples(results)]


def _quality(analysis: dict[str, Any]) -> list[tuple[str, Shown]]:
    runs, samples, search = analysis["runs"], analysis.get("samples", []), analysis.get("search")
    tables = {
        "Quality of each run": [_run_quality(run, analysis["command"]) for run in runs],
        "Matches that each step dropped": [
            {"run": run["name"], "matches": run["identifications"]}
            | {why: run["dropped"].get(why, 0) for why in _DROPPED}
            for run in runs
        ]
        or ([{"matches": search["matches"], **search["dropped"]}] if search and search["dropped"] else []),
        "Status of the targets": [
            {"run": run["name"], "targets": run["targets"]}
            | {status: run["statuses"].get(status, 0) for status in STATUSES}
            for run in runs
        ],
        "Quality of each sample": [
            {"sample": each["name"], **each["verdicts"]}
            | {name: each[name] for name in ("noise", "floor", "spacing_sd_ppm", "rt_sd_seconds")}
            for each in samples
        ],
    }
    sections = []
    for title, rows in tables.items():
        if rows:
            table = pl.DataFrame(rows[:_MOST_LISTED], infer_schema_length=None)
            cut = f" (the first {_MOST_LISTED:,} of {len(rows):,})" * (len(rows) > _MOST_LISTED)
            sections.append((title + cut, shown("quality", table, filled_columns(table, table.columns), analysis)))
    return sections


def _run_quality(run: dict[str, Any], command: str) -> dict[str, Any]:
    label, row = run["label"], {"run": run["name"], "targets": run["targets"], "ok": run["statuses"].get("ok", 0)}
    row |= {name: run["instrument"][name] for name in ("offset_ppm", "scatter_ppm", "peak_width_seconds")}
    known = label["found"] and label["enrichment"] is not None
    row["enrichment"] = enrichment_in_words(label) + f", {label['source']}" * bool(known)
    if command == "turnover":
        row |= {"alignment": alignment_in_words(run), "transferred": run["transfers"]["ok"]}
        row["false_rate"] = run["transfers"]["false_rate"]
    return row
