"""A job in words: where each run is, and what came of it."""

import json
import re
from contextlib import suppress
from typing import Any, NamedTuple

from isotide.io.files import run_name
from isotide.io.results.folder import MANIFEST, REPORT
from isotide.web.app import job_files
from isotide.web.app.jobs import Job, State

STATES: dict[State, str] = {
    "running": "Running",
    "cancelling": "Stopping",
    "cancelled": "Cancelled",
    "interrupted": "Interrupted",
    "failed": "Failed",
    "incomplete": "Finished without some runs",
    "finished": "Finished",
}


class Step(NamedTuple):
    look: str
    words: str


_WAITING, _MEASURED, _FAILED = Step("waiting", "Waiting"), Step("finished", "Measured"), Step("failed", "Failed")


def _step(stage: str, state: str) -> Step:
    if state == "failed":
        return _FAILED
    if stage.startswith("Survey"):
        return (
            Step("running", "Taking a first look")
            if state == "started"
            else Step("waiting", "Waiting for a second look")
        )
    if stage.startswith("Reading"):
        return Step("running", "Reading its search") if state == "started" else _WAITING
    if stage.startswith("Transferring"):
        return Step("finished", "Measured, adding peptides") if state == "started" else _MEASURED
    return Step("running", "Measuring") if state == "started" else _MEASURED


def _steps_of_course(job: Job) -> dict[str, Step]:
    steps = {}
    for line in job.text(job_files.RUNS).splitlines():
        with suppress(ValueError, TypeError):  # the last line may be half written
            stage, name, state = json.loads(line)
            steps[name] = _step(stage, state)
    return steps


def _steps_in_turn(names: list[str], messages: list[str]) -> dict[str, Step]:
    """Without times, runs are measured one after another, and the command names each as it goes."""
    steps: dict[str, Step] = {}
    for line in messages:
        found = re.match(r".*? \((\d+) of \d+\)(:| failed)", line)
        if found and int(found[1]) <= len(names):
            steps = {name: _FAILED if step == _FAILED else _MEASURED for name, step in steps.items()}
            steps[names[int(found[1]) - 1]] = Step("running", "Measuring") if found[2] == ":" else _FAILED
    return steps or {names[0]: Step("running", "Measuring")}


def _steps(job: Job, state: State, messages: list[str]) -> list[Step]:
    names = [run_name(row.run) for row in job.form.rows]
    known = _steps_of_course(job) if job.form.has_times else _steps_in_turn(names, messages)
    steps = [known.get(name, _WAITING) for name in names]
    if state in ("running", "cancelling"):
        return steps
    if state in ("finished", "incomplete"):
        return [step if step == _FAILED else _MEASURED for step in steps]
    is_kept = [step.look == "finished" and job.form.has_times for step in steps]
    stopped = [step if step == _FAILED else Step("waiting", "Not finished") for step in steps]
    return [
        Step("finished", "Measured and kept") if kept else step for kept, step in zip(is_kept, stopped, strict=True)
    ]


def _after(start: str, lines: list[str]) -> list[str]:
    own = [line.removeprefix(start) for line in lines if line.startswith(start)]
    return [re.sub(r"^the\b", "The", line) for line in own]


def job_view(job: Job, state: State) -> dict[str, Any]:
    output, messages = job.text(job_files.OUTPUT), job.text(job_files.MESSAGES).splitlines()
    # The summary starts with a table of runs, which the viewer shows better.
    summary = re.sub(r"(?s)\A[^\n]*\n---.*?\n\n", "", output).splitlines()
    errors = _after("Error: ", messages)
    if state == "failed" and not errors:
        errors = ["isotide met a fault of its own. Please send the log below to its developers."]
    steps = _steps(job, state, messages)
    has_results = state not in ("running", "cancelling") and (job.output / MANIFEST).is_file()
    return {
        "runs": list(zip(job.form.rows, steps, strict=True)),
        "measured": sum(step.look == "finished" for step in steps),
        "stage": messages[-1].removesuffix("...") if messages else "Starting",
        "findings": [line for line in summary if line and not line.startswith(("Warning: ", "Results are in"))],
        "warnings": [*job.cautions, *_after("Warning: ", [*summary, *messages])],
        "errors": errors,
        "log": "\n".join([*messages, output]).strip(),
        "has_results": has_results,
        "has_report": has_results and (job.output / REPORT).is_file(),
    }
