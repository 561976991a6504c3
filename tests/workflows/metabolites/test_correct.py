import itertools

import numpy as np
import openpyxl
import pytest
from pytest import approx
from scipy.stats import binom

import isotide
from isotide import InputError


@pytest.fixture
def correct(tmp_path):
    def run(text, *arguments, **settings):
        (tmp_path / "areas.csv").write_text(text)
        return isotide.correct(tmp_path / "areas.csv", *arguments, **settings).corrected

    return run


def measured(atoms, labelled, natural, purity):
    """How many of these atoms are heavy, if ``labelled`` of them came from the tracer."""
    return np.convolve(
        binom.pmf(range(labelled + 1), labelled, purity),
        binom.pmf(range(atoms - labelled + 1), atoms - labelled, natural),
    )


TRUE = np.array([0.5, 0, 0.2, 0.3])
AREAS = 1e6 * sum(share * measured(3, count, 0.0107, 0.98) for count, share in enumerate(TRUE))
NAMES = ["C12 PARENT", "C13-label-1", "C13-label-2", "C13-label-3"]


def wide(cells):
    return "Compound,Formula,IsotopeLabel,a\n" + "".join(
        f"lactate,C3H6O3,{name},{cell}\n" for name, cell in zip(NAMES, cells, strict=False)
    )


def test_at_high_resolution_only_carbon_matters(correct):
    table = correct(wide(AREAS), "13C", resolution=1e7, purity=0.98)
    assert table["fraction"].to_numpy() == approx(TRUE, abs=1e-6)
    assert table["mean_enrichment"][0] == approx(1.3 / 3, abs=1e-6)
    assert table["residual"].abs().max() < 1e-7


def test_at_nominal_resolution_every_isotope_does(correct):
    areas = isotide.pattern("C3H6O3").probability[:4]
    assert correct(wide(areas), "13C", resolution="nominal")["fraction"].to_numpy() == approx([1, 0, 0, 0], abs=1e-6)
    assert correct(wide(areas), "13C", resolution=1e7)["fraction"][2] == approx(3 * 0.00205, rel=0.05)


def test_a_partly_measured_cluster(correct):
    table = correct(wide([*AREAS[:2], "NA"]), "13C", resolution=1e7, purity=0.98)
    assert table["status"].to_list() == ["ok", "ok", "not_measured", "not_listed"]
    assert table["fraction"].to_list() == [approx(1, abs=0.02), approx(0, abs=0.02), None, 0]
    assert set(correct(wide([0, 0]), "13C", resolution=1e5)["status"]) == {"not_found"}


def test_two_tracers(correct):
    true = {(0, 0): 0.4, (2, 0): 0.1, (0, 1): 0.2, (2, 1): 0.3}
    areas = sum(
        share * np.outer(measured(2, c, 0.0107, 0.99), measured(1, n, 0.00364, 0.95)) for (c, n), share in true.items()
    )
    text = "compound,formula,isotopeLabel,a\n" + "".join(
        f"glycine,C2H5NO2,C13N15-label-{c}-{n},{areas[c, n]}\n" for c, n in itertools.product(range(3), range(2))
    )
    table = correct(text, ["13C", "15N"], resolution=1e7, purity=[0.99, 0.95])
    for row in table.iter_rows(named=True):
        assert row["fraction"] == approx(true.get((row["labelled_atoms"], row["labelled_atoms_2"]), 0), abs=1e-6)
    assert (table["mean_enrichment"][0], table["mean_enrichment_2"][0]) == approx((0.4, 0.5), abs=1e-6)
    assert set(correct(text, "13C+15N", resolution=2000)["status"]) == {"unresolved"}


def test_an_isocor_table_with_a_derivative(correct, tmp_path):
    (tmp_path / "Metabolites.dat").write_text("name\tformula\tcharge\nLac\tC3H4O3\t-1\n")
    (tmp_path / "Derivatives.dat").write_text("name\tformula\nTMS\tSi1C3H9\n")
    areas = 0.6 * isotide.pattern("C6H13O3Si").probability[:4]
    areas[3] += 0.4 * isotide.pattern("C3H13O3Si").probability[0]
    text = "sample,metabolite,derivative,isotopologue,area\n" + "".join(
        f"s,Lac,TMS,{at},{area}\n" for at, area in enumerate(areas)
    )
    assert correct(text, "13C", resolution="nominal")["fraction"].to_numpy() == approx([0.6, 0, 0, 0.4], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide([5, -1]), "line 3: a is negative"),
        (wide([5, 4, "oops"]), "line 4: a is 'oops'"),
        (wide([5, 1]).replace("label-1", "label-4"), "line 3: C3H6O3 cannot hold 4 13C"),
        (wide([5, 1]).replace("C13-label", "N15-label"), "line 3: it has 15N"),
        (wide([5, 1]).replace("C3H6O3", "C3H6Qq"), "line 2: "),
        (wide([5, 1, 2]).replace("label-2", "label-1"), "line 4: this isotopologue"),
        ("Compound,IsotopeLabel,a\nx,C12 PARENT,1\n", "no column named formula"),
    ],
)
def test_bad_tables(correct, text, message):
    with pytest.raises(InputError, match=message):
        correct(text, "13C", resolution=1e5)


@pytest.mark.parametrize(
    ("name", "label", "resolution"),
    [("C_Sample_Input_Simple.csv", "13C", 100_000), ("N_Sample_Input_Simple.xlsx", "15N", 140_000)],
)
def test_agreement_with_accucor(reference, name, label, resolution):
    folder = reference / "data/metabolites/isotopologue-tables"
    table = isotide.correct(folder / name, label, resolution=resolution, purity=0.99).corrected
    ours = {
        (compound, count, sample): value
        for compound, count, sample, value in table.select("compound", "labelled_atoms", "sample", "fraction").rows()
    }
    header, *rows = openpyxl.load_workbook(folder / f"{name[:-4].rstrip('.')}_corrected.xlsx")["Normalized"].values
    theirs = {
        (row[0], row[1], sample): value for row in rows for sample, value in zip(header[2:], row[2:], strict=True)
    }
    assert ours == approx(theirs, abs=0.001)


def test_an_el_maven_export(reference):
    table = isotide.correct(
        reference / "data/metabolites/isotopologue-tables/elmaven_export.csv", "13C", resolution=1e5
    ).corrected
    assert (table["compound"].n_unique(), table["sample"].n_unique()) == (2, 10)
    assert table.filter(compound="malate", sample="H-12C-C5-B", labelled_atoms=0)["fraction"].item() == approx(
        1, abs=0.005
    )
