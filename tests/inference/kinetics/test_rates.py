import math

import numpy as np
import polars as pl
import pytest
from courses import coverage, first_order, fraction_table, spread_rates
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp

import isotide
from isotide import InputError
from isotide.inference.fdr import benjamini_hochberg
from isotide.inference.kinetics.models import old_share

RATES = np.array([0.03, 0.1, 0.2, 0.35, 0.6, 0.8])


@pytest.fixture
def fit(tmp_path):
    def run(table, **settings):
        table.write_csv(tmp_path / "fractions.tsv", separator="\t")
        return isotide.rates(tmp_path / "fractions.tsv", **settings)

    return run


def lagging(rate, time, pool=0.5):
    return 1 - (pool * np.exp(-rate * time) - rate * np.exp(-pool * time)) / (pool - rate)


@pytest.mark.parametrize(
    ("curve", "settings"),
    [
        (first_order, {}),
        (lambda rate, time: first_order(rate + 0.05, time), {"growth_rate": 0.05}),
        (lagging, {"pool_rate": 0.5}),
        (lagging, {"model": "lagging"}),
        (lambda rate, time: lagging(rate + 0.05, time), {"pool_rate": 0.5, "growth_rate": 0.05}),
        (lambda rate, time: np.exp(-rate * time), {"model": "chase"}),
        (lambda rate, time: 0.6 * np.exp(-rate * time), {"model": "chase"}),
    ],
)
def test_exact_fractions_give_their_rates(fit, curve, settings):
    results = fit(fraction_table({"a": RATES}, curve=curve, noise=0), **settings)
    assert results.rates["rate"].to_numpy() == approx(RATES, rel=2e-3)
    assert results.rates["half_life"].to_numpy() == approx(math.log(2) / RATES, rel=2e-3)
    assert results.peptide_rates["rate"].to_numpy() == approx(np.repeat(RATES, 4), rel=2e-3)
    assert not results.analysis["warnings"]


def test_a_fold_change_gives_the_rate_of_degradation(fit):
    table = pl.DataFrame(
        {"protein": "A", "sequence": ["K", "R"], "time": 4, "labelled_fraction": 0.7, "fold_change": 1.8}
    )
    assert fit(table).rates["rate"][0] == approx(-math.log(1.8 * (1 - 0.7)) / 4, rel=1e-4)


@pytest.mark.parametrize("rate", [0.1, 0.5, 2.0])
def test_the_lagging_pool_solves_its_differential_equation(rate):
    solved = solve_ivp(lambda t, f: rate * (1 - np.exp(-0.5 * t) - f), (0, 3), [0], rtol=1e-10, atol=1e-12)
    assert old_share(np.array([rate]), np.array([3.0]), np.array([0.5])) == approx(1 - solved.y[0, -1], abs=1e-8)


def test_too_fast_and_too_slow_get_bounds(fit):
    truth = np.array([1e-5, 30.0, *RATES])
    slow, fast, *others = fit(fraction_table({"a": truth})).rates.to_dicts()
    assert (slow["status"], slow["rate"], slow["rate_low"], slow["half_life"]) == ("too_slow", None, None, None)
    assert 1e-5 < slow["rate_high"] < 0.005
    assert slow["half_life_low"] == approx(math.log(2) / slow["rate_high"], rel=1e-4)
    assert (fast["status"], fast["rate"], fast["rate_high"]) == ("too_fast", None, None)
    assert 2 < fast["rate_low"] < 30
    assert {row["status"] for row in others} == {"ok"}


def test_a_plateau_just_short_of_one_is_no_rate(fit):
    table = fraction_table({"a": RATES}, noise=0.001).with_columns(
        labelled_fraction=pl.when(pl.col("protein") == "P00000", pl.col("time") > 0)
        .then(0.99)
        .otherwise("labelled_fraction")
    )
    assert fit(table).rates["status"][0] == "too_fast"


def test_times_that_miss_the_rise_give_no_rate(fit):
    (row,) = fit(fraction_table({"a": [0.1]}, times=(0.001, 1000), noise=0.005)).rates.to_dicts()
    assert (row["status"], row["rate"]) == ("undetermined", None)
    assert row["rate_low"] < 0.1 < row["rate_high"]


def test_peptides_that_disagree_widen_the_interval(fit):
    table = fraction_table({"a": spread_rates(40)}, peptides=2, noise=0.005)
    rate = pl.when(pl.col("sequence").str.ends_with("_0")).then(0.1).otherwise(0.2)
    split = (
        pl.when(pl.col("protein") == "P00000").then(1 - (-rate * pl.col("time")).exp()).otherwise("labelled_fraction")
    )
    rates = fit(table.with_columns(labelled_fraction=split)).rates
    assert rates["rate_low"][0] < 0.11 and rates["rate_high"][0] > 0.18
    assert (rates["rate_high"] / rates["rate_low"]).median() < 1.1


