from functools import cache
from itertools import islice

import numpy as np
import pytest
from exact import exact_pattern, precise_probability
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isotide import InputError, Peptide, isotopologues, pattern, patterns
from isotide.chemistry.formula import parse_formula
from isotide.chemistry.isotopes import ELEMENTS

ANTIBODY = "C6470H9952N1712O2016S42"
NATURAL = [symbol for symbol, isotopes in ELEMENTS.items() if any(each.abundance for each in isotopes)]
FORMULAS = st.dictionaries(st.sampled_from(NATURAL), st.integers(1, 30), min_size=1, max_size=4).map(
    lambda atoms: "".join(f"{symbol}{count}" for symbol, count in atoms.items())
)
exact_pattern = cache(exact_pattern)


def assert_exact(result, formula, above, relative, daltons):
    neutrons, probability, mass = exact_pattern(formula)
    tall = probability > above
    assert result.probability[neutrons[tall]] == approx(probability[tall], rel=relative, abs=0)
    assert result.mass[neutrons[tall]] == approx(mass[tall], rel=0, abs=daltons)
    assert np.delete(result.probability, neutrons[tall]).max(initial=0) < 1.01 * above
    assert result.probability.min() >= 0
    assert (np.diff(result.mass) > 0).all()


@pytest.mark.parametrize("method", ["auto", "direct", "fft"])
@pytest.mark.parametrize(
    "formula",
    [
        "H2O",
        "P",
        "Br2",
        "Cl40",
        "C33H60N10O11S2",
        "C254H377N65O75S6",
        "C399H399O399",
        "C24H54OSn2",
        "B10Fe3Se2Hg2Pt",
        ANTIBODY,
    ],
)
def test_up_to_an_antibody(formula, method):
    assert_exact(pattern(formula, method=method), formula, 1e-12, 1e-11, 1e-6)


@pytest.mark.parametrize("method", ["direct", "fft"])
@pytest.mark.parametrize("formula", ["C169719H270466N45688O52238S911", "C52O76H98N29S92837"])
def test_at_megadalton_size(formula, method):
    assert_exact(pattern(formula, method=method), formula, 1e-9, 1e-8, 1e-4)


@given(FORMULAS)
def test_any_elements(formula):
    result = pattern(formula)
    assert_exact(result, formula, 1e-12, 1e-11, 1e-6)
    assert result.mean == approx(result.probability @ result.mass, rel=1e-12)


def test_the_largest_molecules_take_the_fft_and_agree_with_convolution():
    chosen, direct = pattern("Sn15000Cl9"), pattern("Sn15000Cl9", method="direct")
    tall = np.flatnonzero(direct.probability > 1e-12)
    assert chosen.probability[tall] == approx(direct.probability[tall], rel=1e-9, abs=0)
    assert chosen.mass[tall] == approx(direct.mass[tall], rel=0, abs=1e-6)


@pytest.mark.parametrize("enrichment", [0, 1e-9, 0.95, 1])
def test_the_fft_at_extreme_enrichments(enrichment):
    by_fft, direct = (pattern("C225H9", labels={"13C": enrichment}, method=each) for each in ("fft", "direct"))
    count = min(len(by_fft), len(direct))
    assert by_fft.probability[:count] == approx(direct.probability[:count], rel=1e-10, abs=1e-15)


def test_isotopologues_of_an_antibody():
    atoms = parse_formula(ANTIBODY)[0]
    for each in islice(isotopologues(ANTIBODY), 0, 30_000, 997):
        assert each.probability == approx(precise_probability(atoms, each.isotopes), rel=1e-11, abs=0)


def assert_rows(batch, singles):
    for mass, mz, probability, single in zip(batch.mass, batch.mz, batch.probability, singles, strict=True):
        tall = np.flatnonzero(single.probability[: len(mass)] > 1e-12)
        assert probability[tall] == approx(single.probability[tall], rel=1e-11, abs=0)
        assert np.delete(probability, tall).max(initial=0) < 2e-12
        assert np.r_[mass[tall], mz[tall]] == approx(np.r_[single.mass[tall], single.mz[tall]], rel=0, abs=1e-8)


@given(st.lists(FORMULAS, min_size=1, max_size=5))
def test_a_batch_is_its_molecules_one_by_one(formulas):
    assert_rows(patterns(formulas, 40), [pattern(formula, method="direct") for formula in formulas])


@pytest.mark.parametrize(
    "options",
    [{}, {"charge": 2}, {"charge": -1, "labels": {"13C": 0.1}}, {"charge": 1, "labels": {"2H": 0.5}},
     {"adduct": "[2M+Cl]-"}, {"labels": {"15N": 0.5}, "sites": {"15N": 1}},
     {"isotopes": {"C": [(12, 0.5), (13, 0.5)]}}],
    ids=str,
)  # fmt: skip
def test_batches_of_formulas_peptides_and_counts(options):
    formulas = ["C33H60N10O11S2", "C2H5NO2", "C700H70000N256O512"]
    singles = [pattern(formula, method="direct", **options) for formula in formulas]
    assert_rows(patterns(formulas, 30, **options), singles)
    assert_rows(patterns([Peptide("SLAMMER"), "NH2CH2(COOH)", formulas[2]], 30, **options), singles)
    assert_rows(
        patterns(np.array([[33, 60, 10, 11, 2], [2, 5, 1, 2, 0], [700, 70000, 256, 512, 0]]), 30, **options), singles
    )
    assert_rows(patterns(formulas[:2], 30, **options), [pattern(formula, **options) for formula in formulas[:2]])


def test_a_charge_for_each_and_columns_of_your_own():
    batch = patterns([[1, 4, 0], [0, 2, 1]], 3, elements=["13C", "H", "O"], charge=[1, -1])
    assert_rows(batch, [pattern("[13C]H4", 1), pattern("H2O", -1)])
    assert patterns([]).mass.shape == (0, 10)


@pytest.mark.parametrize(
    ("molecules", "options", "message"),
    [
        (["CH4", "CXx"], {}, "index 1: .*unknown element"),
        (["CH4", ""], {}, "index 1: .*no atoms"),
        (["CH4", "Tc"], {}, "index 1: Tc has no natural"),
        (["C99999999999999999999"], {}, "limit"),
        (["CO2"], {"charge": -1}, "removes more"),
        (np.array([[1, -4, 0, 0, 0]]), {}, "Row 0 has -4 H"),
        (np.array([[1, 4.5, 0, 0, 0]]), {}, "whole number"),
        (np.array([[1, 4]]), {}, "a column for each"),
        (["CH4"], {"charge": [1, 2]}, "one charge"),
        (["CH4"], {"peaks": 10**6}, "limits"),
        ("CH4", {}, "list"),
    ],
)
def test_bad_batches(molecules, options, message):
    with pytest.raises(InputError, match=message):
        patterns(molecules, **options)
