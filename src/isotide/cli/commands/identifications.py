"""``isotide identifications``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt


def identifications(
    search: Annotated[Path, typer.Argument(help="A search engine's results, in any format that quantify takes.")],
    output: opt.OutputOption,
    fdr: opt.FdrOption = None,
    decoy_prefix: opt.DecoyPrefixOption = None,
    proteins: opt.ProteinsOption = None,
    columns: opt.ColumnOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    format: opt.FormatOption = opt.Format.table,
) -> None:
    """Rank a search's matches, filter them by q-value and group them by protein."""
    from isotide import identifications as filtered
    from isotide.cli.summary import print_ending, print_result

    fdr = 0.01 if fdr is None else fdr
    results = filtered(
        search,
        output=output,
        overwrite=overwrite,
        report=report,
        fdr=fdr,
        decoy_prefix=decoy_prefix,
        proteins=proteins,
        columns=opt.column_roles(columns),
    )
    print_result(format, results.analysis, results.identifications, lambda: print_ending(results))
