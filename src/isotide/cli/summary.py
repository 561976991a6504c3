"""The summary that ends a quantification."""

import json
import sys
from collections.abc import Callable
from typing import Any

import polars as pl

from isotide.cli.options import Format
from isotide.io.results_folder import write_tsv
from isotide.records.results import Results
from isotide.records.status import STATUSES
from isotide.workflows.statements import all_warnings, table_statements


def print_result(format: Format, analysis: dict[str, Any], table: pl.DataFrame, summarise: Callable[[], None]) -> None:
    """The analysis, the command's main table, or a summary."""
    if format == Format.json:
        print(json.dumps(analysis, indent=2))
    elif format == Format.tsv:
        for warning in all_warnings(analysis):
            print(f"Warning: {warning}", file=sys.stderr)
        write_tsv(table, sys.stdout.buffer)
    else:
        summarise()


def print_ending(results: Results) -> None:
    print(*table_statements(results), sep="\n")
    for warning in all_warnings(results.analysis):
        print(f"Warning: {warning}")
    print(f"Results are in {results.folder}")


def print_summary(results: Results) -> None:
    settings = results.analysis["settings"]
    for run in results.analysis["runs"]:
        kinds = " and ".join(kind for kind in ("peptides", "compounds") if len(getattr(results, kind)))
        print(f"{run['name']}: measured {run['statuses'].get('ok', 0):,} of {run['targets']:,} {kinds}.")
        for status, count in run["statuses"].items():
            if status != "ok":
                print(f"  {count:>6,} {status}: {STATUSES[status]}")
        if run["dropped"]["decoys"] or run["dropped"]["above_fdr"]:
            print(
                f"Left out of {run['identifications']:,} matches: {run['dropped']['decoys']:,} decoys, "
                f"and {run['dropped']['above_fdr']:,} above {100 * settings['fdr']:g}% FDR."
            )
        measured = run["targets"] > run["statuses"].get("not_found", 0) + run["statuses"].get("invalid", 0)
        print(
            _describe_label(settings["label"], run["label"])
            if measured
            else "Nothing was found, so there is no enrichment."
        )
        for warning in run["warnings"]:
            print(f"Warning: {warning}")
    print(f"Results are in {results.folder}")


def _describe_label(name: str, label: dict[str, Any]) -> str:
    if not label["found"]:
        return f"No {name} label was found."
    if label["enrichment"] is None:
        return f"There is {name} label, but its enrichment could not be learned."
    source = {"given": "as given", "learned": "learned from the run", "median": "the median of the labelled rows"}
    if label["shape"] == "two":
        lower, upper = (population["enrichment"] for population in label["populations"])
        return f"{name} enrichment: two labelled populations, at {lower:.3f} and {upper:.3f}, {source['learned']}."
    text = f"{name} enrichment: {label['enrichment']:.3f}, {source[label['source']]}."
    if label["shape"] == "broad":
        text += f" The labelled population is broad (sd {label['populations'][0]['sd_within_peptide']:.3f})."
    return text
