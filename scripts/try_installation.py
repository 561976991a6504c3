"""Run the demo and an exchange experiment, with their reports and figures, and fail if any part does."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import isotide

PEPTIDE = "DRVYIHPF"


def run(*arguments: str | Path) -> None:
    # A report that cannot be drawn is only a warning to users.
    command = [sys.executable, "-W", "error::RuntimeWarning", "-m", "isotide.cli.main", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


with TemporaryDirectory() as scratch:
    folder = Path(scratch)
    run("demo", folder / "demo")
    (folder / "spectra").mkdir()
    for title, uptake in {"undeut": 0.0, "10 s": 0.2, "600 s": 0.6, "TD": 0.8}.items():
        pattern = isotide.exchange_pattern(isotide.Peptide(PEPTIDE), uptake, charge=2)
        np.savetxt(folder / f"spectra/{title}.txt", np.c_[pattern.mz, pattern.probability][pattern.probability > 1e-5])
    run("exchange", folder / "spectra", "--peptide", PEPTIDE, "--charge", "2", "-o", folder / "exchange")
    isotide.plots.save(isotide.plots.plot_uptake(isotide.load_results(folder / "exchange")), folder / "uptake.png")
print("The demo, the exchange experiment and their figures ran.")
