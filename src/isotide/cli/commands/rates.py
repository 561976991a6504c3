"""``isotide rates``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.shares import share_option, with_label_split


def rates(
    table: Annotated[
        Path,
        typer.Argument(
            help="An engine's light and heavy intensities, a table of labelled fractions, or a results folder."
        ),
    ],
    output: opt.OutputOption,
    samples: Annotated[Path | None, typer.Option(metavar="SHEET", help="The times of a report's runs.")] = None,
    label: Annotated[str | None, typer.Option(metavar="K8R10", help="A report's heavy amino acids.")] = None,
    enrichment: Annotated[
        float | None, share_option("The pool's heavy share, where the report cannot tell. [default: 1]")
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="light,heavy", help="A report's unlabelled and labelled channel.")
    ] = None,
    fdr: opt.FdrOption = None,
    columns: opt.ColumnOption = None,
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
    """Fit turnover rates to SILAC intensities or labelled fractions, without reading spectra."""
    from isotide import rates as fit
    from isotide.cli.course_summary import print_course

    settings = {"model": model, "growth_rate": growth_rate, "pool_rate": pool_rate, "reference": reference}
    settings |= {"label": label, "enrichment": enrichment, "channels": channels, "fdr": fdr}
    results = fit(
        table,
        samples=samples,
        columns=opt.column_roles(columns),
        output=output,
        overwrite=overwrite,
        report=report,
        condition=condition or None,
        **with_label_split(settings),
    )
    print_course(format, output, results.analysis)
