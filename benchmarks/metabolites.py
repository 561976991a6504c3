"""The whole warm detect command as its table grows, and correct beside IsoCor's command on the same table."""

import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
from timing import run_command

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from compounds import feature_table

ISOTIDE = [sys.executable, "-m", "isotide.cli.main"]
FORMULAS = ["C3H3O3", "C4H5O5", "C5H8NO4", "C6H7O7", "C6H12O9P", "C5H10NO2S", "C10H15N5O13P3", "C21H26N7O14P2"]


def detect(scratch, features):
    """One compound in five is labelled. The larger table is of a longer run, so it is as crowded."""
    table, _ = feature_table(round(features / 5.6), 0.2, samples=6, run_seconds=features * 0.08)
    table.write_csv(scratch / "features.tsv", separator="\t")
    command = [*ISOTIDE, "detect", scratch / "features.tsv", "-q", "--overwrite", "-o", scratch / "detected"]
    seconds, megabytes = min(run_command(command) for _ in range(3))
    print(f"detect, {len(table):,} features in 6 samples: {seconds:.1f} s, {megabytes:.0f} MB")
    return seconds


def correct(scratch, compounds=48, samples=100):
    rng, formulas = np.random.default_rng(1), {f"m{at}": FORMULAS[at % len(FORMULAS)] for at in range(compounds)}
    listed = pl.DataFrame({"name": list(formulas), "formula": list(formulas.values()), "charge": -1, "inchi": "-"})
    listed.write_csv(scratch / "Metabolites.dat", separator="\t")
    (scratch / "Derivatives.dat").write_text("name\tformula\nTMS\tSi1C3H9\n")
    rows = [
        (f"s{sample}", name, None, peak, round(rng.exponential(1e6)), 70000)
        for name, formula in formulas.items()
        for sample in range(samples)
        for peak in range(int(formula[1 : formula.index("H")]) + 1)
    ]
    table, headers = scratch / "areas.tsv", ["sample", "metabolite", "derivative", "isotopologue", "area", "resolution"]
    pl.DataFrame(rows, headers, orient="row").write_csv(table, separator="\t")
    options = ["--label", "13C", "--purity", "0.99", "--overwrite", "-o", scratch / "corrected"]
    ours = min(run_command([*ISOTIDE, "correct", table, *options])[0] for _ in range(3))
    peer = [Path(sys.executable).with_name("isocorcli"), table, "-M", scratch / "Metabolites.dat", "-t", "13C"]
    peer += ["-D", scratch / "Derivatives.dat", "-r", "70000", "-m", "200", "-f", "orbitrap", "-p", "0.01,0.99", "-n"]
    peer += ["-I", Path(find_spec("isocor").origin).with_name("data") / "Isotopes.dat"]
    theirs = run_command(peer, stderr=subprocess.DEVNULL, env={"HOME": str(scratch)})[0]
    print(f"correct, {len(rows):,} rows: {ours:.1f} s; IsoCor {theirs:.0f} s, {theirs / ours:.0f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small = detect(Path(folder), 15_000)
        print(f"ten times as many take {detect(Path(folder), 150_000) / small:.1f} times as long")
        correct(Path(folder))
