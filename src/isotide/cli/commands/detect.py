"""``isotide detect``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import print_table, showing_progress
from isotide.cli.options import ColumnOption, column_roles
from isotide.cli.shares import refuse_share, share_option


def detect(
    features: Annotated[Path, typer.Argument(help="A feature table, a table of isotope patterns, or a run.")],
    output: opt.OutputOption,
    label: Annotated[str, typer.Option(metavar="13C|15N|2H", help="The label to look for.")] = "13C",
    fdr: Annotated[float, share_option("The highest q-value that is called enriched.")] = 0.05,
    tolerance_ppm: Annotated[float, typer.Option(help="The largest error of a mass.")] = 10.0,
    noise: Annotated[float | None, share_option("Relative, per peak. Learned if left out.")] = None,
    floor: Annotated[float | None, typer.Option(help="The weakest peak that is seen. Learned if left out.")] = None,
    time_unit: Annotated[str | None, typer.Option(metavar="seconds|minutes", help="If the table does not say.")] = None,
    correct_response: opt.ResponseOption = None,
    threads: opt.ThreadsOption = None,
    column: ColumnOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    quiet: opt.QuietOption = False,
    format: opt.FormatOption = opt.Format.table,
) -> None:
    """Find the enriched compounds in each sample, with no control and no formulas."""
    from isotide import detect as run_detect
    from isotide.cli.summary import print_ending, print_result

    refuse_share(label, "Detection needs no enrichment.")
    with showing_progress(quiet) as progress:
        results = run_detect(
            features,
            label,
            columns=column_roles(column),
            output=output,
            overwrite=overwrite,
            report=report,
            fdr=fdr,
            tolerance_ppm=tolerance_ppm,
            noise=noise,
            floor=floor,
            time_unit=time_unit,
            correct_response=correct_response is not False,
            threads=threads,
            progress=progress,
        )

    def summarise() -> None:
        rows = [[each["name"], *(f"{n:,}" for n in each["verdicts"].values())] for each in results.analysis["samples"]]
        print_table(["Sample", "Enriched", "Natural", "Undecided"], rows, left=[0])
        print()
        print_ending(results)

    print_result(format, results.analysis, results.enriched, summarise)
