"""``isotide exchange``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import print_table, showing_progress


def exchange(
    spectra: Annotated[Path, typer.Argument(help="An HX-Express workbook, or a folder with a file for each spectrum.")],
    peptide: Annotated[str, typer.Option(metavar="SEQUENCE", help="The peptide, in ProForma.")],
    charge: opt.ChargeOption,
    output: opt.OutputOption,
    undeuterated: Annotated[
        str | None, typer.Option(metavar="TITLE", help="That control, if not titled undeut.")
    ] = None,
    fully_deuterated: Annotated[
        str | None, typer.Option(metavar="TITLE", help="That control, if not titled TD.")
    ] = None,
    populations: opt.PopulationsOption = "auto",
    sites: Annotated[
        int | None, typer.Option(help="Hydrogens that hold deuterium. [default: from the control]")
    ] = None,
    tolerance_ppm: opt.OffsetOption = None,
    overwrite: opt.OverwriteOption = False,
    report: opt.ReportOption = True,
    format: opt.FormatOption = opt.Format.table,
) -> None:
    """Measure deuterium uptake and its populations, corrected for back-exchange."""
    from isotide import exchange as run_exchange
    from isotide.cli.summary import print_ending, print_result
    from isotide.compiled.watching import showing_compiling

    with showing_progress() as progress, showing_compiling(progress):
        results = run_exchange(
            spectra,
            peptide,
            charge,
            output=output,
            overwrite=overwrite,
            report=report,
            undeuterated=undeuterated,
            fully_deuterated=fully_deuterated,
            populations=opt.number_or_word(populations),
            sites=sites,
            tolerance_ppm=tolerance_ppm,
        )

    def summarise() -> None:
        rows = []
        for row in results.exchange.iter_rows(named=True):
            own = results.populations.filter(spectrum=row["spectrum"]).select("share", "deuterium").rows()
            deuterium = "" if row["deuterium"] is None else f"{row['deuterium']:.2f}"
            uptake = "" if row["relative_uptake"] is None else f"{row['relative_uptake']:.3f}"
            parts = ", ".join(f"{share:.0%} at {max(deuterium, 0):.1f}" for share, deuterium in own)
            rows.append([row["spectrum"], deuterium, uptake, parts, row["status"]])
        print_table(["Spectrum", "Deuterium", "Uptake", "Populations", "Status"], rows, left=[0, 3, 4])
        print()
        print_ending(results)

    print_result(format, results.analysis, results.exchange, summarise)
