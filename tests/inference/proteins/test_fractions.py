import numpy as np
import polars as pl
from pytest import approx

from isotide.inference.proteins.fractions import protein_fractions
from isotide.records.columns import conform


def peptides(rows):
    table = pl.DataFrame(rows, schema=["protein", "labelled_fraction", "sd", "status"], orient="row")
    table = table.with_columns(
        run=pl.lit("r"),
        protein_group=pl.when(pl.col("protein") == "A").then("protein"),
        sequence=pl.int_range(pl.len()).cast(pl.String),
        labelled_fraction_low=pl.col("labelled_fraction") - 1.959964 * pl.col("sd"),
        labelled_fraction_high=pl.col("labelled_fraction") + 1.959964 * pl.col("sd"),
    )
    return conform(table, "peptides")


def test_a_protein_is_the_weighted_mean_of_its_own_ok_peptides():
    rows = [("A", 0.50, 0.02, "ok"), ("A", 0.51, 0.04, "ok"), ("A", 0.9, 0.02, "weak"), ("A;B", 0.9, 0.02, "ok")]
    (protein,) = protein_fractions(peptides(rows)).to_dicts()
    assert (protein["protein"], protein["peptides"]) == ("A", 2)
    assert protein["labelled_fraction"] == approx((4 * 0.50 + 0.51) / 5)
    assert protein["labelled_fraction_high"] - 0.502 == approx(1.959964 / np.sqrt(2500 + 625), abs=1e-6)


def test_one_wrong_peptide_does_not_move_a_protein():
    rows = [("A", fraction, 0.01, "ok") for fraction in (0.30, 0.30, 0.30, 0.30, 0.90)]
    assert protein_fractions(peptides(rows))["labelled_fraction"][0] == approx(0.30, abs=0.002)


def test_values_clipped_at_zero_do_not_raise_a_protein():
    """With a Gaussian likelihood, the interval of an estimate x below 0 ends at x + sqrt(x**2 + (1.96 sd)**2)."""
    sd, x = 0.05, np.array([-0.06, -0.02, 0.03, 0.05])
    table = peptides([("A", max(each, 0), sd, "ok") for each in x]).with_columns(
        unclipped_fraction=x,
        labelled_fraction_low=0.0,
        labelled_fraction_high=x + np.hypot(np.minimum(x, 0), 1.959964 * sd),
    )
    (protein,) = protein_fractions(table).to_dicts()
    assert protein["labelled_fraction"] == approx(0, abs=1e-6)
    assert protein["labelled_fraction_high"] == approx(1.959964 * sd / 2, rel=0.01)


def test_an_error_that_the_run_shares_does_not_average_out():
    table = peptides([("A", 0.5, 0.05, "ok")] * 100).with_columns(calibration_error=0.03)
    margin = protein_fractions(table)["labelled_fraction_high"].item() - 0.5
    assert margin == approx(1.959964 * np.sqrt(0.03**2 + 0.04**2 / 100), abs=1e-5)
