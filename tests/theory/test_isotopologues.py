import math
import tracemalloc
from itertools import islice, product

import IsoSpecPy
import numpy as np
import pytest
from exact import all_isotopologues, all_outcomes, natural_groups
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isotide import InputError, fine_structure, isotopologues, most_probable, pattern
from isotide.chemistry.composition import hill_formula
from isotide.chemistry.formula import parse_formula
from isotide.chemistry.isotopes import NUCLIDES, natural_isotopes

INSULIN, TITIN = "C254H377N65O75S6", "C169719H270466N45688O52238S911"
SMALL = st.dictionaries(
    st.sampled_from(["C", "H", "N", "O", "S", "Cl", "Br", "B", "P", "Fe"]), st.integers(1, 4), min_size=1, max_size=3
)


def assert_lists_all(found, expected):
    assert len(found) == len(expected)
    assert {frozenset(each.isotopes.items()): each.probability for each in found} == approx(
        {content: float(probability) for content, probability in expected.items()}, rel=1e-11, abs=0
    )
    assert (np.diff([each.probability for each in found]) <= 0).all()


def test_water():
    first, second = islice(isotopologues("H2O"), 2)
    assert (str(first.isotopes), first.isotopes, first.intensity) == ("1H2 16O", {"1H": 2, "16O": 1}, 1)
    assert (first.mass, first.probability) == approx((18.0105647, 0.9973406), abs=1e-7)
    assert (str(second.isotopes), second.mass) == ("1H2 18O", approx(20.0148097, abs=1e-7))
    assert second.intensity == approx(0.00205 / 0.99757)


@given(SMALL)
def test_the_iterator_is_sorted_brute_force(atoms):
    found = list(isotopologues(hill_formula(atoms)))
    assert_lists_all(found, all_isotopologues(natural_groups(atoms)))
    masses = [sum(NUCLIDES[name].mass * count for name, count in each.isotopes.items()) for each in found]
    assert [each.mass for each in found] == approx(masses, abs=1e-9)


@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.sampled_from([(0.5, 0.5), (0.25,) * 4, (0.5, 0.25, 0.25), (1.0, 0.0)])),
        min_size=1,
        max_size=3,
    )
)
def test_ties_come_once_each(multinomials):
    expected = {
        tuple(counts for counts, _ in parts): float(math.prod(probability for _, probability in parts))
        for parts in product(*(list(all_outcomes(*each)) for each in multinomials))
    }
    found = list(most_probable(multinomials))
    assert [each.probability for each in found] == approx(sorted(expected.values(), reverse=True), rel=1e-11)
    assert {each.counts: each.probability for each in found} == approx(expected, rel=1e-11)
    assert (np.diff([each.probability for each in found]) <= 0).all()


def test_labelled_fixed_and_natural_atoms_of_one_element_are_counted_together():
    found = list(isotopologues("C9[13C]O3", labels={"13C": 0.4, "18O": 1}, sites={"13C": 4, "18O": 1}))
    groups = [(4, {"12C": 0.6, "13C": 0.4}), (1, {"13C": 1}), (1, {"18O": 1}), *natural_groups({"C": 5, "O": 2})]
    assert_lists_all(found, all_isotopologues(groups))


def test_the_iterator_reaches_outcomes_too_rare_for_a_float():
    assert len({each.isotopes for each in isotopologues("C30H200")}) == 31 * 201


