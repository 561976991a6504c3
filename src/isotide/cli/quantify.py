"""``isotide quantify``."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from isotide.cli.display import showing_progress
from isotide.cli.options import (
    Format,
    FormatOption,
    LabelOption,
    OutputOption,
    OverwriteOption,
    QuietOption,
    SitesOption,
)


def quantify(
    run: Annotated[Path, typer.Argument(help="An mzML file, which may be gzipped.")],
    ids: Annotated[Path, typer.Option(metavar="FILE", help="A pepXML file, or a table of peptides or formulas.")],
    output: OutputOption,
    label: LabelOption = None,
    enrichment: Annotated[
        float | None, typer.Option(help="The label's atom fraction, 0 to 1. Learned if left out.")
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="robust|classic", help="[default: robust]")] = None,
    sites: SitesOption = None,
    fdr: Annotated[float | None, typer.Option(help="The highest q-value of a match. [default: 0.01]")] = None,
    decoy_prefix: Annotated[str | None, typer.Option(help="How decoy proteins start, if not as usual.")] = None,
    tolerance_ppm: Annotated[float | None, typer.Option(help="The largest mass error. [default: 20]")] = None,
    rt_window_seconds: Annotated[
        float | None, typer.Option(help="How far to look either side of a target's time.")
    ] = None,
    max_enrichment: Annotated[
        float | None, typer.Option(help="The top of the classic method's grid. [default: 1]")
    ] = None,
    max_minus_one_ratio: Annotated[float | None, typer.Option(help="Flag rows whose M-1 over M0 is higher.")] = None,
    check_run: Annotated[
        bool | None, typer.Option("--check-run/--no-check-run", help="Refuse identifications of another run.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="[default: all cores]")] = None,
    settings: Annotated[
        Path | None,
        typer.Option("--settings", "--config", metavar="FILE", help="Settings in TOML; options override them."),
    ] = None,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
    format: FormatOption = Format.table,
) -> None:
    """Measure each peptide's or compound's labelled fraction in a run."""
    from isotide.cli.summary import print_summary
    from isotide.io.results_folder import write_tsv
    from isotide.workflows.quantify import quantify as run_quantify

    with showing_progress(quiet) as progress:
        results = run_quantify(
            run,
            ids,
            label,
            output=output,
            overwrite=overwrite,
            settings_file=settings,
            progress=progress,
            enrichment=enrichment,
            method=method,
            sites=sites,
            fdr=fdr,
            decoy_prefix=decoy_prefix,
            tolerance_ppm=tolerance_ppm,
            rt_window_seconds=rt_window_seconds,
            max_enrichment=max_enrichment,
            max_minus_one_ratio=max_minus_one_ratio,
            check_run=check_run,
            threads=threads,
        )
    if format == Format.json:
        print(json.dumps(results.analysis, indent=2))
    elif format == Format.tsv:
        for warning in results.analysis["runs"][0]["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
        write_tsv(results.peptides if len(results.peptides) else results.compounds, sys.stdout.buffer)
    else:
        print_summary(results)
