"""``isotide demo``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli.display import print_table, showing_progress
from isotide.cli.options import OverwriteOption

_SHOWN_PEPTIDES = 12


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put the data and the results.")] = Path("isotide-demo"),
    overwrite: OverwriteOption = False,
) -> None:
    """Simulate a small labelling experiment, analyse it, and compare with the truth."""
    from isotide.cli.summary import print_summary
    from isotide.workflows.demo import LABEL, run_demo

    print(f"This demo's data is simulated: an LC-MS run of peptides from an organism fed {LABEL}.", flush=True)
    with showing_progress() as progress:
        results, compared = run_demo(folder, overwrite, progress)
    ok = compared.filter(status="ok")
    print()
    print_table(
        ["Peptide", "True fraction", "Measured", "95% interval", "True enrichment", "Measured"],
        [
            [
                row["sequence"],
                f"{row['labelled_fraction_true']:.3f}",
                f"{row['labelled_fraction']:.3f}",
                f"{row['labelled_fraction_low']:.3f} to {row['labelled_fraction_high']:.3f}",
                f"{row['label_enrichment_true']:.3f}",
                "" if row["label_enrichment"] is None else f"{row['label_enrichment']:.3f}",
            ]
            for row in ok.gather_every(max(1, len(ok) // _SHOWN_PEPTIDES)).head(_SHOWN_PEPTIDES).iter_rows(named=True)
        ],
        left=[0],
    )
    errors = (ok["labelled_fraction"] - ok["labelled_fraction_true"]).abs()
    print(
        f"\nOf the {len(ok)} peptides with status ok, {(errors <= 0.05).sum()} are within 0.05 of the true fraction.\n"
    )
    print_summary(results)
    print(f"Start with {folder / 'results' / 'peptides.tsv'}, which opens in any spreadsheet.")
