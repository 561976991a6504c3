"""The whole warm turnover command, beside riana and beside ten times as many runs.

FOLDER holds a D2O time course: samples.tsv, and NAME.mzML and NAME.psms.txt for each of its runs.
"""

import argparse
import csv
import shutil
import sys
import tempfile
from pathlib import Path

from timing import run_command

# riana's own command, kept from downloading a vocabulary.
RIANA = (
    "from psims.controlled_vocabulary.controlled_vocabulary import obo_cache; obo_cache.use_remote = False; "
    "from importlib.metadata import entry_points; entry_points(group='console_scripts')['riana'].load()()"
)


def rows(folder):
    with (folder / "samples.tsv").open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def isotide(sheet, options, repeats):
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", "isotide.cli.main", "turnover", sheet, *options, "-q", "-o", scratch]
            runs.append(run_command(command))
    return min(runs)


def replicated(folder, scratch, copies):
    """A sheet in which each run stands several times, under other names, as replicates."""
    lines = ["run\tidentifications\ttime\treplicate"]
    for copy in range(copies):
        for row in rows(folder):
            name = f"{copy}-{row['run']}"
            (scratch / name).symlink_to((folder / row["run"]).resolve())
            shutil.copy(folder / row["identifications"], scratch / f"{copy}-{row['identifications']}")
            lines.append(f"{name}\t{copy}-{row['identifications']}\t{row['time']}\t{copy}")
    (scratch / "samples.tsv").write_text("\n".join(lines) + "\n")
    return scratch / "samples.tsv"


def riana_seconds(python, folder, enrichment):
    with tempfile.TemporaryDirectory() as name:
        scratch, seconds = Path(name), 0.0
        out = scratch / "out"
        out.mkdir()

        def run(*arguments):
            return run_command([python, "-c", RIANA, *arguments, "-o", out], env={"OPENBLAS_NUM_THREADS": "1"})[0]

        for row in rows(folder):
            stem = Path(row["run"]).stem
            (scratch / stem).mkdir()
            (scratch / stem / row["run"]).symlink_to((folder / row["run"]).resolve())
            seconds += run("integrate", scratch / stem, folder / f"{stem}.psms.txt", "-s", f"time{row['time']}")
        seconds += run("fit", *out.glob("time*_riana.txt"), "--coefficients", "commerford_1983", "--ria", enrichment)
        return seconds + run("rollup", out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer", metavar="PYTHON", help="the interpreter of an environment with riana")
    parser.add_argument("--label", default="D2O")
    parser.add_argument("--enrichment", default="0.046")
    given = parser.parse_args()
    sheet, label = given.folder / "samples.tsv", ["--label", given.label, "--enrichment", given.enrichment]
    # riana writes no report.
    options = [*label, "--no-report", "--threads", "1"]
    ways = {"one thread, no report": options, "all cores, no report": options[:-2], "all cores, with the report": label}
    ours, count = {name: isotide(sheet, own, 3) for name, own in ways.items()}, len(rows(given.folder))
    theirs = given.peer and riana_seconds(given.peer, given.folder.resolve(), given.enrichment)
    for name, own in ways.items():
        ours[name] = min(ours[name], isotide(sheet, own, 2))
        beside = f"; {theirs / ours[name][0]:.0f} times faster than riana's {theirs:.0f} s" if theirs else ""
        print(f"{count} runs, {name}: {ours[name][0]:.1f} s, {ours[name][1]:.0f} MB{beside}")
    with tempfile.TemporaryDirectory() as scratch:
        more, few = isotide(replicated(given.folder, Path(scratch), 10), options, 1), ours["one thread, no report"]
    print(f"{10 * count} runs: {more[0] / few[0]:.1f} times the time, {more[1] / few[1]:.2f} times the memory")
