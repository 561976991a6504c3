"""The summary that ends a quantification."""

import json
import sys
from collections.abc import Callable
from typing import Any

import polars as pl
import typer

from isotide.cli.options import Format
from isotide.io.results.folder import write_tsv
from isotide.records.results import Results, all_warnings
from isotide.workflows.results_in_words import findings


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


def exit_if_runs_failed(analysis: dict[str, Any]) -> None:
    for failure in analysis["failed"]:
        print(
            f"Error: the run {failure['run']} failed, and the results leave it out. {failure['error']}", file=sys.stderr
        )
    if analysis["failed"]:
        raise typer.Exit(2)


def print_ending(results: Results) -> None:
    print(*findings(results), sep="\n")
    for warning in all_warnings(results.analysis):
        print(f"Warning: {warning}")
    print(f"Results are in {results.folder}")
