"""Time and memory of isotide rates on long SILAC reports of two sizes, beside only reading the same file."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

ROWS, RUNS, PRECURSORS_PER_PROTEIN = (200_000, 2_000_000), 24, 8
# DIA-NN's report has about this many columns that isotide does not need.
OTHER_COLUMNS = 45
PEAK_MEMORY = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


def write_report(folder: Path, rows: int) -> None:
    rng, count = np.random.default_rng(1), rows // RUNS // 2
    peptides = ["".join(rng.choice(list("ADEFGILNPQSTVY"), 12)) + "K(SILAC)" for _ in range(count)]
    protein, level = np.arange(count) // PRECURSORS_PER_PROTEIN, rng.lognormal(13, 1.5, count)
    rate, sheet = rng.lognormal(-3, 0.7, protein.max() + 1)[protein], []
    with (folder / "report.tsv").open("wb") as file:
        for run in range(RUNS):
            hours = (1, 4, 8, 12)[run % 4]
            sheet.append((f"run{run}", hours, "ab"[run // 12], run // 4))
            for channel, share in (("L", np.exp(-rate * hours)), ("H", -np.expm1(-rate * hours))):
                quantity = level * share * rng.lognormal(0, 0.15, count)
                part = pl.DataFrame({"Modified.Sequence": peptides, "Protein.Group": [f"P{at}" for at in protein]})
                part.with_columns(
                    pl.lit(f"run{run}").alias("Run"),
                    pl.lit(2).alias("Precursor.Charge"),
                    pl.lit(channel).alias("Channel"),
                    pl.lit(0.001).alias("Q.Value"),
                    *(pl.Series(f"Other.{at}", rng.random(count).round(6)) for at in range(OTHER_COLUMNS)),
                    pl.Series("Precursor.Quantity", (quantity * (quantity > 5000)).round()),
                ).write_csv(file, separator="\t", include_header=not file.tell())
    pl.DataFrame(sheet, ["run", "time_h", "condition", "replicate"], orient="row").write_csv(folder / "samples.csv")


def measure(code: str, folder: Path) -> tuple[float, float]:
    """Seconds and megabytes, in a process of its own."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", f"{code}\n{PEAK_MEMORY}"], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


if __name__ == "__main__":
    for rows in ROWS:
        with tempfile.TemporaryDirectory() as scratch:
            write_report(Path(scratch), rows)
            job = "import isotide; isotide.rates('report.tsv', samples='samples.csv', label='K8R10', output='results')"
            seconds, megabytes = measure(job, Path(scratch))
            floor, _ = measure("import polars; polars.read_csv('report.tsv', separator='\\t')", Path(scratch))
            print(
                f"{rows:,} rows: {seconds:.1f} s and {megabytes:.0f} MB; {seconds / floor:.1f} times only reading them"
            )