@pytest.mark.parametrize(
    "scatter",
    [
        {},
        {"peptide_sd": 0.15},
        {"unshared_sd": 0.15},
        {"sample_sd": 0.15},
        {"replicate_sd": 0.15, "replicates": 3},
        {"sample_sd": 0.1, "peptide_sd": 0.15, "missing": 0.4},
        {"peptide_sd": 0.1, "wrong": 0.05},
    ],
    ids=str,
)
def test_intervals_and_p_values_are_honest_and_a_twofold_change_is_found(fit, scatter):
    truth, changed = spread_rates(800), np.arange(800) % 2 == 0
    results = fit(fraction_table({"a": truth, "b": truth * np.where(changed, 2, 1)}, **scatter))
    assert 0.93 <= coverage(results.rates.filter(condition="a"), truth) <= 0.99
    compared = results.comparisons
    significant = compared["p_value"].fill_null(1).to_numpy() < 0.05
    assert significant[~changed].mean() <= 0.07
    assert significant[changed].mean() >= 0.9
    assert compared.filter(changed)["ratio"].median() == approx(2, rel=0.03)
    assert ((compared["ratio_low"] > 1) | (compared["ratio_high"] < 1)).fill_null(
        False
    ).to_list() == significant.tolist()


def test_a_bounded_rate_gives_a_bounded_ratio_and_the_reference_can_be_chosen(fit):
    table = fraction_table({"a": RATES, "b": np.array([40, *RATES[1:]])})
    row = fit(table).comparisons.row(0, named=True)
    assert (row["status"], row["ratio"], row["ratio_high"], row["p_value"]) == ("bounded", None, None, None)
    assert 10 < row["ratio_low"] < 40 / RATES[0]
    assert fit(table, reference="b").comparisons["condition"].unique().to_list() == ["a"]
    with pytest.raises(InputError, match="'c' is not a condition"):
        fit(table, reference="c")


def test_benjamini_hochberg_agrees_with_scipy():
    p_values = np.random.default_rng(1).random(50) ** 3
    assert benjamini_hochberg(np.r_[np.nan, p_values])[1:] == approx(stats.false_discovery_control(p_values))


def test_the_wrong_model_is_not_fitted_in_silence(fit):
    with pytest.raises(InputError, match="--model chase"):
        fit(fraction_table({"a": RATES}, curve=lambda rate, time: np.exp(-rate * time)))
    with pytest.raises(InputError, match="no chase"):
        fit(fraction_table({"a": RATES}), model="chase")
    (warning,) = fit(fraction_table({"a": spread_rates(30)}, curve=lagging)).analysis["warnings"]
    assert "another --model" in warning


def test_the_order_of_the_rows_does_not_matter(fit):
    table = fraction_table({"a": RATES, "b": RATES}, replicates=2, peptide_sd=0.1)
    assert fit(table, reference="a").rates.equals(
        fit(table.sample(fraction=1, shuffle=True, seed=1), reference="a").rates
    )


def test_one_measurement_says_what_its_interval_rests_on(fit):
    results = fit(pl.DataFrame({"protein": ["A"], "time (h)": 2, "labelled_fraction": 0.5}))
    assert results.rates["rate"][0] == approx(math.log(2) / 2, rel=1e-4)
    assert results.analysis["time_unit"] == "hours"
    assert "assumed error" in results.analysis["warnings"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"labelled_fraction": pl.col("labelled_fraction") * 100}, "not in percent"),
        ({"time": pl.lit(-1)}, "line 2: the time is missing or negative"),
        ({"time": pl.lit("soon")}, "line 2: time is 'soon'"),
        ({"fold_change": pl.lit(-1)}, "not its logarithm"),
        ({"status": pl.lit("weak")}, "no row"),
    ],
)
def test_bad_tables_are_refused(fit, change, message):
    with pytest.raises(InputError, match=message):
        fit(fraction_table({"a": RATES}).with_columns(**change))


def test_a_chemostat_turns_over_at_about_its_dilution_rate(reference, tmp_path):
    results = isotide.rates(reference / "data/rates/ecoli-15n.tsv", output=tmp_path / "out")
    assert 0.032 <= results.rates["rate"].median() <= 0.038
    assert isotide.rates(tmp_path / "out").rates.equals(isotide.load_results(tmp_path / "out").rates)


def test_one_wild_point_in_three_is_a_poor_fit_and_not_a_discovery(fit):
    table = fraction_table({"a": spread_rates(30), "b": spread_rates(30)}, times=(1, 4, 16), peptides=1)
    wild = pl.when(pl.col("protein") == "P00000", pl.col("condition") == "b", pl.col("time") == 1).then(0.9)
    row = fit(table.with_columns(labelled_fraction=wild.otherwise("labelled_fraction"))).comparisons.row(0, named=True)
    assert (row["status"], row["p_value"]) == ("poor_fit", None)


def test_a_mislabelled_time_widens_intervals_and_makes_no_bounds(fit):
    table = fraction_table({"a": np.linspace(0.08, 0.3, 30)}, times=(4,))
    results = fit(pl.concat([table, table.with_columns(time=8.0)]))
    assert not set(results.rates["status"]) & {"too_slow", "too_fast"}
    assert results.analysis["warnings"]


def test_columns_that_were_not_used_are_named(fit):
    (warning,) = fit(fraction_table({"a": RATES}).with_columns(growth_rate_per_h=0.1)).analysis["warnings"]
    assert "'growth_rate_per_h'" in warning
