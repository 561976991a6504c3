"""What the app answers at each address."""

import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from isotide.errors import InputError
from isotide.io.files import run_name
from isotide.io.results.folder import MANIFEST, REPORT
from isotide.io.runs.listing import entries, runs_among
from isotide.web.app import experiment
from isotide.web.app.confines import Confines, OutsideError
from isotide.web.app.drafts import make_draft, other_runs, sheets_among
from isotide.web.app.form import Form, read_form
from isotide.web.app.job_view import STATES, job_view
from isotide.web.app.jobs import Jobs
from isotide.web.app.plan import as_typed
from isotide.web.app.viewers import viewer_address
from isotide.web.templating import static_text, templates_of
from isotide.workflows.sheets.notes import Notes

_STATIC = {"style.css": "text/css", "icon.svg": "image/svg+xml", "app.css": "text/css", "app.js": "text/javascript"}
# A report has a script of its own, and anyone could have written the file, so it gets none of the app's rights.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'; form-action 'none'; frame-ancestors 'none'"
)
_TABLE = re.compile(r"(?i).*\.(?:tsv|csv|txt|xlsx)")


def _address(path: str, **values: str) -> str:
    return f"{path}?{urlencode(values, errors='replace')}"


def posted(answer: Callable[[Form], dict[str, Any]]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        values = None
        with suppress(ValueError, RecursionError):
            values = await request.json()
        return JSONResponse(await run_in_threadpool(answer, read_form(values)))

    return endpoint


class Pages:
    def __init__(self, confines: Confines) -> None:
        self.confines, self.jobs = confines, Jobs(confines)
        self.templates = templates_of("isotide.web.app")
        self.templates.globals |= {"address": _address, "viewer_address": viewer_address, "run_name": run_name}
        self.templates.globals |= {"name_of": confines.name, "states": STATES, "experiment": experiment}

    def page(self, template: str, code: int = 200, **values: Any) -> Response:
        return HTMLResponse(self.templates.get_template(template).render(values).encode(errors="replace"), code)

    def _trail(self, folder: Path) -> list[Path]:
        return [path for path in (*reversed(folder.parents), folder) if path.is_relative_to(self.confines.root)]

    def _about(self, folder: Path) -> dict[str, Any]:
        paths: list[Path] = []
        with suppress(InputError, OSError):
            paths = self.confines.entries(folder)
        names, runs = {path.name for path in paths}, runs_among(paths)
        return {
            "path": folder,
            "runs": runs,
            "has_sheet": MANIFEST not in names and bool(sheets_among(paths)),
            "has_results": MANIFEST in names,
            "has_report": MANIFEST in names and REPORT in names,
        }

    def home(self, request: Request) -> Response:
        folder = self.confines.folder(request.query_params.get("folder", "."))
        paths, here = self.confines.entries(folder), self._about(folder)
        return self.page(
            "home.html",
            trail=self._trail(folder),
            here=here,
            folders=[self._about(path) for path in paths if path.is_dir() and path not in here["runs"]],
            outside=len(entries(folder)) - len(paths),
            jobs=[(job, self.jobs.state(job)) for job in self.jobs.all()],
        )

    def setup(self, request: Request) -> Response:
        asked = request.query_params
        job = self.jobs.find(asked["job"]) if "job" in asked else None
        folder = self.confines.folder(job.form.folder if job else asked.get("folder", "."))
        paths, used = self.confines.entries(folder), None
        runs, sheets = runs_among(paths), sheets_among(paths)
        if job:
            form, notes = replace(job.form, output=self.jobs.free_name(job.output)), Notes()
        else:
            sheet = next((path for path in sheets if asked.get("sheet", path.name) == path.name), None)
            (rows, unit, notes), is_read = make_draft(paths, sheet)
            output, used = self.jobs.free_name(folder / "results"), sheet if is_read else None
            form = Form(self.confines.name(folder), rows, unit or "", output=output)
        if not form.rows:
            raise InputError(" ".join(["This folder has no mzML, mzXML, .raw or .d runs.", *notes.doubts]))
        others = [path.name for path in paths if path.is_file() and path not in (*runs, *sheets)]
        return self.page(
            "setup.html",
            trail=self._trail(folder),
            form=form,
            notes=notes,
            job=job,
            sheet=used,
            sheets=sheets,
            unticked=other_runs(form.rows, runs, paths),
            searches=others,
            tables=[name for name in others if _TABLE.fullmatch(name)],
        )

    def plan(self, form: Form) -> dict[str, Any]:
        """A form that is not yet complete is no error."""
        try:
            plan = self.jobs.plan(form)
        except InputError as error:
            return {"problem": str(error)}
        return {"command": as_typed(plan.arguments), "reasons": plan.choices.reasons, "cautions": plan.choices.cautions}

    def start(self, form: Form) -> dict[str, Any]:
        return {"address": f"/jobs/{self.jobs.start(form).id}"}

    def job(self, request: Request) -> Response:
        job = self.jobs.find(request.path_params["id"])
        state = self.jobs.state(job)
        values: dict[str, Any] = {"can_resume": self.jobs.can_resume(job), "root": self.confines.root}
        return self.page("job.html", job=job, state=state, **values, **job_view(job, state))

    def cancel(self, request: Request) -> Response:
        self.jobs.cancel(self.jobs.find(request.path_params["id"]))
        return JSONResponse({})

    def resume(self, request: Request) -> Response:
        self.jobs.resume(self.jobs.find(request.path_params["id"]))
        return JSONResponse({})

    def report(self, request: Request) -> Response:
        path = self.confines.place(REPORT, self.confines.folder(request.query_params.get("folder", ".")))
        if not path.is_file():
            raise InputError("These results have no report.")
        return HTMLResponse(path.read_bytes(), headers={"Content-Security-Policy": _REPORT_POLICY})

    def static(self, request: Request) -> Response:
        if (name := request.path_params["name"]) not in _STATIC:
            raise HTTPException(404)
        own = files("isotide.web.app").joinpath("static", name)
        return Response(own.read_bytes() if own.is_file() else static_text(name), media_type=_STATIC[name])

    def refusal(self, message: str, code: int) -> Response:
        return self.page("problem.html", code, message=message)

    def problem(self, request: Request, error: Exception) -> Response:
        if isinstance(error, InputError):
            code, message = 403 if isinstance(error, OutsideError) else 400, str(error)
        elif isinstance(error, HTTPException):
            code, message = error.status_code, "There is no such page."
        elif isinstance(error, OSError):
            code, message = 400, f"A file or folder cannot be used ({error.strerror}). Check its name and permissions."
        else:
            code, message = 500, f"This is a fault in isotide: {error!r}"
        return JSONResponse({"problem": message}, code) if request.method == "POST" else self.refusal(message, code)
