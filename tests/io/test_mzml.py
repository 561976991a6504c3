import gzip
import re

import numpy as np
import pytest
from builders import mzml, spectrum, term, write
from pytest import approx

from isotide import InputError, read_run
from isotide.io import mzml_markup

MZ, INTENSITY = [100.5, 200.25, 300.125], [10.0, 20.0, 5.0]
PLAIN = mzml([spectrum(1, MZ, INTENSITY), spectrum(2, [1], [1], level=2), spectrum(3, MZ, INTENSITY)], indexed=True)


def content(path):
    return [(scan.rt_seconds, scan.mz.tolist(), scan.intensity.tolist()) for scan in read_run(path)]


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_units_and_empty_scans(tmp_path, bits, compress, indexed, pack):
    encoding = {"bits": bits, "compress": compress}
    spectra = [
        spectrum(30, MZ, INTENSITY, **encoding),
        spectrum(0.75, [], [], unit="UO:0000031", **encoding),
        spectrum(50, MZ, INTENSITY, level=2, **encoding),
    ]
    (tmp_path / "run").write_bytes(pack(mzml(spectra, indexed=indexed).encode()))
    assert content(tmp_path / "run") == [(30, MZ, INTENSITY), (45, [], [])]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace('"', "'"),
        lambda text: text.replace("><", ">\r\n  <").replace('" ', '"\n\t').replace("value=", "value = "),
        lambda text: re.sub(r"<(/?)(?=[a-z])", r"<\1ms:", text),
        lambda text: re.sub(r'(accession="[^"]*") (name="term") (value="[^"]*")', r"\3 \2 \1", text),
        lambda text: re.sub(r"(<binary>.{8})", r"\1\n  ", text),
        lambda text: text.replace("<spectrumList>", f"<spectrumList><!-- {spectrum(9, MZ, MZ)} -->"),
        lambda text: text.replace(term(1000511, 1), '<referenceableParamGroupRef ref="g"/>').replace(
            "<mzML>", f'<mzML><referenceableParamGroup id="g">{term(1000511, 1)}</referenceableParamGroup>'
        ),
    ],
    ids=["single quotes", "white space", "prefix", "attribute order", "wrapped base64", "comment", "parameter group"],
)
def test_layouts(tmp_path, change):
    assert content(write(tmp_path / "run.mzML", change(PLAIN))) == [(1, MZ, INTENSITY), (3, MZ, INTENSITY)]


@pytest.mark.parametrize("size", [1, 7, 64, 333])
def test_chunk_boundaries_can_fall_anywhere(tmp_path, monkeypatch, size):
    monkeypatch.setattr(mzml_markup, "_CHUNK_BYTES", size)
    assert content(write(tmp_path / "run.mzML", PLAIN)) == [(1, MZ, INTENSITY), (3, MZ, INTENSITY)]


def test_fragment_spectra_are_not_decoded(tmp_path):
    garbled = spectrum(2, MZ, INTENSITY, level=2).replace("<binary>", "<binary>!!")
    assert len(read_run(write(tmp_path / "run.mzML", mzml([spectrum(1, MZ, INTENSITY), garbled])))) == 1


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_cut_anywhere_is_an_error(tmp_path, pack):
    data = pack(PLAIN.encode())
    for length in [*range(0, len(data), 13), len(data) - 1]:
        (tmp_path / "cut.mzML").write_bytes(data[:length])
        with pytest.raises(InputError, match=r"cut\.mzML"):
            content(tmp_path / "cut.mzML")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('defaultArrayLength="3"', 'defaultArrayLength="4"', "'t=1'.* 4 numbers"),
        ('defaultArrayLength="3"', 'defaultArrayLength="2"', "longer than it says"),
        ('defaultArrayLength="3"', 'defaultArrayLength="9000000000"', "limit"),
        ("<binary>eJ", "<binary>AA", "damaged"),
        ("MS:1000574", "MS:1002312", "Numpress"),
        (' unitAccession="UO:0000010"', "", "minutes or seconds"),
        (term(1000511, 1), term(1000511, 2), "no MS1"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        content(write(tmp_path / "run.mzML", PLAIN.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "scans"),
    [("galaxyp__really_small.mzml", 67), ("RaMS__LB12HL_AB.mzML.gz", 705), ("RaMS__S30657.mzML.gz", 961),
     ("OpenMS__IM_FAIMS_test.mzML", 9), ("ms_deisotope__three_test_scans.mzML.gz", 1), ("pyteomics__test.mzML", 2)],
)  # fmt: skip
def test_other_writers_files_have_the_counts_of_their_manifest(reference, name, scans):
    assert len(read_run(reference / "data/formats/spectra" / name)) == scans


def test_arrays_agree_with_the_base_peaks_that_the_writer_states(reference):
    path = reference / "data/metabolites/pheophytin/A11.mzML.gz"
    stated = re.findall(r'name="base peak m/z" value="([^"]+)"', gzip.decompress(path.read_bytes()).decode())
    assert [scan.mz[np.argmax(scan.intensity)] for scan in read_run(path)] == approx(list(map(float, stated)), abs=0.01)
