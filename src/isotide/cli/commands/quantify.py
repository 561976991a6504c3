"""``isotide quantify``."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import showing_progress


@opt.measuring_runs
def quantify(
    context: typer.Context,
    run: Annotated[
        list[Path],
        typer.Argument(help="Runs (mzML, mzXML, Thermo .raw or timsTOF .d), a folder of them, or such as *.mzML."),
    ],
    output: opt.OutputOption,
    ids: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A search engine's results, a table of targets, or a folder of searches. Repeat it for several. "
            "[default: the search that has the run's name and lies beside it]",
        ),
    ] = None,
    settings: opt.SettingsOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    quiet: opt.QuietOption = False,
    format: opt.FormatOption = opt.Format.table,
    **_: object,
) -> None:
    """Measure each peptide's or compound's labelled fraction in one run or several."""
    from isotide import quantify as run_quantify
    from isotide.cli.summary import exit_if_runs_failed, print_ending, print_result
    from isotide.records.settings import RULES
    from isotide.workflows.failed_runs import FailedRunWarning

    chosen = opt.chosen_settings(context, RULES)
    with showing_progress(quiet) as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunWarning)  # they are errors below
        results = run_quantify(
            run,
            ids or None,
            output=output,
            overwrite=overwrite,
            report=report,
            settings_file=settings,
            progress=progress,
            **chosen,
        )
    table = results.peptides if len(results.peptides) else results.compounds
    print_result(format, results.analysis, table, lambda: print_ending(results))
    exit_if_runs_failed(results.analysis)
