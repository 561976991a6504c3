"""Public runs from many programs, against their manifest, an XML parser and each other."""

import base64
import csv
import gzip
import re
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from isotide import InputError, read_run


@pytest.fixture
def folder(reference):
    return reference / "data/formats/spectra"


def test_each_file_has_the_counts_of_its_manifest(folder):
    rows = list(csv.DictReader((folder / "MANIFEST.tsv").read_text(encoding="utf-8").splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        stated = re.match(r"(\d+) MS1 \+ (\d+) MSn, RT (\S+)-(\S+) min", row["content"])
        ms1, fragments, first, last = map(float, stated.groups()) if stated else (0, 0, 0, 0)
        run = read_run(folder / row["file"])
        assert len(run.fragment_scans().ids) == fragments, row["file"]
        if not ms1 or np.isnan(first):
            with pytest.raises(InputError, match="no scan start time" if ms1 else "no MS1"):
                len(run)
            continue
        assert len(run) == ms1, row["file"]
        minutes = np.r_[[scan.rt_seconds for scan in run], run.fragment_scans().rt_seconds] / 60
        assert_allclose([np.nanmin(minutes), np.nanmax(minutes)], [first, last], atol=0.006, err_msg=row["file"])


def parsed_arrays(path):
    """By spectrum id: m/z and intensity, from a whole tree."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        root = ElementTree.parse(file)
    for spectrum in root.iterfind(".//{*}spectrum"):
        arrays = {}
        for array in spectrum.iterfind(".//{*}binaryDataArray"):
            names = {term.get("name") for term in array}
            data = base64.b64decode(array.findtext("{*}binary"))
            data = zlib.decompress(data) if data and "zlib compression" in names else data
            for kind in names & {"m/z array", "intensity array"}:
                arrays[kind] = np.frombuffer(data, "<f8" if "64-bit float" in names else "<f4")
        yield spectrum.get("id"), (arrays["m/z array"], arrays["intensity array"])


@pytest.mark.parametrize(
    "name",
    ["galaxyp__really_small.mzml", "galaxyp__small-peakpicking-vendor-allMS.mzML", "RaMS__S30657.mzML.gz",
     "OpenMS__IM_FAIMS_test.mzML", "ms_deisotope__three_test_scans.mzML.gz", "pyteomics__test.mzML",
     "pyteomics__tiny.pwiz.1.1.mzML"],
)  # fmt: skip
def test_arrays_agree_with_an_xml_parser(folder, name):
    expected = dict(parsed_arrays(folder / name))
    for scan in read_run(folder / name):
        assert_array_equal([scan.mz, scan.intensity], expected[scan.id])


@pytest.mark.parametrize(
    ("first", "second"),
    [("RaMS__LB12HL_AB.mzML.gz", "RaMS__LB12HL_AB.mzXML.gz"),
     *(("galaxyp__small-zlib-32.mzXML", f"galaxyp__small-numpress{form}.mzML") for form in ("L", "LP", "P", "S"))],
)  # fmt: skip
def test_conversions_of_one_run_agree(folder, first, second):
    for one, other in zip(read_run(folder / first), read_run(folder / second), strict=True):
        assert_allclose(one.rt_seconds, other.rt_seconds, atol=0.001)
        assert_allclose(one.mz, other.mz, rtol=1e-7)
        # Numpress rounds intensities to whole numbers, or their logarithms to 16 bits.
        assert_allclose(one.intensity, other.intensity, rtol=2e-4, atol=0.5)
        assert (one.polarity, one.low_resolution) == (other.polarity, other.low_resolution)
