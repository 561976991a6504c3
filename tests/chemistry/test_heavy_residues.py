import numpy as np
import pytest
from pytest import approx

import isotide
from isotide.chemistry.labels import parse_label
from isotide.chemistry.searched.label import without_label
from isotide.chemistry.searched.notation import to_proforma


@pytest.mark.parametrize(
    ("text", "name", "shifts"),
    [
        ("Lys8,Arg10", "K8R10", [8.0142, 10.0083, 6.0138]),
        ("r6 + k4", "K4R6", [4.0251, 6.0201, 5.0168]),
        ("K[13C6]", "K6", [6.0201]),
        ("Leu3", "L3", [3.0188]),
        ("K[2H8]", "K[2H8]", [8.0502]),
    ],
)
def test_names_and_masses(text, name, shifts):
    label = parse_label(text)
    assert (label.name, parse_label(name)) == (name, label)
    assert [each.mass_shift for each in label.forms] == approx(shifts, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"), [("K7", "no form of K"), ("K[13C9]", "no form"), ("K4K8", "two forms"), ("TMT", "not supported")]
)
def test_labels_that_cannot_be(text, cause):
    with pytest.raises(isotide.InputError, match=cause):
        parse_label(text)


@pytest.mark.parametrize(
    "written",
    [
        "AM[147]K[136]P[103]R[166]",
        "AM(ox)K(Lys8)PR(Arg10)",
        "AM(UniMod:35)K(UniMod:259)PR",
        "AM[+15.9949]K[+8.0142]P[+6.0138]R[+10.008269]",
        "_AM[Oxidation (M)]K[Label:13C(6)15N(2)]PR[+10]_",
        "AM(UniMod:35)K(SILAC-K-H)PR(SILAC-R-L)",
        "AM[Oxidation]KPR-[+10.0083]",
    ],
)
def test_every_notation_gives_the_light_form(written):
    light = without_label(to_proforma(written)[0], parse_label("K8R10"))[0]
    assert isotide.Peptide(light).mass == approx(isotide.Peptide("AM[Oxidation]KPR").mass, abs=1e-3)


def test_only_the_label_is_taken_out():
    assert without_label("AK[+50.0248]R", parse_label("K8"))[0] == "AK[Acetyl]R"
    assert without_label("AN[+0.984]K-[+4.0085]", parse_label("18O"))[0] == "AN[+0.984]K"
    assert without_label("AN[+0.984]K[+8.0142]", parse_label("15N"))[0] == "AN[+0.984]K[+8.0142]"


def test_the_calculator_mixes_the_forms_binomially():
    texts = {"AKGR": 0.09, "AK[+0]GR[UNIMOD:267]": 0.21, "AK[UNIMOD:259]GR": 0.21, "AK[UNIMOD:259]GR[UNIMOD:267]": 0.49}
    forms = [
        (share, isotide.fine_structure(isotide.Peptide(text), 2, coverage=1 - 1e-9)) for text, share in texts.items()
    ]
    mz, probability = np.concatenate([(each.mz, share * each.probability) for share, each in forms], axis=1)
    ion = {"molecule": isotide.Peptide("AKGR"), "charge": 2, "labels": {"K8R10": 0.7}}
    peaks, nominal = isotide.pattern(**ion), np.rint(2 * (mz - mz.min())).astype(int)
    assert peaks.probability[:22] == approx(np.bincount(nominal, probability)[:22], abs=1e-8)
    assert peaks.probability @ peaks.mz == approx(probability @ mz, abs=1e-5)
    top = np.sort(probability)[::-1][:6]
    assert isotide.fine_structure(**ion, top=6).probability == approx(top)
    assert [
        each.probability for each in isotide.isotopologues(**ion, min_intensity=0.999 * top[-1] / top[0])
    ] == approx(top)
    assert isotide.spectrum(**ion, resolution=2e4).centroid_intensity.max() == approx(peaks.probability.max(), rel=1e-3)
