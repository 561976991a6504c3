"""The summary that ends a time course."""

from pathlib import Path
from typing import Any

from isotide.cli.display import print_table
from isotide.cli.options import Format
from isotide.cli.summary import print_result
from isotide.io.results.folder import read_result_table
from isotide.records.results import all_warnings
from isotide.workflows.results_in_words import alignment_in_words, course_statements, enrichment_in_words

_MOST_RUNS = 30


def print_course(format: Format, folder: Path, analysis: dict[str, Any]) -> None:
    rates, comparisons = (read_result_table(folder, analysis, name) for name in ("rates", "comparisons"))

    def summarise() -> None:
        if 0 < len(analysis["runs"]) <= _MOST_RUNS:
            headers = ["Run", "Targets", "ok", "Transferred", "Alignment", "Enrichment", ""]
            print_table(headers, [_row(run) for run in analysis["runs"]], left=[0])
            print()
        print(*course_statements(analysis, rates, comparisons), sep="\n")
        for warning in all_warnings(analysis):
            print(f"Warning: {warning}")
        print(f"Results are in {folder}")

    print_result(format, analysis, rates, summarise)


def _row(run: dict[str, Any]) -> list[str]:
    return [
        run["name"],
        f"{run['targets']:,}",
        f"{run['statuses'].get('ok', 0):,}",
        f"{run['transfers']['ok']:,}",
        alignment_in_words(run),
        enrichment_in_words(run["label"]),
        "kept" if run["kept_from_before"] else "",
    ]
