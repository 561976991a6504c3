"""The summary that ends a time course."""

from pathlib import Path
from typing import Any

from isotide.cli.display import print_table
from isotide.cli.options import Format
from isotide.cli.summary import print_result
from isotide.io.results_folder import read_result_table
from isotide.workflows.statements import all_warnings, course_statements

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
    alignment, label = run["alignment"], run["label"]
    return [
        run["name"],
        f"{run['targets']:,}",
        f"{run['statuses'].get('ok', 0):,}",
        f"{run['transfers']['ok']:,}",
        f"sd {alignment['sd_seconds']:.1f} s"
        if alignment
        else "reference"
        if run["reference_run"] == run["name"]
        else "none",
        "no label"
        if not label["found"]
        else "unknown"
        if label["enrichment"] is None
        else f"{label['enrichment']:.3f}",
        "kept" if run["kept_from_before"] else "",
    ]
