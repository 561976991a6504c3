import math
from dataclasses import replace

import pytest

from isotide import InputError
from isotide.io.inputs.sample_sheet import read_sample_sheet
from isotide.web.app.confines import Confines
from isotide.web.app.drafts import make_draft
from isotide.web.app.form import Form
from isotide.web.app.jobs import Jobs
from isotide.workflows.sheets.sheet_text import Row

ROWS = [Row("a.mzML", "a.mzid", "1"), Row("-b.mzML", "-b.mzid", "3")]
FORM = Form(".", ROWS, "days", "microbe", "15N", output="out")


@pytest.fixture
def jobs(tmp_path):
    for name in ("a.mzML", "a.mzid", "-b.mzML", "-b.mzid", "water.tsv"):
        (tmp_path / name).touch()
    return Jobs(Confines(tmp_path))


@pytest.mark.parametrize(
    ("organism", "label", "more", "options", "is_cautioned"),
    [
        ("microbe", "13C", {}, "13C", False),
        ("plant", "15N", {"enrichment_percent": "95"}, "15N --enrichment 0.95 --model lagging", False),
        ("mouse", "15N", {}, "15N", True),
        ("mouse", "D2O", {"enrichment_percent": "4,6 %"}, "D2O --enrichment 0.046", False),
        ("human", "D2O", {}, "D2O", True),
        ("human", "D2O", {"pool": "water.tsv"}, "D2O --pool water.tsv", False),
        ("cells", "D2O", {"enrichment_percent": "6"}, "D2O --enrichment 0.06 --d2o-sites learn", False),
        ("cells", "D2O", {}, "D2O --d2o-sites alamillo_2025_ac16", False),
        ("microbe", "D2O", {}, "D2O", True),
        ("mouse", "SILAC", {"amino_acids": "K6", "direction": "chase"}, "K6 --model chase", False),
        ("cells", "SILAC", {"doubling_time": "12"}, f"K8R10 --growth-rate {2 * math.log(2):.4f}", False),
    ],
)
def test_the_experiment_chooses_the_settings(jobs, organism, label, more, options, is_cautioned):
    plan = jobs.plan(replace(FORM, organism=organism, label=label, **more))
    assert " ".join(plan.arguments) == f"turnover out-samples.tsv --label {options} -o out"
    assert bool(plan.choices.cautions) == is_cautioned


def test_no_value_becomes_an_option_or_a_formula(jobs, tmp_path):
    rows = [replace(row, condition=name) for row, name in zip(ROWS, ("--overwrite", "=CMD(1)"), strict=True)]
    plan = jobs.plan(replace(FORM, rows=rows, output="-out"))
    assert " ".join(plan.arguments) == "turnover ./-out-samples.tsv --label 15N --reference=--overwrite -o ./-out"
    assert not any(cell.startswith(("-", "=")) for cell in plan.sheet.split())
    (tmp_path / "sheet.tsv").write_text(plan.sheet)
    assert [each.condition for each in read_sample_sheet(tmp_path / "sheet.tsv", 0).samples] == [
        "--overwrite",
        "=CMD(1)",
    ]
    plan = jobs.plan(replace(FORM, rows=[replace(row, time="") for row in ROWS]))
    assert " ".join(plan.arguments) == "quantify a.mzML ./-b.mzML --ids a.mzid --ids ./-b.mzid --label 15N -o out"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"enrichment_percent": "0.95"}, "For 95%, type 95"),
        ({"enrichment_percent": "0.046", "label": "D2O"}, "For 4.6%, type 4.6"),
        ({"time_unit": ""}, "unit"),
        ({"rows": [ROWS[0], replace(ROWS[1], time="")]}, "time of -b"),
        ({"rows": [ROWS[0], replace(ROWS[1], time="late")]}, "^-b: "),
        ({"rows": [Row("a.mzML", "-b.mzid"), Row("-b.mzML", "a.mzid")]}, "named after its own run"),
        ({"output": "water.tsv"}, "never replaces"),
        ({"output": ".isotide-jobs/x"}, "plain name"),
    ],
)
def test_what_would_go_wrong_is_refused_before_the_start(jobs, change, words):
    with pytest.raises(InputError, match=words):
        jobs.plan(replace(FORM, **change))


def test_a_folders_sheet_keeps_all_that_it_says(jobs, tmp_path):
    (sheet := tmp_path / "samples.csv").write_text(
        "File,Time (h),Group,Subject,Body water,fold change\na.mzML,0,,m1,,\n-b.mzML,6,KO,m2,0.001,1.5\n"
    )
    (rows, unit, _), is_read = make_draft(list(tmp_path.iterdir()), sheet)
    assert is_read
    (copy := tmp_path / "copy.tsv").write_text(jobs.plan(replace(FORM, rows=rows, time_unit=unit, label="D2O")).sheet)
    before, after = (read_sample_sheet(path, 0, has_files=False) for path in (sheet, copy))
    assert [replace(each, identifications=()) for each in after.samples] == before.samples
    assert after.time_unit == "hours"
