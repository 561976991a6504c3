"""Reading a run's MS1 arrays, beside pyOpenMS with an MS-level filter.

python benchmarks/read_ms1.py RUN.mzML
"""

import sys
import tempfile
from pathlib import Path

import pyopenms
from timing import best_seconds

import isotide


def with_isotide(path):
    return sum(len(scan.mz) for scan in isotide.read_run(path))


def with_pyopenms(path):
    file, experiment = pyopenms.MzMLFile(), pyopenms.MSExperiment()
    options = file.getOptions()
    options.setMSLevels([1])
    file.setOptions(options)
    file.load(path, experiment)
    return sum(len(spectrum.get_peaks()[0]) for spectrum in experiment)


def acceptable_copy(path, folder):
    """OpenMS refuses a file without two attributes that say nothing about the spectra, so add them if need be."""
    data = path.read_bytes()
    for tag, name in (
        (b"<run ", b"defaultInstrumentConfigurationRef"),
        (b"<spectrumList ", b"defaultDataProcessingRef"),
    ):
        if name not in data[:100_000]:
            data = data.replace(tag, tag + name + b'="none" ', 1)
    Path(folder, path.name).write_bytes(data)
    return str(Path(folder, path.name))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run = acceptable_copy(Path(sys.argv[1]), scratch)
        if with_isotide(run) != with_pyopenms(run):
            sys.exit("The two readers found different numbers of peaks.")
        ours, theirs = best_seconds(lambda: with_isotide(run), lambda: with_pyopenms(run))
    print(f"isotide {ours:.2f} s, pyOpenMS {theirs:.2f} s: {theirs / ours:.1f} times faster")
