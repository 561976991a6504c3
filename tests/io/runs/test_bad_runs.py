"""Files that are damaged, far too large or no open format at all."""

import gzip
import re
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import zstandard
from builders import mzml, mzxml, mzxml_scan, packed_spectrum, spectrum, term, write

import isotide
from isotide import InputError, read_run
from isotide.io.runs.spectrum_values import MAX_ARRAY_LENGTH

MZ = [100.5, 200.25, 300.125]
DICTIONARY = struct.pack("<QQf", 20, 1, 5) + bytes(3)
VALID = {
    "mzML": mzml(
        [
            spectrum(1, MZ, MZ, terms=term(1001581, -45) + term(1000501, 50) + term(1000500, 400) + "<!-- a -->"),
            spectrum(2, MZ, MZ, level=2, terms=term(1000744, 500) + term(1000041, 2)),
            spectrum(3, MZ, MZ, compress=False, terms='<referenceableParamGroupRef ref="g"/>'),
            packed_spectrum(3, struct.pack(">d", 10) + struct.pack("<II", 1000, 1010) + b"\x80", 1002312),
            packed_spectrum(3, zstandard.compress(DICTIONARY), 1003782, 1000521),
        ],
        f'<referenceableParamGroup id="g">{term(1000130)}</referenceableParamGroup>',
        indexed=True,
    ),
    "mzXML": mzxml(
        [
            mzxml_scan(
                1, "PT1S", MZ, MZ, nested=mzxml_scan(2, "PT2S", MZ, MZ, 2, before="<precursorMz>5</precursorMz>")
            ),
            mzxml_scan(3, "PT3S", MZ, MZ, given='compensationVoltage="-45"', compress=True),
        ]
    ),
}
INSERTS = [b"<", b">", b'"', b"&", b"/", b"\0", b"\xff", b"-", b"e999", b"9" * 30, b"nan", b"<!--", b"<![CDATA[", b"<?",
           b"&#x110000;", b"<spectrum>", b"</spectrum>", b"<spectrum/>", b"<binary/>", b"<scan>", b"x:"]  # fmt: skip


def mutated(data, random):
    for _ in range(random.integers(1, 4)):
        at, other, length = random.integers(len(data) + 1), random.integers(len(data) + 1), 2 ** random.integers(9)
        new = [
            b"",
            INSERTS[random.integers(len(INSERTS))],
            data[other : other + length],
            bytes([random.integers(48, 123)]),
        ]
        kind = random.integers(len(new))
        data = data[:at] + new[kind] + data[at + (length, 0, 0, 1)[kind] :]
    return data


@pytest.mark.parametrize("kind", VALID)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_mutated_file_gives_a_result_or_an_input_error(tmp_path, kind, pack):
    random, path, refused = np.random.default_rng(1), tmp_path / "run", 0
    assert len(read_run(write(path, VALID[kind]))) >= 2
    for _ in range(400):
        path.write_bytes(mutated(pack(VALID[kind].encode()), random))
        try:
            run = read_run(path)
            assert all(len(scan.mz) == len(scan.intensity) and np.isfinite(scan.mz).all() for scan in run)
            assert len({len(column) for column in run.fragment_scans()}) == 1
        except InputError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            refused += 1
    assert refused > 100


@pytest.mark.parametrize("kind", VALID)
def test_entities_are_not_expanded(tmp_path, kind):
    other = write(tmp_path / "other.txt", "1")
    for entity in ('"1"', f'SYSTEM "{other.as_uri()}"'):
        text = VALID[kind].replace("?>", f"?><!DOCTYPE run [<!ENTITY one {entity}>]>").replace('"1"/>', '"&one;"/>')
        with pytest.raises(InputError, match="entities"):
            list(read_run(write(tmp_path / "run", text)))


def with_filler(kind, before, megabytes, filler=b" "):
    start, found, end = VALID[kind].encode().partition(before)
    return gzip.compress(start) + gzip.compress(filler * (1 << 20)) * megabytes + gzip.compress(found + end)


def test_limits_refuse_under_a_memory_cap(tmp_path):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on address space")
    zeros = zlib.compress(bytes(4 * MAX_ARRAY_LENGTH))
    endless = zstandard.compress(bytes(1 << 24)) * 500
    nest = "<a>" * 10_000 + "</a>" * 10_000
    cases = [
        (mzml([packed_spectrum(10**10, zeros, 1000574, 1000521)]), "limit is 20,000,000"),
        (mzml([packed_spectrum(3, zeros, 1000574, 1000521)]), "longer than it says"),
        (mzml([packed_spectrum(3, endless, 1003780, 1000521)]), "longer than it says"),
        (mzml([packed_spectrum(MAX_ARRAY_LENGTH, zeros, 1000574, 1000521)] * 40), "points for each byte"),
        (VALID["mzML"].replace("<scanList>", nest + "<scanList>"), "nested deeper"),
        (VALID["mzXML"].replace("<peaks", nest + "<peaks"), "nested deeper"),
        (VALID["mzXML"].replace('peaksCount="3"', 'peaksCount="3000000000"'), "limit is 20,000,000"),
        (with_filler("mzML", b"</binary>", 4000), "times its size"),
        (with_filler("mzXML", b"</peaks>", 4000), "times its size"),
        (with_filler("mzML", b"</binary>", 8, b"<"), "tags"),
    ]
    paths = [tmp_path / f"run{number}" for number in range(len(cases))]
    for path, (content, _) in zip(paths, cases, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    program = (
        "import resource, sys\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))\n"
        "import isotide\n"
        "for path in sys.argv[1:]:\n"
        "    try: print(len(isotide.read_run(path)))\n"
        "    except isotide.InputError as error: print(error)\n"
    )
    done = subprocess.run([sys.executable, "-c", program, *paths], capture_output=True, text=True, check=True)
    for line, (_, message) in zip(done.stdout.splitlines(), cases, strict=True):
        assert message in line


@pytest.mark.parametrize(
    ("given", "converted", "is_folder", "maker"),
    [
        ("day 1.RAW", "day 1.RAW", False, "Thermo"),
        ("day1.raw", "day1.raw", True, "Waters"),
        ("day1.d", "day1.d", True, "Bruker or Agilent"),
        ("day1.d/analysis.baf", "day1.d", False, "Bruker or Agilent"),
        ("day1.wiff.scan", "day1.wiff", False, "Sciex"),
    ],
)
@pytest.mark.parametrize("read", ["read_run", "detect"])
def test_a_vendors_file_gets_its_conversion_command(tmp_path, given, converted, is_folder, maker, read):
    path = tmp_path / given
    (path if is_folder else path.parent).mkdir(exist_ok=True)
    if not is_folder:
        path.write_bytes(bytes(range(256)))
    quote = "['\"]" if " " in given else "['\"]?"
    command = f"msconvert {quote}{re.escape(str(tmp_path / converted))}{quote} --mzML --zlib --filter .peakPicking"
    with pytest.raises(InputError, match=f"{maker}.*{command}"):
        getattr(isotide, read)(path)
