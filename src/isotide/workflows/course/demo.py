"""A simulated time course of two conditions, analysed, with its truth beside the results."""

import sys
from pathlib import Path

import polars as pl

from isotide.compiled.watching import showing_compiling
from isotide.progress import Progress, silent
from isotide.records.results import Results
from isotide.simulation.course import SHEET_FILE, simulate_course
from isotide.simulation.run import TRUTH_FILE
from isotide.simulation.settings import Simulation
from isotide.workflows.course.turnover import turnover
from isotide.workflows.run.compiling import compile_beside, compile_others

LABEL = "15N"
_DEMO = Simulation(label=LABEL, enrichment=0.9, peptides=160, background=0.5, run_seconds=300.0, cycle_seconds=1.5)
_DAYS = (0, 1, 3, 7, 14)
_OVERWRITE = "--overwrite"


def run_demo(folder: Path, overwrite: bool, progress: Progress) -> tuple[Results, pl.DataFrame]:
    """The results, and their rates with the true ones as ``rate_true``."""
    data = folder / "simulated-data"
    with showing_compiling(progress):
        # If the other process fails, doing its work again here shows why.
        if not compile_beside(__name__, str(data), *[_OVERWRITE] * overwrite):
            simulate_course(data, _DEMO, _DAYS, overwrite, progress)
    truth = pl.read_csv((data / TRUTH_FILE).read_bytes(), separator="\t")
    results = turnover(data / SHEET_FILE, LABEL, output=folder / "results", overwrite=overwrite, progress=progress)
    return results, results.rates.join(truth, on=["protein", "condition"], suffix="_true", maintain_order="left")


if __name__ == "__main__":
    compile_others()
    simulate_course(Path(sys.argv[1]), _DEMO, _DAYS, _OVERWRITE in sys.argv[2:], silent)
