"""Reading instruments' own files, beside their mzML or beside only unpacking them. Give the folder of vendor files."""

import sys
import time
from pathlib import Path

import opentimspy

import isotide
from isotide.io.runs.loading import load_run


def best_seconds(work, *arguments) -> float:
    times = []
    for _ in range(4):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def load(path: Path) -> None:
    with load_run(path, hashed=True):
        pass


def decode(folder: Path, columns: tuple[str, ...]) -> None:
    run = opentimspy.OpenTIMS(folder, cm=opentimspy.conversion_method.OpenSource)
    for frame in run.ms1_frames:
        run.query([frame], columns=columns)


if __name__ == "__main__":
    thermo, bruker = Path(sys.argv[1]) / "thermo", Path(sys.argv[1]) / "bruker"
    for raw, mzml in (
        ("sliced-raw.raw", "sliced-mzml.mzML"),
        ("ginkgotoxin-ms-switching.raw", "ginkgotoxin-ms-switching_out.mzML"),
    ):
        own, other = best_seconds(load, thermo / raw), best_seconds(load, thermo / mzml)
        print(f"{raw}: loaded in {1e3 * own:.1f} ms, and its mzML in {1e3 * other:.1f} ms")
    whole = best_seconds(isotide.quantify, bruker / "hela.d", bruker / "hela-ids.tsv", "15N")
    for columns in (("scan", "tof", "intensity"), ("mz", "inv_ion_mobility", "intensity")):
        ratio = whole / best_seconds(decode, bruker / "hela.d", columns)
        print(f"hela.d: {whole:.2f} s, {ratio:.1f} times decoding {columns}")
