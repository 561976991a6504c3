"""``isotide correct``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import showing_progress
from isotide.cli.options import ColumnOption, column_roles
from isotide.cli.shares import refuse_share, share_option


def correct(
    table: Annotated[Path, typer.Argument(help="Isotopologue areas, as from El-MAVEN or Skyline, or for IsoCor.")],
    label: Annotated[list[str], typer.Option(metavar="LABEL", help="The tracer, such as 13C. Give it twice for two.")],
    output: opt.OutputOption,
    resolution: Annotated[
        str | None, typer.Option(metavar="R|nominal", help="At --reference-mz; nominal for unit resolution.")
    ] = None,
    purity: Annotated[list[float] | None, share_option("The tracer's, or each tracer's. [default: 1]")] = None,
    analyzer: Annotated[
        str, typer.Option(metavar="orbitrap|ft-icr|constant", help="How the resolution falls with m/z.")
    ] = "orbitrap",
    reference_mz: Annotated[float, typer.Option(help="Where the resolution is stated.")] = 200.0,
    metabolites: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Names with formulas, as for IsoCor.")
    ] = None,
    derivatives: Annotated[Path | None, typer.Option(metavar="FILE", help="The same for derivatives.")] = None,
    column: ColumnOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    format: opt.FormatOption = opt.Format.table,
) -> None:
    """Correct isotopologue areas for natural abundance and the tracer's purity."""
    from isotide import correct as run_correct
    from isotide.cli.summary import print_ending, print_result
    from isotide.compiled.watching import showing_compiling

    for each in label:
        refuse_share(each, "If the number is the tracer's isotopic purity, give it with --purity.")
    with showing_progress() as progress, showing_compiling(progress):
        results = run_correct(
            table,
            label,
            resolution=resolution and opt.number_or_word(resolution),
            purity=purity or 1.0,
            analyzer=analyzer,
            reference_mz=reference_mz,
            metabolites=metabolites,
            derivatives=derivatives,
            columns=column_roles(column),
            output=output,
            overwrite=overwrite,
            report=report,
        )
    print_result(format, results.analysis, results.corrected, lambda: print_ending(results))
