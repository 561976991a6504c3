"""Whatever is done to a formula or a peptide, it is read or refused."""

import math
import random

import pytest

from isotide import InputError, Peptide
from isotide.chemistry.composition import hill_formula
from isotide.chemistry.formula import parse_formula
from isotide.chemistry.peptide import normalised
from isotide.chemistry.searched.notation import to_proforma

FORMULAS = ["C6H12O6", "Ca(OH)2", "CuSO4·5H2O", "[13C]6H12[18O2]O4", "SO4^2-", "[Fe(CN)6]4-", "C₂D₆O", "NH4+"]
PEPTIDES = [
    "[Acetyl]-SLAM[Oxidation]MER-[Amidated]/2",
    "<15N><[Carbamidomethyl]@C>AC[+15.9949|info:x]K",
    "[Phospho]^2?{Hex}A(ST)[Formula:[13C2]H-1N]K[UNIMOD:737]",
    "K.n[43]AM[147]pSK(Label:13C(6)15N(2))c[16].A",
    "A[0.9970]C[58.0185]G(UniMod:994)R[3.9881]",
]
PIECES = [*"()[]{}<>^+-.·*/?@#|:,_ 019CHOKXnceé²٣\n\0", "9" * 20, "9" * 5000, "(" * 200, "[" * 200, "1e9", "nan", "-0"]


def mutants(texts, count):
    chance = random.Random(0)
    for _ in range(count):
        text = chance.choice(texts)
        for _ in range(chance.randint(1, 3)):
            start = chance.randint(0, len(text))
            end = start + chance.choice([0, 0, 1, 1, 4])
            text = text[:start] + chance.choice(["", chance.choice(PIECES), 2 * text[start:end]]) + text[end:]
        yield text


def outcomes(read, texts, count):
    for text in mutants(texts, count):
        try:
            yield read(text)
        except InputError as error:
            assert "\n" not in str(error), text


def test_formulas():
    results = list(outcomes(parse_formula, FORMULAS, 5000))
    assert 500 < len(results) < 4500
    for atoms, _ in results:
        assert min(atoms.values()) > 0
        assert parse_formula(hill_formula(atoms))[0] == atoms


@pytest.mark.parametrize("read", [Peptide, lambda text: Peptide(to_proforma(text)[0])], ids=["ProForma", "engines'"])
def test_peptides(read):
    results = list(outcomes(read, PEPTIDES, 4000))
    assert 200 < len(results) < 3800
    for peptide in results:
        assert 0 < peptide.mass < math.inf
        assert Peptide(str(peptide)).mass == pytest.approx(peptide.mass)
        assert normalised(peptide)[1].sequence == peptide.sequence
