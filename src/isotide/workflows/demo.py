"""A simulated run, analysed, with its truth beside the results."""

from pathlib import Path

import polars as pl

from isotide.io.output_folder import check_replaceable
from isotide.io.results_folder import MANIFEST
from isotide.records.results import Results
from isotide.workflows.progress import Progress
from isotide.workflows.quantify import quantify
from isotide.workflows.simulate import IDS_FILE, RUN_FILE, simulate

LABEL = "15N"


def run_demo(folder: Path, overwrite: bool, progress: Progress) -> tuple[Results, pl.DataFrame]:
    """The results, and their peptides with the true values in columns that end in ``_true``."""
    data, output = folder / "simulated-data", folder / "results"
    check_replaceable(output, MANIFEST, overwrite)
    truth = simulate(data, overwrite=overwrite, progress=progress, label=LABEL)
    results = quantify(data / RUN_FILE, data / IDS_FILE, LABEL, output=output, overwrite=overwrite, progress=progress)
    return results, results.peptides.join(truth, on=["peptidoform", "charge"], suffix="_true", maintain_order="left")
