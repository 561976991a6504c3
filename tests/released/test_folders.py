"""Folders that releases wrote. Those of format 2 are from version 0.2.0."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import isotide
from isotide.reporting import write_report

FORMAT_2 = Path(__file__).parents[1] / "fixtures/format-2"
KINDS = ["quantify", "turnover", "detect", "correct", "exchange"]
# The course was written from these rates, for P1 and P2 in the control and when treated.
TRUE_RATES = [0.1, 0.2, 0.3, 0.6]


def test_a_folder_of_format_1_opens_whole():
    folder = Path(__file__).parents[1] / "fixtures/format-1"
    results = isotide.load_results(folder)
    for name in ("peptides", "compounds", "proteins"):
        written = pl.read_csv(folder / f"{name}.tsv", separator="\t").drop("protein", strict=False)
        assert getattr(results, name).select(written.columns).rows() == written.rows()
    assert results.peptides["protein_group"].to_list() == ["SIM0001", None, "=SIM0003"]
    assert len(results.evidence()) == 4
    assert len(results.evidence("simulated", 1)) == 1
    assert results.rates.is_empty()


@pytest.mark.parametrize("kind", KINDS)
def test_every_cell_of_format_2_is_loaded(kind):
    results, paths = isotide.load_results(FORMAT_2 / kind), list((FORMAT_2 / kind).glob("*.tsv"))
    assert results.analysis["command"] == kind
    assert paths
    for path in paths:
        loaded = getattr(results, path.stem)
        written = pl.read_csv(path, separator="\t", infer_schema=False)
        for column in written:
            kind = loaded.schema[column.name]
            assert loaded[column.name].equals(column == "true" if kind == pl.Boolean else column.cast(kind))


@pytest.mark.parametrize("kind", ["quantify", "turnover"])
def test_every_row_of_format_2_has_its_evidence(kind):
    results = isotide.load_results(FORMAT_2 / kind)
    assert results.evidence().select("run", "target").rows() == sorted(results.peptides.select("run", "target").rows())


@pytest.mark.parametrize("kind", KINDS)
def test_format_2_gets_a_report(kind, tmp_path):
    folder = shutil.copytree(FORMAT_2 / kind, tmp_path / kind)
    write_report(folder, {})
    assert (folder / "report.html").is_file()


def test_rates_are_fitted_again_from_a_course_of_format_2():
    assert isotide.rates(FORMAT_2 / "turnover").rates["rate"].to_list() == approx(TRUE_RATES, rel=0.01)


def test_a_course_of_format_2_resumes_or_says_why_it_starts_again(tmp_path):
    folder = shutil.copytree(FORMAT_2 / "turnover", tmp_path / "results")
    results = isotide.turnover(FORMAT_2 / "course-inputs/samples.tsv", "15N", output=folder, report=False)
    assert results.rates["rate"].to_list() == approx(TRUE_RATES, rel=0.01)
    resumed = all(run["kept_from_before"] for run in results.analysis["runs"])
    assert resumed != any("isotide 0.2.0" in warning for warning in results.analysis["warnings"])
