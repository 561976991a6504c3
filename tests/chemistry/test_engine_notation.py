import numpy as np
import pytest
from pytest import approx
from searches import CARBAMIDOMETHYL, HEAVY_NITROGEN, mass

from isotide import InputError, Peptide
from isotide.chemistry.peptide import normalised
from isotide.chemistry.searched.fixed_modifications import infer_fixed, parse_fixed, with_fixed, with_unknown_mass
from isotide.chemistry.searched.notation import to_proforma


def named(text, totals=False):
    return normalised(Peptide(to_proforma(text, totals)[0]))[0]


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            "AM[Oxidation]K",
            "AM[147]K AM[147.04]K AM[147.0354]K AM[+16]K AM[16]K AM[+15.99]K AM[15.9949]K AM(+15.99)K _AM(ox)K_ "
            "AM(Oxidation)K AM(UniMod:35)K AM[UNIMOD:35]K K.AM[15.9949]K.- [R].AM[Oxidation]K.[A]",
        ),
        ("[Acetyl]-AK", "n[43]AK n[43.0184]AK n[42.0106]AK [+42.0106]-AK _(ac)AK_ .(Acetyl)AK (UniMod:1)AK"),
        ("AK-[Amidated]", "AKc[16] AKc[-0.9840] AK.(Amidated) AK-[-0.984]"),
        ("AS[Phospho]K", "AS[167]K AS(ph)K ApSK AS[79.9663]K"),
        ("Q[Gln->pyro-Glu]AK", "Q[111]AK Q[-17.0265]AK Q(gl)AK"),
        ("AC[Carbamidomethyl]K", "AC[160]K AC[57.02]K AC[+57.021]K AC[160.0307]K"),
        ("G[Carbamidomethyl]AK", "G[57.0215]AK"),
        ("A[TMT6plex]K[TMT6plex]", "A[229.16]K[229.16]"),
        ("AK[Label:13C(6)15N(2)]", "AK[136] AK(Label:13C(6)15N(2)) AK[8.0142]"),
        ("AK", "A[71]K A[71.0371]K"),
    ],
)
def test_each_notation(expected, spellings):
    assert {each: named(each) for each in spellings.split()} == dict.fromkeys(spellings.split(), expected)


def test_an_unsigned_mass_is_a_total_only_in_a_notation_of_totals():
    assert Peptide(named("AK[500.1234]")).mass == approx(mass("AK", 500.1234), abs=1e-4)
    assert Peptide(named("AK[500.1234]", totals=True)).mass == approx(mass("A", 500.1234), abs=1e-4)


@pytest.mark.parametrize("text", ["ASK[+500]G", "ASK[628]G", "ASK(Mine (K))G", "ASK*G", "(one)ASK(two)G"])
def test_an_unknown_or_rounded_modification_gets_the_engines_mass(text):
    written = to_proforma(text)[0]
    with pytest.raises(InputError, match="unknown modification"):
        Peptide(written)
    assert Peptide(with_unknown_mass(written, mass("ASKG", 500.1234), {})).mass == approx(
        mass("ASKG", 500.1234), abs=1e-4
    )


def test_unknown_names_on_every_residue_do_not_become_a_mass():
    assert with_unknown_mass("A[N15]S[N15]G[N15]", mass("ASG", 3 * HEAVY_NITROGEN), {}) == "A[N15]S[N15]G[N15]"


@pytest.mark.parametrize(
    ("text", "light", "label_mass"),
    [
        ("A[0.9970]C[58.0185]G[0.9970]R[3.9881]", "AC[Carbamidomethyl]GR", 7 * HEAVY_NITROGEN),
        ("A[+1.0000]C[+58.0215]G[+1.0000]R[+4.0000]", "AC[Carbamidomethyl]GR", 7),
        ("A[+0.9770]C[+57.0215][+0.9770]G[+0.9770]R[+3.9080]", "AC[Carbamidomethyl]GR", 7 * 0.977),
        ("A(UniMod:994)C(UniMod:4)G(UniMod:994)R(UniMod:897)", "AC[Carbamidomethyl]GR", 6 * HEAVY_NITROGEN),
        ("A[0.9970]C[57.0215]G[0.9970]R[3.9881]", "AC[Carbamidomethyl]GR", 6 * HEAVY_NITROGEN),
        ("A(Label:15N(1))UG(Label:15N(1))K(Label:15N(2))", "AUGK", 4 * HEAVY_NITROGEN),
        ("Q[-16.0295]A[0.9970]G[0.9970]K[1.9941]", "Q[Gln->pyro-Glu]AGK", 5 * HEAVY_NITROGEN),
        ("A[3.0101]G[2.0067]K[6.0201]", "AGK", 11 * 1.003355),
        ("N[0.9840]N[0.9840]K", "N[Deamidated]N[Deamidated]K", 0),
        ("AK[6.0201]K[6.0201]", "AK[Label:13C(6)]K[Label:13C(6)]", 0),
        ("GK[6.0201]K[6.0201]R[6.0201]", "GK[Label:13C(6)]K[Label:13C(6)]R[Label:13C(6)]", 0),
    ],
)
def test_a_label_written_as_modifications_is_taken_out(text, light, label_mass):
    assert (named(text), to_proforma(text)[1]) == (light, approx(label_mass, abs=1e-3))


PEPTIDES = ["ACDK", "LESGR", "GCCAK", "SAMDLEK", "CLEAR", "DEGLK"]
NITROGENS = [5, 8, 6, 8, 8, 6]


@pytest.mark.parametrize(
    ("extra", "expected", "has_heavy"),
    [
        (lambda text, at: 0, [], False),
        (lambda text, at: CARBAMIDOMETHYL * text.count("C") + 1.00335 * (at == 2), ["Carbamidomethyl@C"], False),
        (lambda text, at: 45.987721 * text.count("C"), ["Methylthio@C"], False),
        (lambda text, at: 229.162932 * (text.count("K") + 1), ["TMT6plex@K", "TMT6plex@N-term"], False),
        (
            lambda text, at: CARBAMIDOMETHYL * text.count("C") + at // 3 * NITROGENS[at] * HEAVY_NITROGEN,
            ["Carbamidomethyl@C"],
            True,
        ),
    ],
    ids=["none", "a heavier peak", "methylthio", "tmt", "light and heavy"],
)
def test_fixed_modifications_from_precursors(extra, expected, has_heavy):
    masses = np.array([mass(text, extra(text, at)) for at, text in enumerate(PEPTIDES)])
    fixed, *rest = infer_fixed(PEPTIDES, masses, measured=True)
    assert (list(map(str, fixed)), *rest) == (expected, has_heavy, 1)


def test_an_unusual_mass_on_cysteine_takes_three_peptides():
    masses = np.array([mass(text, 223.0817 * text.count("C")) for text in PEPTIDES])
    assert list(map(str, infer_fixed(PEPTIDES, masses, measured=False).fixed)) == ["+223.0817@C"]
    assert infer_fixed(PEPTIDES[:4], masses[:4], measured=False).fixed == ()


@pytest.mark.parametrize("rule", ["Carbamidomethyl@C", "Carbamidomethyl (C)", "<[UNIMOD:4]@C>", "57.021464@C"])
def test_stated_fixed_modifications(rule):
    assert named(with_fixed("ACK", parse_fixed([rule]))) == "AC[Carbamidomethyl]K"
