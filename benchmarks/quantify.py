"""The whole warm quantify command, beside the floor, protein-turnover and a longer run.

Each FOLDER holds run.mzML and run.pep.xml, labelled with 15N. The peer also needs proteins.prot.xml.
"""

import argparse
import re
import sys
import tempfile
import zlib
from pathlib import Path

import deflate
import pybase64
from timing import best_seconds, run_command


def isotide(folder, threads, repeats, report="--no-report"):
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "isotide.cli.main", "quantify", folder / "run.mzML", "--label", "15N", "-q"]
        command += ["--ids", folder / "run.pep.xml", "--threads", str(threads), report]
        runs = [run_command([*command, "--overwrite", "-o", Path(scratch, "out")]) for _ in range(repeats)]
    seconds, megabytes = min(runs)
    print(f"isotide {report} on {folder.name}: {seconds:.1f} s, {megabytes:.0f} MB")
    return seconds


def floor_seconds(folder):
    """Only decoding the MS1 arrays, on one thread, with their text already found and in memory."""
    spectra = (folder / "run.mzML").read_bytes().split(b"<spectrum ")
    texts = [
        text for each in spectra if b'"ms level" value="1"' in each for text in re.findall(rb"<binary>([^<]+)", each)
    ]
    sized = [(text, len(zlib.decompress(pybase64.b64decode(text)))) for text in texts]
    return best_seconds(lambda: [len(deflate.zlib_decompress(pybase64.b64decode(text), size)) for text, size in sized])[
        0
    ]


def peer_seconds(command, folder, threads, enrichment):
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("run.mzML", "run.pep.xml", "proteins.prot.xml"):
            Path(scratch, name).symlink_to((folder / name).resolve())
        settings = {"job_name": "benchmark", "pepxml": "run.pep.xml", "protxml": "proteins.prot.xml"}
        settings |= {"mzmlfiles": ["run.mzML"], "cache_dir": "cache", "settings.labelledElement": "N"}
        settings |= {"settings.labelledIsotopeNumber": 15, "settings.maximumLabelEnrichment": enrichment}
        Path(scratch, "job.toml").write_text("\n".join(f"{name} = {value!r}" for name, value in settings.items()))
        arguments = [*command.split(), "run", "-q", "-w", str(threads), "job.toml"]
        return run_command(arguments, cwd=scratch, env={"OPENBLAS_NUM_THREADS": "1"})[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--longer", type=Path, metavar="FOLDER", help="a longer run, to see time and memory grow")
    parser.add_argument("--peer", metavar="COMMAND", help="protein-turnover's command, from its own environment")
    parser.add_argument("--enrichment", type=float, default=0.6, help="told to the peer only")
    parser.add_argument("--threads", type=int, default=2)
    given = parser.parse_args()
    ours, floor = isotide(given.folder, given.threads, 4), floor_seconds(given.folder)
    print(f"floor: {floor:.2f} s; isotide takes {ours / floor:.1f} times as long")
    if given.longer:
        print(f"the longer run takes {isotide(given.longer, given.threads, 2) / ours:.1f} times as long")
    reporting = isotide(given.folder, given.threads, 4, "--report")
    if given.peer:
        theirs = peer_seconds(given.peer, given.folder, given.threads, given.enrichment)
        # The peer takes minutes, so isotide is timed on both sides of it.
        for report, before in (("--no-report", ours), ("--report", reporting)):
            seconds = min(before, isotide(given.folder, given.threads, 4, report))
            print(f"protein-turnover: {theirs:.0f} s; isotide {report} is {theirs / seconds:.0f} times faster")
