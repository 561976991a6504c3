import io
import json
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from html import unescape
from pathlib import Path
from re import findall
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen
from xml.etree import ElementTree

import polars as pl
import pytest
import uvicorn
from hostile import HOSTILE_NAMES
from pages import get
from pytest import approx
from starlette.applications import Starlette
from starlette.routing import Mount

import isotide
from isotide import InputError
from isotide.web.viewer.library import Library
from isotide.web.viewer.query import Filters
from isotide.web.viewer.server import make_app, serve
from isotide.workflows.rates.refit import with_peptides

FORMAT_1 = Path(__file__).parents[2] / "fixtures/format-1"


def test_only_this_machine_is_answered(viewer, course_folder):
    address = viewer(course_folder)
    assert urlsplit(address).hostname == "127.0.0.1"
    assert get(address, "/method", Host=f"localhost:{urlsplit(address).port}")[0] == 200
    for host in ("other.invalid", "localhost.other.invalid", ""):
        assert get(address, "/table/rates", Host=host) == (400, b"Invalid host header")


@pytest.mark.parametrize(
    "path",
    [
        "/analysis.json",
        "/../data/samples.tsv",
        "/static/../columns.tsv",
        "/static/..%2Fcolumns.tsv",
        "/static/..%5Ccolumns.tsv",
        "/export/..%2Fdata%2Fsamples.tsv",
        "/export/analysis.tsv",
        "/table/folder",
        "/figure/peptide.svg?run=../data&target=0",
        "/figure/overview.exe",
        "/protein?protein=none",
    ],
)
def test_no_file_is_served_by_name(viewer, course_folder, path):
    assert get(viewer(course_folder), path)[0] == 404


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/table/peptides?min_area=much", "min_area must be a number"),
        ("/table/peptides?max_residual=nan", "max_residual must be a number"),
        ("/table/peptides?sort=colour", "no column 'colour'"),
        ("/table/peptides?page=1.5", "page must be a whole number"),
        ("/peptide?run=control-day0&target=1e99", "target must be a whole number"),
    ],
)
def test_a_bad_address_names_its_fault(viewer, course_folder, path, words):
    status, body = get(viewer(course_folder), path)
    assert status == 400
    assert words in unescape(body.decode())


@pytest.mark.parametrize("name", HOSTILE_NAMES)
def test_a_name_stays_text_in_a_figure(viewer, course_folder, name):
    figure = ElementTree.fromstring(
        get(viewer(course_folder), "/figure/protein.svg?" + urlencode({"protein": name}))[1]
    )
    assert name in [text.strip() for text in figure.itertext()]
    assert not [element for element in figure.iter() if "script" in element.tag]


@pytest.mark.parametrize("kind", ["quantify", "turnover", "detect", "correct", "exchange"])
def test_under_a_prefix_every_kind_of_link_stays_within_it_and_answers(kind):
    mounted = Starlette(routes=[Mount("/results/3", make_app(Library(FORMAT_1.with_name("format-2") / kind)))])
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as thread:
        server = uvicorn.Server(uvicorn.Config(mounted, log_level="warning", lifespan="off", ws="none"))
        thread.submit(server.run, [listener])
        try:
            address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
            with urlopen(f"{address}results/3/") as home:
                assert home.url.endswith("/results/3/summary")
            waiting, seen = ["/results/3/summary", "/results/3/nothing"], set()
            while waiting:
                status, body = get(address, path := waiting.pop())
                assert status == (404 if "nothing" in path else 307 if path.endswith("/") else 200), path
                page = body.decode() if body.startswith(b"<!doctype") else ""
                page = page.replace('<a class="back" href="/">', "", 1)  # the one way out, to the app
                for link in map(unescape, findall(' (?:href|src|action|data-points|data-leads)="([^"#][^"]*)"', page)):
                    assert link.startswith(("/results/3/", "data:")), (path, link)
                    if (
                        not any(part in link for part in ("data:", "{}", ".pdf", ".png"))
                        and urlsplit(link).path not in seen
                    ):
                        seen.add(urlsplit(link).path)
                        waiting.append(link.partition("#")[0])
        finally:
            server.should_exit = True


