"""``isotide fit``."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isotide.cli import options as opt
from isotide.cli.display import print_table, showing_progress
from isotide.cli.shares import with_label_split
from isotide.errors import InputError

if TYPE_CHECKING:
    from isotide.records.populations import EnvelopeFit

_VALUES = (
    "labelled_fraction",
    "labelled_fraction_low",
    "labelled_fraction_high",
    "label_enrichment",
    "mean_enrichment",
    "model_free_enrichment",
)
_ABOUT = ("sites", "residual", "mass_error_ppm", "status", "warnings")
_LEAST_SHOWN = 0.0005


def fit(
    spectrum: Annotated[Path, typer.Argument(help="Two columns, m/z and intensity; or one, the peaks from M0 up.")],
    peptide: Annotated[str | None, typer.Option(metavar="SEQUENCE", help="The peptide, in ProForma.")] = None,
    formula: Annotated[str | None, typer.Option(help="The formula. Atoms written as D are the sites.")] = None,
    charge: opt.ChargeOption = 0,
    adduct: Annotated[str | None, typer.Option(help='Such as "[M+Na]+".')] = None,
    label: opt.LabelOption = None,
    populations: opt.PopulationsOption = "auto",
    enrichment: opt.EnrichmentOption = None,
    sites: opt.SitesOption = None,
    tolerance_ppm: opt.OffsetOption = None,
    mz_range: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Use only the peaks between these m/z.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the fit to a PNG, SVG or PDF file.")] = None,
    format: opt.FormatOption = opt.Format.table,
) -> None:
    """Fit one to three populations to a single spectrum."""
    from isotide.chemistry.peptide import Peptide
    from isotide.compiled.watching import showing_compiling
    from isotide.workflows.spectra.fit import fit_spectrum

    if (peptide is None) == (formula is None):
        raise InputError("Give either --peptide or --formula.")
    if plot:
        from isotide.plots.figures import check_figure

        check_figure(plot, 1)
    stated = with_label_split({"label": label, "enrichment": enrichment})
    molecule = formula or Peptide(peptide or "")
    with showing_progress() as progress, showing_compiling(progress):
        found = fit_spectrum(
            molecule,
            spectrum,
            stated["label"],
            enrichment=stated["enrichment"],
            populations=opt.number_or_word(populations),
            charge=charge,
            adduct=adduct,
            sites=sites,
            tolerance_ppm=tolerance_ppm,
            mz_range=mz_range,
        )
    if plot:
        from isotide.io.results.full_disk import naming_full_disk
        from isotide.plots.figures import save_panels
        from isotide.plots.populations import plot_fit

        with naming_full_disk(plot.absolute().parent):
            save_panels(plot, [(f"{molecule} in {spectrum.name}", lambda ax: plot_fit(found, ax=ax))])
    _print(found, format)


def _print(found: "EnvelopeFit", format: opt.Format) -> None:
    populations = [each._asdict() for each in found.populations]
    measured = found.labelled_atom_shares
    shares = None if measured is None else [None if math.isnan(each) else each for each in measured.tolist()]
    if format == opt.Format.json:
        values = {name: getattr(found, name) for name in (*_VALUES, *_ABOUT)}
        print(json.dumps(values | {"populations": populations, "labelled_atom_shares": shares}, indent=2))
        return
    if format == opt.Format.tsv:
        for row in (populations[0], *(each.values() for each in populations)):
            print(*row, sep="\t")
    else:
        rows = [
            [
                "natural" if each.natural else "labelled",
                f"{each.share:.3f}",
                f"{each.share_low:.3f} to {each.share_high:.3f}",
                f"{each.enrichment:.4f}" + f" (sd {each.enrichment_sd:.3f})" * (each.enrichment_sd > 0),
                "" if each.natural else f"{each.enrichment_low:.4f} to {each.enrichment_high:.4f}",
            ]
            for each in found.populations
        ]
        print_table(["Population", "Share", "95% interval", "Enrichment", "95% interval"], rows, left=[0])
        if shares:
            print()
            rows = [[str(count), f"{each:.3f}"] for count, each in enumerate(shares) if each and each >= _LEAST_SHOWN]
            print_table(["Labelled atoms", "Share"], rows)
            print(f"These shares assume no populations. Their mean enrichment is {found.model_free_enrichment:.4f}.")
        print(
            f"\nLabelled fraction {found.labelled_fraction:.3f} ({found.labelled_fraction_low:.3f} to "
            f"{found.labelled_fraction_high:.3f}); mean enrichment {found.mean_enrichment:.4f} at {found.sites} sites."
        )
        offset = "" if found.mass_error_ppm is None else f"; mass offset {found.mass_error_ppm:+.0f} ppm"
        print(f"Status {found.status}; residual {found.residual:.1%}{offset}.")
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr if format == opt.Format.tsv else sys.stdout)
