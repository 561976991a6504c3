import polars as pl
from hostile import HOSTILE_NAMES
from playwright.sync_api import expect

import isotide

# Only a limit: the first job of a new installation compiles the kernels.
JOB_MS = 300_000


def set_up(page, app, organism="Microbes"):
    page.goto(app.address)
    page.get_by_role("link", name="runs", exact=True).click()
    page.get_by_role("link", name="Set up an analysis").click()
    page.get_by_label(organism).check()
    page.get_by_label("Nitrogen-15").check()


def expect_state(page, state):
    expect(page.locator("h1 .state")).to_have_text(state, timeout=JOB_MS)


def test_from_a_folder_of_runs_to_a_proteins_curve(page, start_app, root, demo_runs):
    set_up(page, app := start_app(root))
    expect(page.get_by_label("Time of treated-day14.mzML")).to_have_value("14")
    expect(page.locator("#command")).to_have_text(
        "isotide turnover runs/results-samples.tsv --label 15N --reference control -o runs/results"
    )
    page.get_by_role("button", name="Start the analysis").click()
    expect_state(page, "Finished")
    expect(page.locator("#runs .state")).to_have_text(["Measured"] * 10)
    truth = pl.read_csv(demo_runs / "truth.tsv", separator="\t")
    rates = isotide.load_results(root / "runs/results").rates.join(truth, on=["protein", "condition"])
    assert len(rates) == len(truth)
    assert (rates["rate"] / rates["rate_right"] - 1).abs().median() < 0.05

    page.get_by_role("link", name="Read the report").click()
    expect(page.locator("body")).to_contain_text("SIM0001")
    page.go_back()
    page.get_by_role("link", name="Explore the results").click()
    page.locator("header nav a[href*='/table/rates']").click()
    page.get_by_role("link", name="SIM0001").first.click()
    expect(page.locator("h1")).to_contain_text("SIM0001")
    page.wait_for_load_state()
    assert page.locator("img[src*='/figure/protein']").first.evaluate("image => image.naturalWidth") > 400

    page.get_by_role("link", name="All analyses").click()
    expect(page.locator("#live .state")).to_have_text("Finished")
    set_up(page, app)
    expect(page.locator("main")).to_contain_text("read from results-samples.tsv")
    expect(page.get_by_label("New results folder")).to_have_value("runs/results-2")


def test_a_job_outlives_the_app_and_is_cancelled_and_resumed(page, start_app, root, tmp_path):
    (hold := tmp_path / "hold").touch()
    set_up(page, first := start_app(root, hold))
    for run in ("control-day1", "control-day14", "treated-day0", "treated-day1", "treated-day14"):
        page.get_by_role("checkbox", name=f"{run}.mzML").uncheck()
    for run in ("treated-day3", "treated-day7"):
        page.get_by_label(f"Condition of {run}.mzML").fill(HOSTILE_NAMES[0])
    page.get_by_role("button", name="Start the analysis").click()
    expect(page.locator("#runs .state").first).to_have_text("Measured", timeout=JOB_MS)
    page.goto("about:blank")
    first.process.terminate()
    first.process.wait()

    page.goto(start_app(root).address)
    page.get_by_role("link", name="runs/results").click()
    expect_state(page, "Running")
    page.get_by_role("button", name="Cancel").click()
    expect_state(page, "Cancelled")
    expect(page.locator("#runs .state")).to_have_text(["Measured and kept", *["Not finished"] * 4])
    (kept,) = (root / "runs/results/kept-runs").glob("run-*/about.json")
    written = kept.stat().st_mtime_ns
    page.get_by_role("button", name="Resume").click()
    expect_state(page, "Finished")
    assert kept.stat().st_mtime_ns == written
    assert set(isotide.load_results(root / "runs/results").rates["condition"]) == {"control", HOSTILE_NAMES[0]}


def test_one_run_fails_in_plain_words_and_is_set_up_again(page, start_app, root):
    (root / "runs/-broken.tsv").write_text("nothing\tof use\n1\t2\n")
    set_up(page, start_app(root))
    for tick in page.get_by_role("checkbox").all()[:-1]:
        tick.uncheck()
    page.get_by_role("button", name="Clear the times").click()
    page.get_by_label("Search of treated-day14.mzML").fill("-broken.tsv")
    page.get_by_role("button", name="Start the analysis").click()
    expect_state(page, "Failed")
    expect(page.locator("#live .note.bad")).to_contain_text("-broken.tsv")
    page.get_by_role("link", name="Change the setup").click()
    page.get_by_label("Search of treated-day14.mzML").fill("treated-day14.ids.tsv")
    expect(page.locator("#command")).to_have_text(
        "isotide quantify runs/treated-day14.mzML --ids runs/treated-day14.ids.tsv --label 15N -o runs/results-2"
    )
    page.get_by_role("button", name="Start the analysis").click()
    expect_state(page, "Finished")
    assert isotide.load_results(root / "runs/results-2").peptides["labelled_fraction"].median() > 0.5


def test_cells_are_pasted_from_a_spreadsheet(page, start_app, root):
    set_up(page, start_app(root))
    page.get_by_label("Time of treated-day7.mzML").evaluate(
        """(cell, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text", text);
            cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
        }""",
        "8\tfed\r\n16\tfasted\r\n",
    )
    cells = page.locator("tbody tr:nth-last-child(-n+2) :is(.time, .condition) input")
    assert [cell.input_value() for cell in cells.all()] == ["8", "fed", "16", "fasted"]
