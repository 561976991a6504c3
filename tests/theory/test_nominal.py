from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isotide import InputError, Peptide, pattern

ELECTRON, PROTON = 0.00054857991, 1.00727646662
TITIN = "C169719H270466N45688O52238S911"


def test_carbon_dioxide():
    result = pattern("CO2", isotopes={"C": [(12, 0.99), (13, 0.01)], "O": [(16, 0.98), (18, 0.02)]})
    assert result.mass == approx([44, 45, 46, 47, 48, 49])
    assert result.probability == approx([0.950796, 0.009604, 0.038808, 0.000392, 0.000396, 0.000004])


def test_slammer():
    percent = 100 * pattern(Peptide("SLAMMER")).probability[:8]
    assert percent == approx([58.98, 24.79, 11.70, 3.42, 0.88, 0.19, 0.03, 0.01], abs=0.0051)


def test_slammer_with_an_older_table_matches_ms_isotope():
    older = {
        "C": [(12, 0.9889), (13, 0.0111)],
        "H": [(1, 0.99985), (2, 0.00015)],
        "N": [(14, 0.99634), (15, 0.00366)],
        "O": [(16, 0.99762), (17, 0.00038), (18, 0.002)],
        "S": [(32, 0.9502), (33, 0.0075), (34, 0.0421), (35, 0), (36, 0.0002)],
    }
    percent = 100 * pattern("C33H60N10O11S2", isotopes=older).probability[:8]
    assert percent == approx([58.16, 25.31, 11.84, 3.51, 0.92, 0.20, 0.04, 0.01], abs=0.06)


@pytest.mark.parametrize(
    ("formula", "mean", "variance"),
    [("C52O76H98N29S92837", 2979144.1541, 15762.8711), (TITIN, 3815989.9817, 2608.6495)],
)
def test_moments_of_giants(formula, mean, variance):
    result = pattern(formula)
    assert (result.mean, result.variance) == approx((mean, variance), abs=1e-4)
    assert result.probability @ result.mass == approx(mean, abs=1e-4)
    assert result.probability @ (result.mass - mean) ** 2 == approx(variance, rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "mass"),
    [("C46H60Cu3N3Se", 925.1833), ("C24H54OSn2", 596.2222), ("C2H12B10", 144.1943), ("C2H6Hg", 232.0176),
     ("Pt", 194.9648), ("C378H629N105O118S", 8564.6304)],
)  # fmt: skip
def test_tallest_peak(formula, mass):
    result = pattern(formula)
    assert result.mass[result.probability.argmax()] == approx(mass, abs=1e-4)


@given(st.integers(1, 300), st.sampled_from([0.0, 1.0]) | st.floats(0, 1))
def test_carbon_follows_the_binomial_at_any_enrichment(count, enrichment):
    result = pattern(f"C{count}", labels={"13C": enrichment})
    expected = [comb(count, k) * enrichment**k * (1 - enrichment) ** (count - k) for k in range(len(result))]
    assert result.probability == approx(expected, rel=1e-10, abs=2e-16)
    assert result.mass == approx(12 * count + 1.00335483507 * np.arange(len(result)), abs=1e-8)


def test_a_label_scales_the_other_isotopes():
    others = 0.99757 + 0.00038
    assert pattern("O", labels={"18O": 0.5}).probability == approx(
        [0.5 * 0.99757 / others, 0.5 * 0.00038 / others, 0.5]
    )


def test_a_heavily_labelled_peptide_does_not_wrap_around():
    # 225 * 0.95 from carbon, and 0.4 from the natural isotopes of the rest
    result = pattern("C225H350N60O70", labels={"13C": 0.95})
    assert result.probability.argmax() in (214, 215)
    assert result.probability[:150].sum() < 1e-12


def test_partial_and_several_labels():
    result = pattern("C3N2", labels={"13C": 1, "15N": 0.5}, sites={"13C": 2}, isotopes={"C": [(12, 0.9), (13, 0.1)]})
    assert result.probability == approx([0, 0, *np.convolve([0.9, 0.1], [0.25, 0.5, 0.25])])


def test_charges_carry_the_electrons_mass():
    glucose = 180.06338810
    assert pattern("C6H12O6", 2).mass[0] == approx(glucose, abs=1e-7)
    assert pattern("C6H12O6", 2).mz[0] == approx(glucose / 2 + PROTON, abs=1e-7)
    assert pattern("C6H12O6", -1).mz[0] == approx(glucose - PROTON, abs=1e-7)
    assert pattern("C6H12O6", adduct="[2M+Na]+").mz[0] == approx(2 * glucose + 22.98976928 - ELECTRON, abs=1e-7)
    assert pattern("SO4^2-").mz[0] == approx((31.97207117 + 4 * 15.99491462) / 2 + ELECTRON, abs=1e-7)
    assert pattern(Peptide("PEPTIDE/2")).mz[0] == approx(799.359964 / 2 + PROTON, abs=1e-6)


def test_an_adduct_brings_its_isotopes_and_takes_no_label():
    assert pattern("F", adduct="[M+Cl]-").probability == approx([0.7576, 0, 0.2424])
    assert pattern("F", adduct="[M+Li]+").mass[0] == approx(18.998403163)
    assert pattern("N2", adduct="[M+NH4]+", labels={"15N": 1}).probability.argmax() == 2


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("CH4", {"labels": {"13C": 50}}, "not a percentage"),
        ("CH4", {"labels": {"13C": float("nan")}}, "0 to 1"),
        ("CH4", {"labels": {"13Q": 0.5}}, "Unknown label"),
        ("CH4", {"labels": {"D2O": 0.05}}, "only for peptides"),
        ("CH4", {"labels": {"13C": 0.5}, "sites": {"13C": 2}}, "cannot have 2 sites"),
        ("O2", {"labels": {"17O": 0.6, "18O": 0.6}}, "more than 1"),
        ("CH4", {"isotopes": {"C": [(12, 0.9), (13, 0.2)]}}, "sum to 1.1"),
        ("TcO4", {}, "Tc has no natural isotope"),
        ("CH4", {"charge": 2, "adduct": "[M+H]+"}, "contradicts"),
        (Peptide("AK/2"), {"charge": 3}, "contradicts"),
        ("CO2", {"charge": -1}, "removes more"),
    ],
)
def test_bad_requests(formula, options, message):
    with pytest.raises(InputError, match=message):
        pattern(formula, **options)
