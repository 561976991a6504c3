"""``isotide rates``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt


def rates(
    table: Annotated[
        Path, typer.Argument(help="A table of protein, sequence, time and labelled_fraction, or a results folder.")
    ],
    output: opt.OutputOption,
    model: opt.ModelOption = None,
    growth_rate: opt.GrowthRateOption = None,
    pool_rate: opt.PoolRateOption = None,
    reference: opt.ReferenceOption = None,
    condition: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column that makes the condition. Can be repeated.")
    ] = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    format: opt.FormatOption = opt.Format.table,
) -> None:
    """Fit turnover rates to labelled fractions, without reading spectra."""
    from isotide import rates as fit
    from isotide.cli.course_summary import print_course

    settings = {"model": model, "growth_rate": growth_rate, "pool_rate": pool_rate, "reference": reference}
    results = fit(table, output=output, overwrite=overwrite, report=report, condition=condition or None, **settings)
    print_course(format, output, results.analysis)
