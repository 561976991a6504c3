import json
import re
import shutil
from html import unescape
from urllib.parse import urlencode, urlsplit

import pytest

from isotide.web.app.viewers import viewer_address

FORM = {
    "folder": "runs",
    "rows": [{"run": "d1.mzML", "identifications": "d1.mzid", "time": "1"}],
    "time_unit": "days",
    "organism": "microbe",
    "label": "15N",
    "output": "new",
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory, course_folder):
    """Beside it is a folder that it must not reach, and that its links lead to."""
    top = tmp_path_factory.mktemp("top")
    for folder in (top / "lab/runs", top / "private"):
        folder.mkdir(parents=True)
        for name in ("d1.mzML", "d1.mzid"):
            (folder / name).touch()
    (top / "private/report.html").write_text("secret")
    shutil.copytree(course_folder, top / "lab/results")
    (top / "lab/link").symlink_to(top / "private")
    (top / "lab/runs/linked.mzML").symlink_to(top / "private/d1.mzML")
    (top / "lab/runs/report.html").symlink_to(top / "private/report.html")
    (top / "lab/runs/tims.d").mkdir()
    (top / "lab/runs/tims.d/analysis.tdf").symlink_to(top / "private/d1.mzML")
    return top / "lab"


@pytest.fixture(scope="module")
def app(start_app, lab):
    return start_app(lab)


PAGES = ["/", "/setup?folder=runs", "/report?folder=results", viewer_address("results") + "summary"]
REQUESTS = [
    *((path, None) for path in [*PAGES, "/jobs/1"]),
    *((path, FORM) for path in ("/plan", "/jobs", "/jobs/1/cancel")),
]


def test_the_printed_address_is_answered(app):
    assert urlsplit(app.address).hostname == "127.0.0.1"
    assert app.ask("/?" + urlsplit(app.address).query, Cookie=None)[0] == 200
    assert [app.ask(path, Origin=f"http://{app.host}")[0] for path in PAGES] == [200] * len(PAGES)
    assert "command" in json.loads(app.ask("/plan", FORM)[1])


@pytest.mark.parametrize(("path", "form"), REQUESTS)
def test_no_token_and_a_foreign_origin_or_host_are_refused(app, lab, path, form):
    assert app.ask(path, form, Cookie=None)[0] == app.ask(path, form, Cookie=app.cookie[:-1])[0] == 403
    assert app.ask(f"{path.partition('?')[0]}?token=%C3%A9", form, Cookie=None)[0] == 403
    for origin in ("http://other.invalid", "null", "http://127.0.0.1:1"):
        assert app.ask(path, form, Origin=origin)[0] == 403
    for host in ("other.invalid", f"{app.host}.other.invalid", ""):
        assert app.ask(path, form, Host=host)[0] == 400
    if form:
        assert app.ask(path, form, **{"Content-Type": "text/plain"})[0] == 403
    assert not (lab / ".isotide-jobs").exists()


@pytest.mark.parametrize(
    "way", ["../private", "runs/../../private", "..\\private", "{private}", "link", "link/../private"]
)
def test_no_path_leads_outside(app, lab, way):
    way = way.format(private=lab.parent / "private")
    for path in ("/", "/setup", "/report"):
        assert app.ask(f"{path}?{urlencode({'folder': way})}")[0] == 403
    assert app.ask(viewer_address(way))[0] == 403
    row = {"run": "runs/d1.mzML", "identifications": "runs/d1.mzid", "time": "1"}
    for change in (
        {"folder": way},
        {"output": f"{way}/new"},
        {"pool": f"{way}/d1.mzid"},
        {"rows": [row | {"run": f"{way}/d1.mzML"}]},
        {"rows": [row | {"identifications": f"runs/d1.mzid; {way}/d1.mzid"}]},
    ):
        assert app.ask("/jobs", FORM | {"folder": ".", "rows": [row]} | change)[0] == 403
    assert len(list((lab.parent / "private").iterdir())) == 3


def test_linked_files_are_neither_listed_nor_read(app):
    assert "linked.mzML" not in app.ask("/setup?folder=runs")[1]
    assert app.ask("/report?folder=runs")[0] == 403
    for run in ("linked.mzML", "tims.d"):
        assert app.ask("/jobs", FORM | {"rows": [FORM["rows"][0] | {"run": run}]})[0] == 403


@pytest.mark.parametrize("form", [[], {"rows": 1}, {"rows": [{"run": 1}]}, {"threads": "1"}, FORM | {"output": "a\0"}])
def test_a_malformed_form_is_refused(app, form):
    assert app.ask("/jobs", form)[0] == 400


def test_every_link_of_the_viewer_stays_under_its_address(app):
    prefix, seen = viewer_address("results"), set()
    waiting = [prefix + "summary"]
    while waiting:
        if (path := urlsplit(address := waiting.pop()).path) in seen or re.search(r"\.(xlsx|pdf|png)$", path):
            continue
        seen.add(path)
        status, text = app.ask(address)
        assert status in (200, 307), address
        links = [unescape(each) for each in re.findall(r'(?<!value)="(/[^"]+)"', text)]
        assert all(link.startswith(prefix) for link in links), address
        waiting += [link.partition("#")[0] for link in links]
    assert {f"{prefix}protein", f"{prefix}peptide", f"{prefix}figure/protein.svg"} <= seen
