import pytest
from hypothesis import given
from hypothesis import strategies as st

from isotide import InputError
from isotide.chemistry.adducts import parse_adduct
from isotide.chemistry.composition import hill_formula
from isotide.chemistry.formula import parse_formula
from isotide.chemistry.isotopes import ELEMENTS, NUCLIDES


@pytest.mark.parametrize(
    ("text", "atoms", "charge"),
    [
        ("Ca(OH)2", {"Ca": 1, "O": 2, "H": 2}, 0),
        ("CuSO4·5H2O", {"Cu": 1, "S": 1, "O": 9, "H": 10}, 0),
        ("CuSO4.5H2O", {"Cu": 1, "S": 1, "O": 9, "H": 10}, 0),
        ("[13C]6H12O6", {"13C": 6, "H": 12, "O": 6}, 0),
        ("[13C2]C4H12", {"13C": 2, "C": 4, "H": 12}, 0),
        ("C8D15HO2", {"C": 8, "2H": 15, "H": 1, "O": 2}, 0),
        ("SO4^2-", {"S": 1, "O": 4}, -2),
        ("SO4 2-", {"S": 1, "O": 4}, -2),
        ("NH4+", {"N": 1, "H": 4}, 1),
        ("Ca++", {"Ca": 1}, 2),
        ("Fe+3", {"Fe": 1}, 3),
        ("[Fe(CN)6]4-", {"Fe": 1, "C": 6, "N": 6}, -4),
        ("H7[13C]6+", {"H": 7, "13C": 6}, 1),
        ("K4[Fe(CN)6]", {"K": 4, "Fe": 1, "C": 6, "N": 6}, 0),
        (" C6 H12 O6 ", {"C": 6, "H": 12, "O": 6}, 0),
        ("H₂O", {"H": 2, "O": 1}, 0),
        ("CH3CH2OHN0", {"C": 2, "H": 6, "O": 1}, 0),
        ("Co", {"Co": 1}, 0),
        ("CO", {"C": 1, "O": 1}, 0),
    ],
)
def test_formulas_as_people_write_them(text, atoms, charge):
    assert parse_formula(text) == (atoms, charge)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C6Xx2", "character 3: unknown element 'Xx'"),
        ("C6H-12O", "character 4: a count cannot be negative"),
        ("Ca(OH2", r"character 3: this '\(' is never closed"),
        ("CaOH)2", "character 5: .* was not opened"),
        ("C6.5H12", "whole numbers"),
        ("c6h12", "capital"),
        ("13C6", r"\[13C\]6"),
        ("[99C]H4", "99C is not in the isotope table"),
        ("Fe2+", r"Fe\^2\+"),
        ("SO42-", r"SO4\^2-"),
        ("Fe(CN)64-", "count or the charge"),
        ("C10H12N2O84-", "count or the charge"),
        ("", "no atoms"),
        ("C99999999", "99,999,999 atoms"),
        ("(" * 5000 + "C" + ")" * 5000, "nested"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_formulas_point_at_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


@given(st.dictionaries(st.sampled_from(sorted([*ELEMENTS, *NUCLIDES])), st.integers(1, 999), min_size=1, max_size=6))
def test_a_hill_formula_reads_back(atoms):
    assert parse_formula(hill_formula(atoms)) == (atoms, 0)


@given(st.text("CHNaO0123()[]{}.·^+- D", max_size=12))
def test_any_text_gives_atoms_or_an_input_error(text):
    try:
        atoms, _ = parse_formula(text)
    except InputError:
        return
    assert min(atoms.values()) > 0


def test_the_table_is_nists():
    natural = {element: sum(each.abundance for each in isotopes) for element, isotopes in ELEMENTS.items()}
    assert sum(total > 0 for total in natural.values()) == 84
    assert all(total == 0 or total == pytest.approx(1, abs=1e-12) for total in natural.values())
    assert [NUCLIDES[name].abundance for name in ("13C", "2H", "15N", "34S")] == [0.0107, 0.000115, 0.00364, 0.0425]


@pytest.mark.parametrize(
    ("text", "copies", "atoms", "charge"),
    [
        ("[M+H]+", 1, {"H": 1}, 1),
        ("[2M+Na]+", 2, {"Na": 1}, 1),
        ("[M-2H]2-", 1, {"H": -2}, -2),
        ("[M+2H]++", 1, {"H": 2}, 2),
        ("[M+H-H2O]+", 1, {"H": -1, "O": -1}, 1),
        ("[M+FA-H]-", 1, {"C": 1, "H": 1, "O": 2}, -1),
        ("[M]+", 1, {}, 1),
    ],
)
def test_adducts(text, copies, atoms, charge):
    adduct = parse_adduct(text)
    assert (adduct.copies, adduct.atoms, adduct.charge) == (copies, atoms, charge)


@pytest.mark.parametrize("text", ["M+H", "[M+H]", "[M+Qq]+", "[M+H]0+"])
def test_bad_adducts(text):
    with pytest.raises(InputError, match="Adduct"):
        parse_adduct(text)
