import gzip
import re

import numpy as np
import pytest
from builders import mzml, spectrum, term, write
from pytest import approx

from isotide import InputError, read_run
from isotide.io.runs import mzml_markup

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
        lambda text: re.sub(r"<binary>(.{4})([^<]*)", r"<binary>\1<!-- a --><![CDATA[\2]]>", text),
        lambda text: text.replace("<scanList>", f"<![CDATA[<!-- </spectrum>]]><?pi {term(1000511, 2)} ?><scanList>"),
        lambda text: text.replace(">eJ", ">&#13;&#x65;J").replace("MS:", "MS&#58;").replace('"1"', '"&#49;"'),
        lambda text: text.replace("<spectrum ", '<m:spectrum xmlns:m="m" ', 1).replace("/spectrum", "/m:spectrum", 1),
        lambda text: text.replace("?>", f'?><!-- <mzXML> {"x" * 20_000} --><!DOCTYPE a SYSTEM "a>b">') + " " * 5000,
        lambda text: re.sub(r"(<cvParam[^>]*)/>", r"\1 ></cvParam >", text).replace('name="term"', 'name="a > \'b\'"'),
        lambda text: text.replace('Length="3"', 'Length="7"').replace("Array enc", 'Array arrayLength="3" enc'),
    ],
    ids=["single quotes", "white space", "prefix", "attribute order", "wrapped base64", "comment", "parameter group",
         "CDATA", "markup in asides", "references", "local prefix", "prolog", "end tags", "own lengths"],
)  # fmt: skip
@pytest.mark.parametrize("chunk_bytes", [1, 7, 64, 333, 1 << 20])
def test_layouts_wherever_chunks_end(tmp_path, monkeypatch, change, chunk_bytes):
    monkeypatch.setattr(mzml_markup, "_CHUNK_BYTES", chunk_bytes)
    assert content(write(tmp_path / "run.mzML", change(PLAIN))) == [(1, MZ, INTENSITY), (3, MZ, INTENSITY)]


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
        ("MS:1000511", "MS:1000510", "does not state its MS level"),
        ("MS:1000574", "MS:1003089", "delta prediction"),
        ('defaultArrayLength="3"', 'defaultArrayLength="0"', "longer than it says"),
        ("<scanList>", '<referenceableParamGroupRef ref="lost"/><scanList>', "'lost'"),
        ('name="term"', 'name="term', "tag .* is damaged"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        content(write(tmp_path / "run.mzML", PLAIN.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "iso-8859-1", "windows-1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_encodings(tmp_path, encoding, pack):
    text = PLAIN.replace("?>", f' encoding="{encoding.removesuffix("-sig")}"?>').replace('id="r"', 'id="Müller"')
    (tmp_path / "run").write_bytes(pack(text.encode(encoding)))
    assert content(tmp_path / "run") == [(1, MZ, INTENSITY), (3, MZ, INTENSITY)]
    assert read_run(tmp_path / "run").source_names() == ["Müller"]


@pytest.mark.parametrize(("unit", "seconds"), [("UO:0000028", 0.002), ("UO:0000032", 7200), ("MS:1000038", 120)])
def test_units_of_time(tmp_path, unit, seconds):
    assert content(write(tmp_path / "run", mzml([spectrum(2, MZ, MZ, unit=unit)]))) == [(seconds, MZ, MZ)]


def test_spectra_of_light_are_passed_over(tmp_path):
    light = spectrum(2, MZ, MZ).replace("MS:1000514", "MS:1000617")
    spectra = [light, light.replace(term(1000511, 1), term(1000804)), spectrum(3, MZ, INTENSITY)]
    assert content(write(tmp_path / "run", mzml(spectra))) == [(3, MZ, INTENSITY)]


def test_fragment_scans(tmp_path):
    precursor = term(1000744, 500.25) + term(1000041, 3)
    spectra = [
        spectrum(1, MZ, MZ),
        '<spectrum id="nothing" defaultArrayLength="0"/>',
        spectrum(2, MZ, MZ, level=2, terms=precursor).replace("t=2", "controllerNumber=1 scan=17"),
        spectrum(0.5, MZ, MZ, level=3, unit="UO:0000031").replace("t=0.5", "cycle=9 experiment=2"),
    ]
    ids, *columns = read_run(write(tmp_path / "run", mzml(spectra))).fragment_scans()
    assert ids == ["controllerNumber=1 scan=17", "cycle=9 experiment=2"]
    np.testing.assert_array_equal(columns, [[17, 4], [2, 3], [2, 30], [500.25, np.nan], [3, 0]])


def numbered(indices, count):
    spectra = [spectrum(index, MZ, MZ).replace("<spectrum ", f'<spectrum index="{index}" ') for index in indices]
    return mzml(spectra).replace("<spectrumList>", f'<spectrumList count="{count}">')


def test_lost_spectra_are_told_from_an_excerpt_with_a_stale_count(tmp_path):
    assert len(content(write(tmp_path / "run", numbered([5, 6, 9], 100)))) == 3
    with pytest.raises(InputError, match=r"byte \d+: spectra are missing"):
        content(write(tmp_path / "run", numbered([0, 1, 3], 4)))
    with pytest.raises(InputError, match="joined"):
        content(write(tmp_path / "run", numbered([0, 1], 2) * 2))


def test_arrays_agree_with_the_base_peaks_that_the_writer_states(reference):
    path = reference / "data/metabolites/pheophytin/A11.mzML.gz"
    stated = re.findall(r'name="base peak m/z" value="([^"]+)"', gzip.decompress(path.read_bytes()).decode())
    assert [scan.mz[np.argmax(scan.intensity)] for scan in read_run(path)] == approx(list(map(float, stated)), abs=0.01)
