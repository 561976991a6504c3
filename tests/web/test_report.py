import inspect
import pickle
import re
import subprocess
import sys
from html import unescape

import numpy as np
import polars as pl
import pytest
from builders import write
from courses import fraction_table, spread_rates

import isotide
from isotide.records.columns import TABLES
from isotide.web.columns import describe
from isotide.web.listings import LISTINGS

JOBS = ["quantify", "turnover", "rates", "detect", "exchange", "correct", "identifications"]


def report_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_it_leads_with_the_findings_and_needs_no_other_file(course_folder):
    page = report_of(course_folder)
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Findings",
        "Quality of each run",
        "Matches that each step dropped",
        "Status of the targets",
        "Proteins",
        "Comparisons",
        "Example fits",
        "Settings",
        "Inputs",
    ]
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert "<script>alert" not in page


def test_it_can_be_left_out_and_is_replaced_with_its_folder(small_run, tmp_path):
    folder = tmp_path / "results"
    results = isotide.quantify(*small_run[:2], "15N", output=folder, enrichment=0.3)
    assert results.analysis == isotide.load_results(folder).analysis
    assert "The enrichment was given as 0.3" in report_of(folder).split("Quality of each run")[0]
    options = ["--ids", small_run[1], "--label", "15N", "-o", folder, "--overwrite", "--no-report"]
    subprocess.run([sys.executable, "-m", "isotide.cli.main", "quantify", small_run[0], *options], check=True)
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize("method", ["robust", "classic"])
def test_a_run_in_which_nothing_was_found_has_one(small_run, tmp_path, method):
    ids = write(tmp_path / "ids.tsv", "peptide\tcharge\trt_seconds\nWWWWWWWWK\t2\t100\nB?\t2\t100\n")
    isotide.quantify(small_run[0], ids, "15N", method=method, output=tmp_path / "results")
    assert "Nothing was found" in report_of(tmp_path / "results")


def test_it_stays_small_and_says_what_it_leaves_out(tmp_path):
    rates = dict.fromkeys(("a", "b"), spread_rates(4000))
    table = fraction_table(rates, times=(2, 8), peptides=1).with_columns(pl.col("protein") + "<&>" * 200)
    table.write_csv(tmp_path / "fractions.csv")
    isotide.rates(tmp_path / "fractions.csv", output=tmp_path / "results")
    assert (tmp_path / "results/report.html").stat().st_size < 10e6
    assert "of 8,000 rows" in report_of(tmp_path / "results")


def test_the_other_commands_have_one(detected_folder, small_run, tmp_path):
    assert "judged clusters are enriched" in report_of(detected_folder)
    isotide.identifications(small_run[1], output=tmp_path / "ids")
    assert "protein groups" in report_of(tmp_path / "ids")
    labels = ["C12 PARENT", "C13-label-1", "C13-label-2"]
    areas = pl.DataFrame({"Compound": "<b>glycine", "Formula": "C2H5NO2", "IsotopeLabel": labels, "a": np.r_[5, 1, 4]})
    areas.write_csv(tmp_path / "areas.csv")
    isotide.correct(tmp_path / "areas.csv", "13C", resolution=100_000, output=tmp_path / "corrected")
    page = report_of(tmp_path / "corrected")
    assert "<b>glycine" in unescape(page) and "<b>glycine" not in page


@pytest.mark.parametrize("name", JOBS)
def test_a_job_is_still_a_plain_function(name):
    job = getattr(isotide, name)
    assert {"output", "report"} <= set(inspect.signature(job).parameters)
    assert pickle.loads(pickle.dumps(job)) is job


def test_every_column_that_a_page_shows_is_explained():
    for table, listing in LISTINGS.items():
        whole = listing.page in ("peptide", "cluster", "spectrum")
        for name in set(TABLES[table]) - {"target", "cluster"} if whole else listing.columns.split():
            column = describe(table, name, {"rates": {"less_growth": False}})
            assert column.meaning
            assert bool(column.format) == TABLES[table][name].is_numeric()


def test_a_report_that_fails_is_a_warning_and_loses_nothing(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("no space left")

    monkeypatch.setattr("isotide.web.report.fill", fail)
    fraction_table({"a": spread_rates(3)}).write_csv(tmp_path / "fractions.csv")
    with pytest.warns(RuntimeWarning, match="are complete, but .* no space left"):
        isotide.rates(tmp_path / "fractions.csv", output=tmp_path / "results")
    assert len(isotide.load_results(tmp_path / "results").rates) == 3


def test_it_does_not_deny_a_label_that_the_classic_method_cannot_measure(reference, tmp_path):
    data = reference / "data/runs/13c-ecoli"
    isotide.quantify(data / "run.mzML", data / "ids.tsv", "13C", method="classic", output=tmp_path / "results")
    assert "No 13C label" not in report_of(tmp_path / "results")
    assert "needs a clean M0" in report_of(tmp_path / "results")
