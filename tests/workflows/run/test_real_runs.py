"""Public measurements, with default settings. The expected values are their authors' or another tool's."""

import re
from pathlib import Path

import polars as pl
import pytest
from builders import write
from pytest import approx

import isotide


def quantify_set(reference, name, label):
    return isotide.quantify(reference / f"data/runs/{name}/run.mzML", reference / f"data/runs/{name}/ids.tsv", label)


def test_protein_sip_agrees_with_metaprosip(reference):
    (row,) = quantify_set(reference, "13c-sip", "13C").peptides.to_dicts()
    assert (row["status"], row["label_shape"]) == ("ok", "broad")
    assert row["labelled_fraction"] == approx(0.27, abs=0.05)
    assert row["label_enrichment"] == approx(0.365, abs=0.03)


def test_15n_algae(reference):
    peptides = quantify_set(reference, "15n-algae", "15N").peptides
    assert peptides["status"].to_list() == ["ok", "ok"]
    assert peptides["labelled_fraction"].is_between(0.89, 0.96).all()
    assert peptides["label_enrichment"].min() > 0.95


def test_e_coli_grown_on_half_13c(reference):
    ok = quantify_set(reference, "13c-ecoli", "13C").peptides.filter(status="ok")
    assert ok["sequence"].n_unique() >= 15
    assert 0.47 <= ok["label_enrichment"].median() <= 0.53
    assert ok["labelled_fraction"].median() > 0.9


@pytest.mark.parametrize("label", ["15N", "13C"])
def test_unlabelled_bsa(reference, label):
    results = isotide.quantify(
        reference / "data/runs/bsa/BSA1.mzML.gz", reference / "data/runs/bsa/BSA1.pep.xml", label
    )
    ok = results.peptides.filter(status="ok")
    assert set(ok["run"]) == {"BSA1"}
    assert len(ok) >= 25
    assert (ok["labelled_fraction"] < 0.05).mean() >= 0.9
    assert not results.analysis["runs"][0]["label"]["found"]


def test_unlabelled_bsa_shows_no_heavy_water(reference):
    folder = reference / "data/runs/bsa"
    ok = isotide.quantify(folder / "BSA1.mzML.gz", folder / "BSA1.pep.xml", "D2O", enrichment=0.015).peptides.filter(
        status="ok"
    )
    assert len(ok) >= 25
    assert (ok["labelled_fraction_low"] == 0).mean() >= 0.9


@pytest.mark.parametrize(("name", "expected"), [("A11", 0.001), ("W10", 0.061), ("W12", 0.202), ("A41", 0.525)])
def test_pheophytin_by_flow_injection(reference, tmp_path, name, expected):
    targets = write(tmp_path / "targets.csv", "name,formula,adduct\npheophytin a,C55H74N4O5,[M+H]+\n")
    results = isotide.quantify(reference / f"data/metabolites/pheophytin/{name}.mzML.gz", targets, "15N")
    assert results.compounds.filter(pl.col("name") == "pheophytin a")["mean_enrichment"].item() == approx(
        expected, abs=0.025
    )


@pytest.mark.parametrize(
    ("run", "ids"),
    [("bsa/BSA1.mzML.gz", "13c-ecoli/ids.tsv"), ("15n-algae/run.mzML", "13c-sip/ids.tsv"),
     ("13c-ecoli/run.mzML", "bsa/BSA1.pep.xml")],
)  # fmt: skip
def test_identifications_of_another_run(reference, run, ids):
    with pytest.raises(isotide.InputError, match="another run"):
        isotide.quantify(reference / "data/runs" / run, reference / "data/runs" / ids, "13C")


def test_the_tutorials_real_peptide_is_as_it_says(reference, tmp_path):
    page = (Path(__file__).parents[3] / "docs/tutorial.md").read_text(encoding="utf-8")
    targets = write(tmp_path / "peptides.csv", re.search(r"```text\n(peptide,.*?)```", page, re.S)[1])
    (row,) = isotide.quantify(reference / "data/runs/13c-sip/run.mzML", targets, "13C").peptides.to_dicts()
    told = re.search(r"`labelled_fraction` \| ([.0-9]+), with an interval from ([.0-9]+) to ([.0-9]+)", page).groups()
    found = [row[f"labelled_fraction{end}"] for end in ("", "_low", "_high")]
    assert found == approx(list(map(float, told)), abs=0.01)
