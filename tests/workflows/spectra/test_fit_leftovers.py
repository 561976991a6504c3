"""Signal that is no population of the stated ion. Spectra are natural patterns, moved by whole labelled atoms."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom
from typer.testing import CliRunner

import isotide
from isotide import InputError
from isotide.cli.main import app

DEUTERIUM = 1.006277
LIPID, LIPID_WITHOUT_SITES = "C40H2D78NO8P", "C40H80NO8P"


def peaks(formula, adduct, shares, step=DEUTERIUM, height=1.0):
    natural = isotide.pattern(formula, adduct=adduct)
    mz = natural.mz + step * np.arange(len(shares))[:, None]
    rows = np.c_[mz.ravel(), height * np.outer(shares, natural.probability).ravel()]
    return rows[rows[:, 1] > 1e-6]


def lipid(adduct, enrichment, height=1.0):
    return peaks(LIPID_WITHOUT_SITES, adduct, binom.pmf(np.arange(79), 78, enrichment), height=height)


def profile(rows, width):
    grid = np.arange(rows[:, 0].min() - 80, rows[:, 0].max() + 30, width / 5)
    return grid, np.exp(-2.77 * ((grid[:, None] - rows[:, 0]) / width) ** 2) @ rows[:, 1]


def test_a_light_tail_counts_in_the_mean_and_widens_the_interval():
    shares = np.array([0, 0, 0, 0.04, 0.03, 0.03, 0.19, 0.71])
    mean = shares @ np.arange(8) / 7
    fit = isotide.fit_spectrum("C9HD7O2", profile(peaks("C9H8O2", "[M-H]-", shares), 0.1), adduct="[M-H]-")
    assert fit.labelled_atom_shares == approx(shares, abs=0.002)
    assert (fit.mean_enrichment, fit.model_free_enrichment) == approx((mean, mean), abs=0.001)
    assert fit.populations[0].enrichment_low < mean and fit.status == "poor_fit"


def test_a_lone_peak_is_left_out_but_the_interval_allows_for_it():
    shares = binom.pmf(np.arange(13), 12, 0.95)
    rows = peaks("C12H26O", "[M-H]-", shares)
    rows = np.r_[rows, [[isotide.pattern("C12H26O", adduct="[M-H]-").mz[0] + 4 * DEUTERIUM, 0.03]]]
    fit = isotide.fit_spectrum("C12H14D12O", profile(rows, 0.1), adduct="[M-H]-")
    assert fit.mean_enrichment == approx(0.95, abs=0.002) and "leave out" in fit.warnings[0]
    assert fit.populations[0].enrichment_low < (0.95 + 0.03 * 4 / 12) / 1.03


def test_a_binomial_has_binomial_shares_and_the_first_peaks_alone_have_none():
    shares = binom.pmf(np.arange(7), 6, 0.4)
    fit = isotide.fit_envelope("C6D6", np.convolve(shares, binom.pmf(np.arange(4), 6, 0.0107)))
    assert fit.labelled_atom_shares == approx(shares, abs=1e-4) and not fit.warnings
    assert isotide.fit_envelope("C6D6", shares[:3], enrichment=0.4).labelled_atom_shares is None


@pytest.mark.parametrize("width", [0.03, 0.25, 0.6])
@pytest.mark.parametrize("height", [0.2, 3])
def test_another_adduct_is_no_population(width, height):
    spectrum = profile(np.r_[lipid("[M+Na]+", 0.95), lipid("[M+H]+", 0.95, height)], width)
    fit = isotide.fit_spectrum(LIPID, spectrum, adduct="[M+Na]+")
    assert (len(fit.populations), fit.mean_enrichment) == (1, approx(0.95, abs=0.003))
    assert "[M+H]+, and are left out" in fit.warnings[0]


@pytest.mark.parametrize("width", [0.03, 0.6])
def test_a_population_where_an_adduct_would_be_is_kept(width):
    spectrum = profile(np.r_[lipid("[M+Na]+", 0.95), lipid("[M+Na]+", 0.95 - 22 / 78)], width)
    fit = isotide.fit_spectrum(LIPID, spectrum, adduct="[M+Na]+")
    assert [each.share for each in fit.populations] == approx([0.5, 0.5], abs=0.02) and not fit.warnings


def test_the_mass_tells_22_heavy_nitrogens_from_sodium():
    formula, only = "C70H110N22O20", np.eye(23)
    light = peaks(formula, "[M+H]+", only[0])
    heavy = isotide.pattern(formula, 1, labels={"15N": 0.995})
    fit = isotide.fit_spectrum(
        formula, profile(np.r_[light, np.c_[heavy.mz, heavy.probability]], 0.05), "15N", charge=1
    )
    assert fit.labelled_fraction == approx(0.5, abs=0.01) and not fit.warnings
    fit = isotide.fit_spectrum(
        formula, profile(np.r_[light, peaks(formula, "[M+Na]+", only[0])], 0.05), "15N", charge=1
    )
    assert fit.labelled_fraction < 0.01 and "[M+Na]+" in fit.warnings[0]


def test_a_range_of_mz(tmp_path):
    spectrum = profile(np.r_[lipid("[M+Na]+", 0.95), lipid("[M+Na]+", 0.5)], 0.1)
    np.savetxt(tmp_path / "s.txt", np.transpose(spectrum))
    command = ["fit", str(tmp_path / "s.txt"), "--formula", LIPID, "--adduct", "[M+Na]+", "--format", "json"]
    found = json.loads(CliRunner().invoke(app, [*command, "--mz-range", "818", "850"]).stdout)
    assert (found["mean_enrichment"], found["status"]) == (approx(0.95, abs=0.002), "cut_off")
    assert found["labelled_atom_shares"][0] is None
    assert found["labelled_atom_shares"][78] == approx(0.95**78, abs=0.002)
    for bad, message in [((850, 818), "lower first"), ((10, 20), "no points"), (5, "two numbers")]:
        with pytest.raises(InputError, match=message):
            isotide.fit_spectrum(LIPID, spectrum, adduct="[M+Na]+", mz_range=bad)
