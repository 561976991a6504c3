import math
import re

import matplotlib
import numpy as np
import polars as pl
import pytest
from builders import write
from courses import first_order, fraction_table
from matplotlib.figure import Figure
from pytest import approx

import isotide
from isotide import InputError, plots
from isotide.inference.detection.carbon_scan import chi_squared_by_carbons
from isotide.web.overview import overview

matplotlib.use("agg")


@pytest.fixture
def ax():
    return Figure().subplots()


def bars(ax, name):
    """The centre and height of each bar."""
    corners = np.array(
        [path.vertices[:4] for each in ax.collections if each.get_label() == name for path in each.get_paths()]
    )
    return corners[:, :, 0].mean(axis=1), corners[:, 1, 1] - corners[:, 0, 1]


def test_a_pattern_is_drawn_at_its_masses_and_saved(ax, tmp_path):
    pattern = isotide.pattern("O2", isotopes={"O": [(16, 0.7), (18, 0.3)]})
    assert plots.plot_pattern(pattern, ax=ax) is ax
    tops = np.array([stick[1] for stick in ax.collections[0].get_segments() if stick[1, 1]])
    assert tops == approx(np.array([[32, 0.49], [34, 0.42], [36, 0.09]]))
    assert ax.get_xlabel() == "Mass (Da)"
    for suffix, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        plots.save(ax, tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
    with pytest.raises(InputError, match="must end in"):
        plots.save(ax, tmp_path / "figure.doc")


def test_with_no_axes_each_makes_its_own():
    assert plots.plot_pattern(isotide.fine_structure("C6H12O6", 1, top=50)).get_xlabel() == "m/z"
    assert plots.plot_spectrum(isotide.spectrum("C6H12O6", 1, resolution=1000)).get_xlabel() == "m/z"


@pytest.mark.parametrize("method", ["robust", "classic"])
def test_the_four_panels_show_the_simulated_truth(small_run, method):
    results, truth = isotide.quantify(*small_run[:2], "15N", method=method), small_run[2]
    both = results.peptides.filter(status="ok").join(truth, on=["peptidoform", "charge"], suffix="_true")
    row = both.filter(pl.col("labelled_fraction_true").is_between(0.3, 0.7)).sort("area").row(-1, named=True)
    given = Figure().subplots(2, 2)
    assert plots.plot_peptide(results, row["peptidoform"], ax=given) is given
    envelope, chromatograms, regressions, weights = given.ravel()
    assert ("M0" in regressions.get_xlabel()) == (method == "classic")
    sums = {line.get_label(): line.get_ydata().sum() for line in chromatograms.lines}
    assert len(sums) <= 5 and not chromatograms.collections
    assert sums["Labelled"] / (sums["Labelled"] + sums["Natural"]) == approx(row["labelled_fraction_true"], abs=0.07)
    apex = chromatograms.lines[-1].get_xydata()
    assert apex[apex[:, 1].argmax(), 0] == approx(row["rt_seconds_true"], abs=3)
    assert bars(weights, "Labelled")[1].sum() == approx(100 * row["labelled_fraction_true"], abs=5)
    natural, heavy, fit = (bars(envelope, name)[1].sum() for name in ("Natural part", "Heavy part", "Fit, mirrored"))
    assert heavy / (natural + heavy) == approx(row["labelled_fraction_true"], abs=0.05)
    assert -fit == approx(natural + heavy, rel=0.05)


def test_a_row_of_any_status_can_be_drawn_on_one_axes(course_folder, small_run, tmp_path):
    course = isotide.load_results(course_folder)
    invalid = isotide.quantify(small_run[0], write(tmp_path / "ids.tsv", "peptide\tcharge\nB?\t2\nAAK\t2\n"), "15N")
    for results in (course, invalid):
        for row in results.peptides.unique("status", keep="first", maintain_order=True).to_dicts():
            ax = Figure().subplots()
            assert plots.plot_peptide(results, row["target"], run=row["run"], ax=ax) is ax
            assert len(ax.child_axes) == 4
    with pytest.raises(InputError, match="more than one run"):
        plots.plot_peptide(course, course.peptides["sequence"][0])
    with pytest.raises(InputError, match="Did you mean 'SIM0001'"):
        plots.plot_time_course(course, "SIM0001x")


CURVES = {
    "first-order": (first_order, {}),
    "growth": (lambda k, t: first_order(k + 0.1, t), {"growth_rate": 0.1}),
    "lagging": (lambda k, t: 1 - (0.7 * np.exp(-k * t) - k * np.exp(-0.7 * t)) / (0.7 - k), {"pool_rate": 0.7}),
    "chase": (lambda k, t: 0.8 * np.exp(-k * t), {"model": "chase"}),
}


@pytest.mark.parametrize("model", CURVES)
def test_the_drawn_curve_is_that_of_the_model(ax, tmp_path, model):
    curve, settings = CURVES[model]
    fraction_table({"a": [0.2, 0.1]}, curve=curve, noise=0.002).write_csv(tmp_path / "table.csv")
    assert plots.plot_time_course(isotide.rates(tmp_path / "table.csv", **settings), "P00000", ax=ax) is ax
    points, fitted = (line.get_xydata() for line in ax.lines)
    assert len(points) == 24
    assert fitted[:, 1] == approx(curve(0.2, fitted[:, 0]), abs=0.005)
    assert len(ax.collections) == 1


def test_a_bound_is_drawn_as_a_band_with_no_curve(ax, tmp_path):
    fraction_table({"a": [1e-6, 0.1, 0.2]}, noise=0.005).write_csv(tmp_path / "table.csv")
    plots.plot_time_course(isotide.rates(tmp_path / "table.csv"), "P00000", ax=ax)
    assert (len(ax.lines), len(ax.collections)) == (1, 1)
    assert "a: over" in ax.get_legend().get_texts()[0].get_text()


def test_a_comparison_puts_the_reference_on_x(ax, tmp_path):
    fraction_table({"a": [0.1, 0.2, 0.3], "b": [0.4, 0.2, 0.3]}, noise=0.005).write_csv(tmp_path / "table.csv")
    plots.plot_comparison(isotide.rates(tmp_path / "table.csv"), ax=ax)
    (faster,) = (line for line in ax.lines if line.get_label().startswith("Faster in b"))
    assert faster.get_xydata()[0] == approx([0.1, 0.4], rel=0.05)
    assert ax.get_xlabel().startswith("Rate in a")


def test_each_condition_has_its_own_median_and_one_colour_everywhere(tmp_path):
    rates = {"a": [0.1, 0.2, 0.3], "b": [0.4, 0.8, 0.6], "c": [0.1, 0.2, 0.3]}
    fraction_table(rates, noise=0.002).write_csv(tmp_path / "table.csv")
    results = isotide.rates(tmp_path / "table.csv", reference="c", output=tmp_path / "results")
    _, comparison, strips = panels = Figure().subplots(3)
    overview(results).draw(panels)
    medians = [line.get_xdata()[0] for line in strips.lines[1::2]]
    assert medians == approx([math.log(2) / np.median(rates[name]) for name in "cab"], rel=0.03)
    colours = dict(zip("cab", (line.get_color() for line in strips.lines[::2]), strict=True))
    course = plots.plot_time_course(results, "P00000", ax=Figure().subplots())
    assert {line.get_label()[0]: line.get_color() for line in course.lines[::2]} == colours
    assert [line.get_color() for line in comparison.lines[-2:]] == [colours["b"], colours["c"]]
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert {(name, colour) for colour, name in re.findall(r'background:(#\w+)"></i>(\w)', page)} == set(colours.items())


def test_chi_squared_is_least_at_the_true_number_of_carbons():
    observed = np.array([math.comb(23, k) * 0.0107**k * 0.9893 ** (23 - k) for k in range(4)])
    carbons, chi_squared = chi_squared_by_carbons(np.arange(4), observed, "", 50, 0.05, 0.0)
    assert carbons[chi_squared.argmin()] == 23
    assert chi_squared.min() == approx(0, abs=1e-12)


def test_a_cluster_shows_its_excess(ax, tmp_path):
    table = write(tmp_path / "patterns.csv", "name,M0,M1,M2,M3,M4,M5,M6\nx,100,6.5,1.2,0,0,0,50\n")
    results = isotide.detect(table)
    assert plots.plot_cluster(results, 0, ax=ax) is ax
    assert np.ravel(bars(ax, "Observed, in excess")) == approx([6, 50], abs=0.3)
    assert plots.plot_carbons(results, 0).get_ylabel() == "χ²"


def test_uptake_and_populations(reference, ax, tmp_path):
    workbook = reference / "data/spectra/hdx/Angio_2_HI.xlsx"
    results = isotide.exchange(workbook, "DRVYIHPF", 2, output=tmp_path / "results")
    assert plots.plot_uptake(results, ax=ax).lines[1].get_xdata().tolist() == [60 * n for n in range(1, 22)]
    assert len(plots.plot_populations(results, "4 min", ax=Figure().subplots()).collections) == 2
    assert "Hydrogen exchange" in (tmp_path / "results/report.html").read_text(encoding="utf-8")


def test_patterns_and_results_show_themselves_in_jupyter(course_folder):
    assert (
        "<td>34.00000</td><td>0.42</td>" in isotide.pattern("O2", isotopes={"O": [(16, 0.7), (18, 0.3)]})._repr_html_()
    )
    assert "18.01056" in isotide.fine_structure("H2O", top=3)._repr_html_()
    assert "m/z" in isotide.spectrum("H2O", 1, resolution=1000)._repr_html_()
    shown = isotide.load_results(course_folder)._repr_html_()
    assert "half_life" in shown and "&lt;script&gt;" in shown and "<script>" not in shown


def test_corrected_bars_add_up_however_many_isotopologues_there_are(ax, tmp_path):
    labels = ["C12 PARENT", *(f"C13-label-{count}" for count in range(1, 25))]
    areas = pl.DataFrame({"Compound": "x", "Formula": "C24H48O2", "IsotopeLabel": labels, "a": 1.0})
    areas.write_csv(tmp_path / "areas.csv")
    plots.plot_corrected(isotide.correct(tmp_path / "areas.csv", "13C", resolution=100_000), "x", ax=ax)
    assert sum(bar.get_width() for bar in ax.patches) == approx(1, abs=1e-4)


def test_states_of_an_exchange_experiment_are_separate_series(ax, tmp_path):
    peptide = isotide.Peptide("DRVYIHPF")
    for title, uptake in {"undeut": 0, "apo 1 min": 0.6, "holo 1 min": 0.2, "holo 1 min rep2": 0.2, "TD": 0.9}.items():
        pattern = isotide.exchange_pattern(peptide, uptake, charge=2)
        np.savetxt(tmp_path / f"{title}.txt", np.column_stack([pattern.mz, 1e6 * pattern.probability]))
    plots.plot_uptake(isotide.exchange(tmp_path, peptide, 2), ax=ax)
    series = {line.get_label(): np.array(line.get_ydata()) for line in ax.lines}
    assert series["apo"] / series["holo"] == approx([3, 3], rel=0.02)
