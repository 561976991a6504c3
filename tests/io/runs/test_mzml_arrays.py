"""Each way to pack an array, from bytes worked out by hand from its definition."""

import struct
import zlib

import numpy as np
import pytest
import zstandard
from builders import mzml, packed_spectrum, write
from pytest import approx

from isotide import InputError, read_run

# 0 is the half byte 8, 23 is 6 7 1, -1 is f f, and 0x87654321 is 0 and its digits from the lowest. A 0 pads the end.
NUMPRESS = {
    "linear": (struct.pack(">d", 10) + struct.pack("<II", 1000, 1010) + bytes.fromhex("8671ff"),
               [100, 101, 102, 105.3, 108.5], (1002312, 1002746, 1003783)),
    "pic": (bytes.fromhex("86710123456780"), [0, 23, 0x87654321], (1002313, 1002747, 1003784)),
    "slof": (struct.pack(">d", 100) + struct.pack("<HH", 0, 700), [0, np.exp(7) - 1], (1002314, 1002748, 1003785)),
}  # fmt: skip


@pytest.fixture
def decode(tmp_path):
    def decoded(length, data, *accessions):
        (scan,) = read_run(write(tmp_path / "run.mzML", mzml([packed_spectrum(length, data, *accessions)])))
        return scan.mz.tolist()

    return decoded


def shuffled(values):
    return b"".join(values.tobytes()[at :: values.itemsize] for at in range(values.itemsize))


@pytest.mark.parametrize("form", NUMPRESS)
def test_numpress(decode, form):
    data, values, (alone, with_zlib, with_zstd) = NUMPRESS[form]
    assert decode(len(values), data, alone, 1000521) == approx(values)
    assert decode(len(values), zlib.compress(data), with_zlib) == approx(values)
    assert decode(len(values), zlib.compress(data), alone, 1000574) == approx(values)
    assert decode(len(values), zstandard.compress(data), with_zstd) == approx(values)
    for wrong in (len(values) - 1, len(values) + 1):
        with pytest.raises(InputError, match="Numpress"):
            decode(wrong, data, alone)


@pytest.mark.parametrize("values", [[], [5], [5, 7]])
def test_linear_numpress_too_short_for_a_line(decode, values):
    assert decode(len(values), struct.pack(">d", 1) + np.array(values, "<u4").tobytes(), 1002312) == values


@pytest.mark.parametrize(
    ("dtype", "accession"), [("<f8", 1000523), ("<f4", 1000521), ("<i8", 1000522), ("<i4", 1000519)]
)
@pytest.mark.parametrize(("distinct", "index_type"), [(3, "u1"), (256, "u1"), (256, "<u2"), (300, "<u2")])
def test_zstd_in_each_form_and_type(decode, dtype, accession, distinct, index_type):
    table, indices = 1001 * np.arange(distinct, dtype=dtype), (7 * np.arange(600) % distinct).astype(index_type)
    values, pack = table[indices], zstandard.ZstdCompressor(write_content_size=False).compress
    dictionary = struct.pack("<QQ", 16 + table.nbytes, distinct) + shuffled(table) + shuffled(indices)
    for compression, data in {1003780: values.tobytes(), 1003781: shuffled(values), 1003782: dictionary}.items():
        assert decode(600, pack(data[:50]) + pack(data[50:]), compression, accession) == values.tolist()
        with pytest.raises(InputError, match="'packed'"):
            decode(600, pack(data)[:-5], compression, accession)
