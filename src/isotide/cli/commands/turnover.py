"""``isotide turnover``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import showing_progress
from isotide.errors import InputError, excerpt


@opt.measuring_runs
def turnover(
    context: typer.Context,
    samples: Annotated[Path, typer.Argument(help="A sheet with the columns run, identifications and time, or SDRF.")],
    output: opt.OutputOption,
    model: opt.ModelOption = None,
    growth_rate: opt.GrowthRateOption = None,
    pool_rate: opt.PoolRateOption = None,
    pool: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The precursor pool's measured enrichment by time.")
    ] = None,
    reference: opt.ReferenceOption = None,
    condition: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column that makes the condition. Can be repeated.")
    ] = None,
    ids: Annotated[Path | None, typer.Option(metavar="FILE", help="One search for all the runs.")] = None,
    proteins: opt.ProteinsOption = None,
    shared_peptides: Annotated[str | None, typer.Option(metavar="exclude|razor", help="[default: exclude]")] = None,
    transfer: Annotated[
        bool | None, typer.Option("--transfer/--no-transfer", help="Carry identifications between runs. [default: yes]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send runs to.")] = None,
    settings: opt.SettingsOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    quiet: opt.QuietOption = False,
    format: opt.FormatOption = opt.Format.table,
    **_: object,
) -> None:
    """Measure a time course of runs, and fit each protein's turnover rate.

    Run it again after an interruption, or with runs added to the sheet: only what is missing is computed.
    """
    from isotide.cli.course_summary import print_course
    from isotide.cli.summary import exit_if_runs_failed
    from isotide.io.inputs.settings_file import gather_settings
    from isotide.records.course import COURSE_RULES
    from isotide.records.settings import RULES
    from isotide.reporting import write_report
    from isotide.workflows.course.turnover import CourseFiles, write_turnover
    from isotide.workflows.mistaken_files import SHEET, refuse_run

    if context.args:
        refuse_run(samples, SHEET)
        raise InputError(f"Give one sample sheet. It is not clear what {excerpt(context.args[0])} is for.")
    rules = RULES | COURSE_RULES
    values = gather_settings(opt.chosen_settings(context, rules), settings, rules)
    with showing_progress(quiet) as progress:
        analysis = write_turnover(
            CourseFiles(samples, ids, proteins, pool), output, values, scheduler, overwrite, progress
        )
    if report:
        write_report(output, analysis)
    print_course(format, output, analysis)
    exit_if_runs_failed(analysis)
