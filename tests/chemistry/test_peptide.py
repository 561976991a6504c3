import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isotide import InputError, Peptide, pattern
from isotide.chemistry.modifications import BY_ACCESSION
from isotide.chemistry.peptide import normalised


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("SLAMMER", "C33H60N10O11S2"),
        ("slammer", "C33H60N10O11S2"),
        ("SLAM[Oxidation]MER", "C33H60N10O12S2"),
        ("SLAM[U:oxidation]MER", "C33H60N10O12S2"),
        ("SLAM[UNIMOD:35]MER/2", "C33H60N10O12S2"),
        ("SLAM[Formula:O]MER", "C33H60N10O12S2"),
        ("SLAM[+15.9949|Oxidation|INFO:x]MER", "C33H60N10O12S2"),
        ("SLAM[Oxidation#g1]M[#g1]ER", "C33H60N10O12S2"),
        ("SLA(MM)[Oxidation]ER", "C33H60N10O12S2"),
        ("[Oxidation]^2?SLAMMER", "C33H60N10O13S2"),
        ("<[Oxidation]@M>SLAMMER", "C33H60N10O13S2"),
        ("[Acetyl]-SLAMMER-[Amidated]", "C35H63N11O11S2"),
        ("<15N>GG", "C4H8[15N]2O3"),
        ("K[Formula:[13C2]C-2]", "C4[13C]2H14N2O2"),
        ("U", "C3H7NO2Se"),
    ],
)
def test_proforma(text, formula):
    peptide = Peptide(text)
    assert peptide.formula == formula
    assert Peptide(str(peptide)) == peptide


def test_masses():
    assert Peptide("PEPTIDE").mass == approx(799.359964, abs=1e-6)
    assert Peptide("PEPT[+79.97]IDE").mass == approx(799.359964 + 79.97, abs=1e-6)
    assert pattern(Peptide("PEPT[-1.5]IDE")).mass[0] == approx(799.359964 - 1.5, abs=1e-6)


@pytest.mark.parametrize(
    ("accession", "unimod_mass"),
    [("4", 57.021464), ("7", 0.984016), ("21", 79.966331), ("121", 114.042927), ("214", 144.102063),
     ("259", 8.014199), ("330", 36.07567), ("730", 304.20536), ("737", 229.162932), ("2016", 304.207146)],
)  # fmt: skip
def test_modifications_have_unimods_masses(accession, unimod_mass):
    assert BY_ACCESSION[accession].mass == approx(unimod_mass, abs=3e-6)


def test_own_residues_and_modifications():
    own = {"Tag": "C2H3N", "Blob": 100.0}
    peptide = Peptide("GX[Tag]G[Blob]", residues={"X": "C4H7NO"}, modifications=own)
    assert peptide.formula == "C10H18N4O4"
    assert peptide.mass == approx(pattern("C10H18N4O4").mass[0] + 100)


def test_a_bare_mass_takes_the_name_that_it_rounds_from():
    text, molecule = normalised(Peptide("[+42.0106]-C[+57.02]M[+16]K[+42.047]S[+12.345]"))
    assert text == "[Acetyl]-C[Carbamidomethyl]M[Oxidation]K[Trimethyl]S[+12.345]"
    assert molecule.mass_shift == 12.345


@pytest.mark.parametrize(
    ("text", "label", "sites"),
    [
        ("ACK", "15N", 4),
        ("AC[Carbamidomethyl]K", "15N", 4),
        ("AC[Carbamidomethyl]K", "13C", 12),
        ("AK[Methyl]", "13C", 10),
        ("AN[Deamidated]K", "15N", 4),
        ("AM[Oxidation]K", "18O", 4),
        ("AMC", "34S", 2),
        ("GG", "2H", 8),
        ("AGE", "D2O", round(4.00 + 2.06 + 3.95)),
    ],
)
def test_a_label_reaches_the_organisms_atoms_and_not_a_reagents(text, label, sites):
    step = 2 if label in ("18O", "34S") else 1
    assert pattern(Peptide(text), 2, labels={label: 1}).probability.argmax() == sites * step


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PEPBIDE", "unknown residue 'B' at position 4"),
        ("PEM[Oxidaton]K", "Did you mean 'Oxidation'"),
        ("PEM[147]K", "signed mass"),
        ("PEM(ox)K", "not M"),
        ("PEmK", "upper and lower"),
        ("PEM[Oxidation", "never closed"),
        ("G[Formula:S-1]", "remove more"),
        ("", "no residues"),
    ],
)
def test_bad_peptides(text, message):
    with pytest.raises(InputError, match=message):
        Peptide(text)


@given(st.lists(st.sampled_from([*"AMX[](){}<>-?^/2@#|", "[Oxidation]", "[+1.5]", "Formula:", "13C"]), max_size=8))
def test_any_text_gives_a_peptide_or_an_input_error(parts):
    try:
        peptide = Peptide("".join(parts))
    except InputError:
        return
    assert peptide.mass > 0
