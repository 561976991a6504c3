"""Workflows know nothing of pages, so the report is added to them here, for the API and the command alike."""

import inspect
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any, ParamSpec, Protocol, cast, overload

from isotide.progress import Progress, silent
from isotide.records.results import Results

_P = ParamSpec("_P")


class Job(Protocol[_P]):
    @overload
    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> Results: ...
    @overload
    def __call__(self, *args: Any, report: bool, **kwargs: Any) -> Results: ...


def write_report(folder: Path, analysis: dict[str, Any]) -> None:
    """The results are whole by now, so whatever goes wrong here is only a warning."""
    try:
        from isotide.web.report import add_report  # Matplotlib takes long to import

        analysis["files"] = add_report(folder)
    except Exception as error:
        message = f"The results in {folder} are complete, but their report could not be written: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _preparing_report(progress: Progress) -> Progress:
    """Imports the report's libraries once measuring has begun, when the kernels leave the interpreter idle."""
    loader = threading.Thread(target=_import_report)

    def report(stage: str, done: int, total: int) -> None:
        if stage.endswith(("Measuring", "Measuring runs")) and loader.ident is None:
            loader.start()
        progress(stage, done, total)

    return report


def _import_report() -> None:
    with suppress(Exception):  # write_report meets the same error, and tells of it
        import_module("isotide.web.report")


def with_report(workflow: Callable[_P, Results]) -> Job[_P]:
    @wraps(workflow)
    def job(*args: Any, report: bool = True, **kwargs: Any) -> Results:
        if report and kwargs.get("output") and "progress" in signature.parameters:
            kwargs["progress"] = _preparing_report(kwargs.get("progress") or silent)
        results = workflow(*args, **kwargs)
        if report and results.folder:
            write_report(results.folder, results.analysis)
        return results

    signature = inspect.signature(workflow)
    keyword = inspect.Parameter("report", inspect.Parameter.KEYWORD_ONLY, default=True, annotation=bool)
    parameters = sorted([*signature.parameters.values(), keyword], key=lambda parameter: parameter.kind)
    vars(job)["__signature__"] = signature.replace(parameters=parameters)
    job.__doc__ = f"{inspect.getdoc(workflow)}\n\nThe ``output`` folder gets a report.html, unless ``report`` is false."
    job.__module__ = "isotide"  # where pickle looks for it
    return cast(Job[_P], job)
