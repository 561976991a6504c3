import errno
import json
import shlex

import pytest
import typer.main
from builders import hit, mzml, pepxml, query, spectrum, write
from pytest import approx

import isotide
from isotide.cli.main import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_ends_with_examples_that_the_command_accepts(command, name):
    status, out, _ = command(name, "-h")
    assert (status, out) == command("help", name)[:2] == (0, command(name, "--help")[1])
    examples = [shlex.split(line) for line in out.rpartition("  Example")[2].splitlines()[1:]]
    assert examples
    for example in examples:
        assert example[:2] == ["isotide", name]
        assert not COMMANDS[name].make_context(name, example[2:]).args


@pytest.mark.parametrize(
    "typed",
    ["--label D2O --enrichment 4.6%", "--label D2O=0.046", "--label D2O=4,6% --enrichment 0.046"],
)
@pytest.mark.parametrize("name", ["quantify", "turnover"])
def test_an_enrichment_in_any_spelling_is_one_setting(command, monkeypatch, name, typed):
    given = {}

    def note(values):
        given.update(values)
        raise isotide.InputError

    monkeypatch.setattr(f"isotide.workflows.{'run' if name == 'quantify' else 'course'}.{name}.make_settings", note)
    command(name, "file", *typed.split(), "--fdr", "5%", "-o", "out")
    assert given == {"label": "D2O", "enrichment": 0.046, "fdr": 0.05}


def test_percentages_and_charges_in_other_commands(command, tmp_path):
    # A tracer of purity 0.9 puts a tenth of the labelled molecules at M0.
    write(tmp_path / "a.csv", "compound,formula,isotopeLabel,s\nx,CF4,M0,1\nx,CF4,M+1,9\n")
    command("correct", "a.csv", "--label", "13C", "--resolution", "nominal", "--purity", "90%", "-o", "c")
    assert isotide.load_results(tmp_path / "c").corrected["fraction"].to_list() == approx([0, 1], abs=1e-6)
    write(tmp_path / "s.txt", "0.25\n0.5\n0.25\n")
    fit = json.loads(command("fit", "s.txt", "--formula", "C2F6", "--label", "13C=50%", "--format", "json")[1])
    assert (fit["labelled_fraction"], fit["label_enrichment"]) == approx((1, 0.5), abs=0.01)
    listed = json.loads(command("pattern", "HCl", "--coverage", "70%", "-z", "1-", "--format", "json")[1])
    assert (listed["probability"], listed["charge"]) == (approx([0.7576]), -1)


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("quantify a.mzML --label 15N --enrichment 90", "write 90% or 0.9"),
        ("quantify a.mzML --label 15N --enrichment 120%", "no share from 0 to 1"),
        ("quantify a.mzML --label 15N=0.9 --enrichment 80%", "0.9, and --enrichment one of 0.8"),
        ("rates a.tsv --label K8=0.9 --enrichment 80%", "Give only one"),
        ("simulate --label 15N=high", "no share"),
        ("correct a.tsv --label 13C=99%", "--purity"),
        ("quantify a.pep.xml --ids a.mzML --label 15N", "a.pep.xml: this is a search"),
        ("quantify a.mzML a.tsv --label 15N", "put --ids before each search"),
        ("quantify a.mzML --ids a.mzML --label 15N", "this is a run, not a search"),
        ("quantify a.mzML --ids sheet.csv --label 15N", "this is a sample sheet, not a search"),
        ("quantify sheet.csv --label 15N", "use isotide turnover"),
        ("turnover a.mzML --label 15N", "this is a run, not a sample sheet"),
        ("turnover a.mzML a.mzML --label 15N", "this is a run, not a sample sheet"),
        ("turnover sheet.csv 15N", "what '15N' is for"),
        ("turnover a.pep.xml --label 15N", "targets, not a sample sheet"),
        ("turnover . --label 15N", "isotide sheet"),
        ("rates sheet.csv", "this is a sample sheet"),
        ("rates sheet.csv --samples a.tsv --label K8", "the sheet after --samples"),
        ("identifications a.mzML", "this is a run"),
        ("correct a.mzML --label 13C --resolution 1e5", "this is a run"),
    ],
)
def test_a_slip_is_named(command, tmp_path, typed, words):
    write(tmp_path / "a.mzML", mzml([spectrum(1, [100], [1])]))
    write(tmp_path / "a.pep.xml", pepxml({"a": [query(hit("AK"))]}))
    write(tmp_path / "a.tsv", "peptide\tcharge\nAK\t2\n")
    write(tmp_path / "sheet.csv", "run,ids,time\na.mzML,a.tsv,1\n")
    status, _, err = command(*typed.split(), "-o", "out")
    assert status == 2
    assert words in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('enrichment = "0.9"', "Write enrichment = 0.9"),
        ('enrichment = "90%"', "Write enrichment = 0.9"),
        ("threads = '2'", "Write threads = 2"),
        ('check_run = "False"', "Write check_run = false"),
        ('[d2o_sites]\nA = "3.5"', "Write A = 3.5"),
        ("enrichment = 90%", "with no %"),
        ('enrichment = "high"', "must be a fraction"),
    ],
)
def test_a_quoted_number_in_a_settings_file(tmp_path, line, words):
    with pytest.raises(isotide.InputError, match=words):
        isotide.quantify("a.mzML", label="D2O", settings_file=write(tmp_path / "job.toml", line))


def test_any_file_of_the_results_stands_for_their_folder(command, course_folder):
    for path in (course_folder / "report.html", next(course_folder.glob("kept-runs/*/evidence/*"))):
        assert isotide.load_results(path).folder == course_folder
    assert f"Did you mean {course_folder}?" in command("view", course_folder.parent)[2]


def test_a_figure_on_a_full_disk(command, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    status, _, err = command("pattern", "CH4", "--plot", "a.png")
    assert (status, "the disk is full" in err) == (1, True)