def test_an_mz_is_searched_with_a_tolerance_among_all_peaks(viewer, tmp_path):
    rows = "F1,148.0604,60,1e6\nF2,149.0638,60,6e4\nF3,153.0772,60,9e5\nF4,300.2,90,1e6\nF5,301.2034,90,1.7e5\n"
    (tmp_path / "features.csv").write_text("id,mz,rt_seconds,=a\n" + rows)
    address = viewer(isotide.detect(tmp_path / "features.csv", output=tmp_path / "results", report=False).folder)
    searches = {"148.0615": ["F1"], "148.0625": [], "148.0625&ppm=20": ["F1"], "148.1": ["F1"], "153.0780": ["F1"]}
    for search, ids in (searches | {"f5": ["F4"], "300,2": ["F4"]}).items():
        for name in ("enriched", "enriched_by_sample"):
            found = pl.read_csv(get(address, f"/export/{name}.tsv?search={search}")[1], separator="\t")
            assert found["feature_id"].to_list() == ids, (name, search)
    assert "'=a verdict" in found.columns


def test_a_folder_of_format_1_opens_whole(viewer):
    address = viewer(FORMAT_1)
    links = {
        unescape(link)
        for name in ("proteins", "peptides", "compounds")
        for link in findall('class="row" href="([^"]+)"', get(address, f"/table/{name}")[1].decode())
    }
    assert len(links) == 2 + 3 + 1
    for path in (
        *links,
        "/summary",
        *("/figure/peptide.svg?" + each.split("?")[1] for each in links if "target" in each),
    ):
        assert get(address, path)[0] == 200


def test_a_filtered_protein_is_fitted_as_its_own_analysis_would_be(viewer, course_folder, tmp_path):
    results = isotide.load_results(course_folder)
    limit = results.peptides["area"].quantile(0.3)
    rows = results.peptides.filter(pl.col("area") >= limit).join(results.samples, on="run")
    columns = ["protein", "sequence", "run", "condition", "time", "status"]
    rows.select(*columns, pl.col("^labelled_fraction.*|unclipped_fraction|(calibration|abundance)_error$")).write_csv(
        tmp_path / "fractions.csv"
    )
    exported = get(viewer(course_folder), f"/export/rates.tsv?min_area={limit}")[1]
    followed = pl.read_csv(io.BytesIO(exported), separator="\t")
    assert followed["rate"].to_list() == approx(isotide.rates(tmp_path / "fractions.csv").rates["rate"].to_list())


def test_refitting_all_rows_gives_the_folder_again(course_folder):
    results = isotide.load_results(course_folder)
    again = with_peptides(results, results.peptides)
    for name in ("proteins", "rates", "peptide_rates", "comparisons"):
        assert getattr(again, name).equals(getattr(results, name))


def test_a_row_that_is_not_ok_never_counts_for_a_protein(course_folder):
    followed = Library(course_folder).following(Filters(statuses=("interference", "not_found", "poor_fit")))
    assert len(followed.peptides)
    assert followed.proteins.is_empty() and followed.rates.is_empty()


def change_analysis(folder, **changes):
    path = folder / "analysis.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: change_analysis(folder, format_version=99), "newer isotide"),
        (lambda folder: change_analysis(folder, settings=None), "analysis.json: the file is damaged"),
        (lambda folder: (folder / "analysis.json").write_text("{"), "analysis.json: the file is damaged"),
        (lambda folder: (folder / "peptides.tsv").unlink(), "peptides.tsv: the table is missing"),
        (shutil.rmtree, "there is no such folder"),
    ],
)
def test_a_newer_or_damaged_folder_is_named(tmp_path, damage, words):
    damage(folder := Path(shutil.copytree(FORMAT_1, tmp_path / "results")))
    with pytest.raises(InputError, match=words):
        serve(folder, 0, pytest.fail)


def test_a_link_out_of_the_folder_is_refused(tmp_path):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "results"))
    try:
        (folder / "peptides.tsv").rename(tmp_path / "other.tsv")
        (folder / "peptides.tsv").symlink_to(tmp_path / "other.tsv")
    except OSError:
        pytest.skip("links are not allowed here")
    with pytest.raises(InputError, match="outside the results folder"):
        serve(folder, 0, pytest.fail)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="cannot be used"):
        serve(FORMAT_1, taken.getsockname()[1], pytest.fail)


def test_missing_evidence_is_named_where_its_figure_would_be(viewer, tmp_path):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "results", ignore=shutil.ignore_patterns("*.parquet")))
    status, figure = get(viewer(folder), "/figure/peptide.svg?run=simulated&target=0")
    assert status == 200
    assert "missing or damaged" in " ".join(" ".join(ElementTree.fromstring(figure).itertext()).split())
    assert get(viewer(folder), "/summary")[0] == 200
