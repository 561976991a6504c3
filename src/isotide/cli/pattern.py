"""``isotide pattern``."""

import json
from typing import Annotated, Any

import typer

from isotide.cli.display import bar, print_table, showing_progress
from isotide.cli.options import Format, FormatOption
from isotide.errors import InputError, excerpt

# The table leaves out peaks below this share of the tallest; TSV and JSON have them all.
_SHOWN_INTENSITY = 1e-4


def _pairs(option: str, example: str, texts: list[str] | None) -> dict[str, Any]:
    pairs: dict[str, Any] = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        if name in pairs:
            raise InputError(f"{option} gives {name} twice. Give it once.")
        try:
            pairs[name] = float(value.removesuffix("%")) / (100 if value.endswith("%") else 1)
        except ValueError:
            raise InputError(f"{option} {excerpt(text)} has no number. Write it as in {option} {example}.") from None
    return pairs


def pattern(
    formula: Annotated[str | None, typer.Argument(help="A formula, such as C6H12O6 or 'Ca(OH)2'.")] = None,
    peptide: Annotated[str | None, typer.Option(metavar="SEQ", help="A peptide in ProForma.")] = None,
    charge: Annotated[int, typer.Option("--charge", "-z", help="Protons added, or removed if negative.")] = 0,
    adduct: Annotated[str | None, typer.Option(help="An adduct, such as '[M+Na]+'.")] = None,
    label: Annotated[list[str] | None, typer.Option(metavar="15N=0.5", help="A label with its enrichment.")] = None,
    sites: Annotated[list[str] | None, typer.Option(metavar="18O=2", help="How many atoms a label reaches.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Calculate the isotope pattern of a formula or a peptide."""
    if (formula is None) == (peptide is None):
        raise InputError("Give either a formula or --peptide, as in: isotide pattern C6H12O6")
    from isotide import Peptide
    from isotide import pattern as calculate
    from isotide.compiled import when_compiling
    from isotide.workflows.progress import COMPILING

    molecule = Peptide(peptide) if peptide is not None else str(formula)
    with showing_progress() as progress, when_compiling(lambda: progress(COMPILING, 0, 0)):
        found = calculate(
            molecule,
            charge,
            adduct=adduct,
            labels=_pairs("--label", "15N=0.5", label),
            sites=_pairs("--sites", "18O=2", sites),
        )
    intensity = found.probability / found.probability.max()
    columns = {"neutrons": list(range(len(found))), "mass": found.mass.tolist(), "mz": found.mz.tolist()}
    columns |= {"probability": found.probability.tolist(), "intensity": intensity.tolist()}
    rows = list(zip(*columns.values(), strict=True))
    if format == Format.json:
        print(json.dumps({"charge": found.charge, "mean": found.mean, "variance": found.variance} | columns))
    elif format == Format.tsv:
        print("\n".join("\t".join(map(str, row)) for row in [tuple(columns), *rows]))
    else:
        cells = [
            [f"M+{neutrons}", f"{mass:.5f}", f"{mz:.5f}", f"{probability:.6f}", bar(relative)]
            for neutrons, mass, mz, probability, relative in rows
            if relative >= _SHOWN_INTENSITY
        ]
        print_table(["Peak", "Mass", "m/z", "Probability", ""], cells, left=[0, 4])
