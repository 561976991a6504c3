import pytest
from builders import hit, pepxml, probability, query, score, write
from pytest import approx

from isotide import InputError, Peptide, read_identifications

FIXED_C = '<aminoacid_modification aminoacid="C" massdiff="57.021464" mass="160.030649" variable="N"/>'


def read(tmp_path, queries, declared="", **options):
    return read_identifications(write(tmp_path / "ids.pep.xml", pepxml({"run": queries}, declared)), **options)


def modified(totals, attributes=""):
    residues = "".join(f'<mod_aminoacid_mass position="{at}" mass="{mass}"/>' for at, mass in totals.items())
    return f"<modification_info {attributes}>{residues}</modification_info>"


def test_masses_are_totals_and_fixed_modifications_count_once(tmp_path):
    inner = modified({2: 160.030649, 4: 147.0354}, 'mod_nterm_mass="43.01839" mod_cterm_mass="16.018724"')
    (match,) = read(tmp_path, [query(hit("ACCMK", inner=inner), seconds=61.5, charge=3)], FIXED_C)
    assert match.peptidoform == "[+42.0106]-AC[+57.0215]C[+57.0215]M[+15.9949]K-[-0.9840]"
    assert (match.rt_seconds, match.charge) == (61.5, 3)


def test_a_15n_search_is_stripped(tmp_path):
    inner = modified({1: 71.03711 + 0.99703, 2: 160.03065 + 0.99703, 3: 128.09496 + 2 * 0.99703})
    light = Peptide("AC[Carbamidomethyl]K").mass
    (match,) = read(tmp_path, [query(hit("ACK", inner=inner, mass=light + 4 * 0.99703))])
    assert match.peptidoform == "AC[+57.0215]K"
    assert match.engine_mass == approx(light, abs=1e-3)


def test_the_best_hit_its_gap_and_decoys(tmp_path):
    shared = score("expect", 1e-3) + '<alternative_protein protein="P2 a description"/>'
    queries = [
        query(hit("SECONDK", inner=score("expect", 0.1), rank=2) + hit("FIRSTK", inner=score("expect", 1e-5))),
        query(hit("SHAREDK", "rev_P9", shared)),
        query(hit("DECAYK", "DECOY_P3", score("expect", 1))),
        query(""),
    ]
    first, both, decoy = read(tmp_path, queries)
    assert (first.peptidoform, first.score_gap) == ("FIRSTK", approx(4))
    assert (both.proteins, both.decoy, decoy.decoy) == (("rev_P9", "P2"), False, True)
    assert [match.q_value for match in (first, both, decoy)] == [1 / 2, 1 / 2, 2 / 2]
    assert [match.decoy for match in read(tmp_path, queries, decoy_prefix="P1")] == [True, False, False]


def test_probabilities_come_before_scores(tmp_path):
    queries = [query(hit("AK", inner=probability(p) + score("expect", p))) for p in (0.99, 0.95)]
    assert [match.q_value for match in read(tmp_path, queries)] == approx([0.01, 0.03])


def test_a_cut_off_file_names_the_line(tmp_path):
    with pytest.raises(InputError, match=r"ids.pep.xml, line \d+: the XML is cut off"):
        read_identifications(write(tmp_path / "ids.pep.xml", pepxml({"run": [query(hit("AK"))] * 3})[:-80]))


def test_a_comet_search_at_one_percent(reference):
    passing = [m for m in read_identifications(reference / "data/runs/bsa/BSA1.pep.xml") if m.q_value <= 0.01]
    assert len([match for match in passing if not match.decoy]) == approx(105, rel=0.15)
    assert len({match.peptidoform for match in passing if not match.decoy}) == approx(39, rel=0.15)


CLEAN = "peptide\tcharge\trt_min\tprotein\nPEPTIDEK\t2\t1.5\tPé\nSLAM[Oxidation]MER\t3\t\tA;B\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\t", ",").encode(),
        CLEAN.replace("A;B", '"A;B"').replace("\t", ";").replace("1.5", "1,5").encode(),
        ("My targets\n\n" + CLEAN + "\t\t\t\n").encode(),
        CLEAN.replace("peptide", " Sequence").replace("rt_min", "RT (s)").replace("1.5", "90").encode(),
        CLEAN.replace("\t2\t", "\t2+\t").replace("\t3\t", "\t3.0\tNA").encode(),
    ],
    ids=["plain", "bom", "utf-16", "cp1252", "cr", "commas", "semicolons", "title", "synonyms", "spellings"],
)
def test_target_tables_as_people_save_them(tmp_path, data):
    (tmp_path / "ids").write_bytes(data)
    assert [(m.peptidoform, m.charge, m.rt_seconds, m.proteins) for m in read_identifications(tmp_path / "ids")] == [
        ("PEPTIDEK", 2, 90, ("Pé",)),
        ("SLAM[Oxidation]MER", 3, None, ("A", "B")),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("rt_min", "RT"), "line 1: the column 'RT' has no unit"),
        (CLEAN.replace("1.5", "soon"), "line 2: rt_min is 'soon'"),
        (CLEAN.replace("1.5", "1,500"), "line 2: rt_min is '1,500'"),
        (CLEAN.replace("peptide", "thing"), "no header"),
        (CLEAN.replace("charge", "other"), "no charges or adducts"),
        (CLEAN.replace("protein", "Modifications"), "'Modifications' would be ignored"),
        (CLEAN.replace("protein", "charge"), "two columns"),
        (CLEAN[:-8], "line 3: the file is cut off"),
        (CLEAN.split("\n")[0], "no rows"),
    ],
)
def test_bad_target_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_identifications(write(tmp_path / "ids.tsv", text))
