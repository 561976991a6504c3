"""SILAC in single spectra, in runs and in courses."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from labelled_courses import DAYS, SMALL, one_exponential, write_course
from pytest import approx

import isotide
from isotide.simulation.course import write_run
from isotide.simulation.run import draw_peptides

RUN = {"peptides": 120, "run_seconds": 300, "absent_share": 0}


def errors(results, truth):
    rows = results.peptides.filter(status="ok").join(truth, on=["sequence", "charge"])
    return (rows["labelled_fraction"] - rows["labelled_fraction_right"]).abs()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("silac") / "data"
    truth = isotide.simulate(folder, label="K8R10", enrichment=0.7, conversion=0.25, purity=0.99, **RUN)
    return folder / "simulated.mzML", pl.read_csv(folder / "ids.tsv", separator="\t"), truth


def quantify(run, ids, folder, label="K8R10", **settings):
    ids.write_csv(folder / "ids.csv")
    return isotide.quantify(run[0], folder / "ids.csv", label, **settings)


def test_recycling_conversion_and_purity_are_learned_and_undone(run, tmp_path):
    results = quantify(run, run[1], tmp_path, output=tmp_path / "out")
    label = results.analysis["runs"][0]["label"]
    assert (label["source"], label["enrichment"]) == ("learned", approx(0.7, abs=0.01))
    assert label["heavy_residues"]["conversion"] == approx(0.25, abs=0.015)
    assert label["heavy_residues"]["purity"] == approx(0.99, abs=0.002)
    assert (errors(results, run[2]) < 0.03).sum() >= 105
    assert "prolines" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_light_heavy_and_mixed_matches_are_one_target(run, tmp_path):
    peptide = pl.col("peptide").str
    forms = [
        peptide.replace_all("K", "K[+8.0142]").str.replace("R", "R[UNIMOD:267]"),
        peptide.replace("K", "K[UNIMOD:259]"),
    ]
    ids = pl.concat([run[1], *map(run[1].with_columns, forms)])
    assert quantify(run, ids, tmp_path).peptides.equals(quantify(run, run[1], tmp_path).peptides)
    with pytest.raises(isotide.InputError, match="has the label K8R10, and not K6R6"):
        quantify(run, ids, tmp_path, "K6R6")


def test_with_one_site_each_the_pool_is_given_or_assumed(run, tmp_path):
    ids = run[1].filter(pl.col("peptide").str.count_matches("[KRP]") == 1)
    ids = pl.concat([ids, ids.head(1).with_columns(peptide=pl.lit("AGLSEVDA"))])
    given, assumed = quantify(run, ids, tmp_path, enrichment=0.7), quantify(run, ids, tmp_path)
    assert errors(given, run[2]).median() < 0.01
    assert given.peptides.filter(sequence="AGLSEVDA")["status"].item() == "no_site"
    assert any("taken to be all heavy" in each for each in assumed.analysis["runs"][0]["warnings"])


def test_a_deuterated_residue_that_elutes_early(tmp_path):
    truth = isotide.simulate(tmp_path / "data", label="L3", deuterium_seconds=0.4, **RUN)
    results = isotide.quantify(tmp_path / "data/simulated.mzML", tmp_path / "data/ids.tsv", "L3")
    assert errors(results, truth).quantile(0.9) < 0.04
    assert results.analysis["runs"][0]["instrument"]["deuterium_seconds"] == approx(0.4, abs=0.1)


def test_an_18o_search_with_heavy_matches(tmp_path):
    isotide.simulate(tmp_path / "data", label="18O", sites=2, enrichment=0.95, fraction=0.5, **RUN)
    ids = pl.read_csv(tmp_path / "data/ids.tsv", separator="\t")
    ids = pl.concat([ids, ids.with_columns(pl.col("peptide") + "-[+4.008491]")])
    results = quantify([tmp_path / "data/simulated.mzML"], ids, tmp_path, "18O", sites=2)
    assert len(results.peptides) == RUN["peptides"]
    assert results.proteins["labelled_fraction"].median() == approx(0.5, abs=0.01)


@pytest.mark.parametrize(("sequence", "given"), [("AGKLEVDR", None), ("AGLLEVDK", 0.8)])
def test_one_envelope(sequence, given):
    peptide = isotide.Peptide(sequence)
    light, heavy = (isotide.pattern(peptide, labels={"K8R10": each}).probability for each in (0, 0.8))
    fit = isotide.fit_envelope(
        peptide, 0.6 * np.pad(light, (0, len(heavy) - len(light))) + 0.4 * heavy, "K8R10", enrichment=given
    )
    assert (fit.status, fit.labelled_fraction, fit.label_enrichment) == (
        "ok",
        approx(0.4, abs=0.01),
        approx(0.8, abs=0.01),
    )


def median_ratio(results, rates):
    return np.median([rate / rates[name] for name, rate in results.rates.select("protein", "rate").drop_nulls().rows()])


def test_a_pool_that_fills(tmp_path):
    sheet, rates = write_course(tmp_path, "K8R10", one_exponential, slices=10)
    for settings in ({"pool_rate": 0.7}, {"model": "lagging"}):
        assert median_ratio(isotide.turnover(sheet, "K8R10", enrichment=0.9, **settings), rates) == approx(1, abs=0.04)


def test_a_chase_with_recycling(tmp_path):
    simulation, rng = replace(SMALL, label="K8R10"), np.random.default_rng(1)
    peptides = list(draw_peptides(simulation, rng))
    rates = {row["protein"]: 0.2 * rng.lognormal(0, 0.4) for row in peptides}
    for day in DAYS:
        for row in peptides:
            old = np.exp(-rates[row["protein"]] * day)
            row["populations"] = [(old, 0.98), (1 - old, 0.2)]
        write_run(tmp_path, f"d{day}", peptides, dict.fromkeys(rates, 1.0), simulation, rng)
    pl.DataFrame(peptides[:100]).select("peptidoform", "charge", "protein", "rt_seconds").write_csv(
        tmp_path / "ids.csv"
    )
    (tmp_path / "samples.csv").write_text("run,time_days\n" + "".join(f"d{day}.mzML,{day}\n" for day in DAYS))
    results = isotide.turnover(tmp_path / "samples.csv", "K8R10", ids=tmp_path / "ids.csv", model="chase")
    assert median_ratio(results, rates) == approx(1, abs=0.04)


def test_a_real_peptide_with_heavy_lysine(reference):
    results = isotide.quantify(reference / "data/silac/lys8.mzML", reference / "data/silac/lys8-ids.tsv", "K8")
    assert results.peptides.filter(charge=4).select("status", "labelled_fraction").row(0) == (
        "ok",
        approx(0.30, abs=0.05),
    )
