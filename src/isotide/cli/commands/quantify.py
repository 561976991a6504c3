"""``isotide quantify``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import showing_progress


@opt.measuring_runs
def quantify(
    context: typer.Context,
    run: Annotated[Path, typer.Argument(help="An mzML, an mzXML, a Thermo .raw or a timsTOF .d.")],
    ids: Annotated[
        list[Path],
        typer.Option(metavar="FILE", help="A search engine's results, or a table of targets. Repeat it to merge."),
    ],
    output: opt.OutputOption,
    settings: opt.SettingsOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    quiet: opt.QuietOption = False,
    format: opt.FormatOption = opt.Format.table,
    **_: object,
) -> None:
    """Measure each peptide's or compound's labelled fraction in a run."""
    from isotide import quantify as run_quantify
    from isotide.cli.summary import print_ending, print_result
    from isotide.records.settings import RULES

    chosen = opt.chosen_settings(context, RULES)
    with showing_progress(quiet) as progress:
        results = run_quantify(
            run,
            ids,
            output=output,
            overwrite=overwrite,
            report=report,
            settings_file=settings,
            progress=progress,
            **chosen,
        )
    table = results.peptides if len(results.peptides) else results.compounds
    print_result(format, results.analysis, table, lambda: print_ending(results))