@given(SMALL, st.sampled_from([0, 1, 2]))
def test_fine_structure_sums_to_the_pattern_and_its_moments(atoms, charge):
    formula = hill_formula(atoms)
    fine, nominal = fine_structure(formula, charge, coverage=1), pattern(formula, charge)
    neutrons = np.rint(fine.mass - nominal.mass[0]).astype(int)
    summed, tall = np.bincount(neutrons, fine.probability), np.flatnonzero(nominal.probability > 1e-12)
    assert summed[tall] == approx(nominal.probability[tall], rel=1e-11, abs=0)
    assert np.bincount(neutrons, fine.probability * fine.mz)[tall] / summed[tall] == approx(nominal.mz[tall], abs=1e-9)
    assert fine.probability @ fine.mass == approx(nominal.mean, rel=1e-12)
    assert fine.probability @ (fine.mass - nominal.mean) ** 2 == approx(nominal.variance, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize("formula", ["P", "H2O", "Sn6", INSULIN, "C2222H3491N611O665S19"])
@pytest.mark.parametrize("coverage", [1e-9, 0.3, 0.99, 0.9999])
def test_a_coverage_is_the_smallest_such_set(formula, coverage):
    found = fine_structure(formula, coverage=coverage, order="probability").probability
    assert math.fsum(found) >= coverage - 1e-13 > math.fsum(found[:-1])
    assert found == approx(fine_structure(formula, top=len(found)).probability, rel=1e-12, abs=0)


def test_top_and_minimum_intensity_agree_with_the_iterator():
    listed = list(isotopologues(INSULIN, min_intensity=1e-6))
    assert listed[-1].intensity >= 1e-6 > next(islice(isotopologues(INSULIN), len(listed), None)).intensity
    for found in (fine_structure(INSULIN, min_intensity=1e-6), fine_structure(INSULIN, top=len(listed))):
        assert found.probability == approx([each.probability for each in listed], rel=1e-13, abs=0)
        assert np.sort(found.mass) == approx(sorted(each.mass for each in listed), abs=1e-9)
    assert len(fine_structure("H2O", top=10**12)) == 9
    assert (np.diff(fine_structure(INSULIN, order="mass").mass) >= 0).all()


@pytest.mark.parametrize("formula", ["C6H12O6", INSULIN, "C24H54OSn2", "C46H60Cu3N3Se"])
def test_isospec_lists_the_same_peaks(formula):
    atoms = parse_formula(formula)[0]
    theirs = IsoSpecPy.IsoTotalProb(
        0.9999,
        get_minimal_pset=True,
        atomCounts=list(atoms.values()),
        isotopeMasses=[[each.mass for each in natural_isotopes(symbol)] for symbol in atoms],
        isotopeProbabilities=[[each.abundance for each in natural_isotopes(symbol)] for symbol in atoms],
    )
    ours, order = fine_structure(formula, coverage=0.9999, order="mass"), np.argsort(theirs.np_masses())
    assert ours.mass == approx(theirs.np_masses()[order], rel=0, abs=1e-8)
    assert ours.probability == approx(theirs.np_probs()[order], rel=1e-9, abs=0)


@pytest.mark.parametrize("formula", [TITIN, "C52O76H98N29S92837", "Sn1000Xe500"])
def test_memory_follows_what_is_taken(formula):
    tracemalloc.start()
    taken = list(islice(isotopologues(formula), 1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len({each.isotopes for each in taken}) == 1000
    assert peak < 30e6


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (TITIN, {"coverage": 0.99}, r"about \d.\de\+1\d isotopologues, and the limit is 50,000,000.* top"),
        (TITIN, {"min_intensity": 1e-6}, "limit"),
        (TITIN, {"top": 10**9}, "about 1.0e.09"),
        ("Sn1000", {"coverage": 0.5}, "limit"),
        (INSULIN, {"coverage": 1}, "limit"),
        ("H2O", {"coverage": 99}, "fraction"),
        ("H2O", {"top": 0}, "1 or more"),
        ("H2O", {"top": 3, "coverage": 0.5}, "only one"),
        ("H2O", {"min_intensity": -1}, "0 to 1"),
    ],
)
def test_requests_that_are_refused(formula, options, message):
    with pytest.raises(InputError, match=message):
        fine_structure(formula, **options)


@pytest.mark.parametrize("multinomials", [[], [(3, [0.5, 0.6])], [(-1, [1.0])], [(2, [1.5, -0.5])], [3]])
def test_bad_multinomials(multinomials):
    with pytest.raises(InputError):
        most_probable(multinomials)
