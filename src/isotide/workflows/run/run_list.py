"""The runs of one quantification, each with its name and its searches, and taking them in turn."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from isotide.errors import InputError
from isotide.io.files import PathLike
from isotide.io.runs.listing import distinct_names, runs_at
from isotide.io.runs.reader import Run, read_run
from isotide.progress import Progress
from isotide.records.settings import Settings
from isotide.workflows.mistaken_files import RUN, expecting
from isotide.workflows.searches.pairing import GivenSearch, Search, pair_searches

GivenRun = PathLike | Run
_Measured = TypeVar("_Measured")


class ListedRun(NamedTuple):
    number: int
    """From 0."""
    name: str
    path: Path
    searches: list[Search]


def list_runs(
    runs: GivenRun | Sequence[GivenRun],
    ids: GivenSearch | Sequence[GivenSearch] | None,
    settings: Settings,
    warnings: list[str],
) -> list[ListedRun]:
    """A run that is given twice, as by its folder and by its name, is listed once."""
    given: list[Any] = list(runs) if isinstance(runs, list | tuple) else [runs]
    if not given:
        raise InputError("The list of runs is empty. Give at least one file.")
    found: dict[Path, Path] = {}
    for each in given:
        for path in [each.path] if isinstance(each, Run) else map(_checked, runs_at(Path(each), warnings)):
            found.setdefault(path.parent.resolve() / path.name, path)
    paths = list(found.values())
    searches = pair_searches(paths, ids, settings, warnings)
    return list(map(ListedRun, range(len(paths)), distinct_names(paths), paths, searches))


def _checked(path: Path) -> Path:
    with expecting(RUN, path):
        return read_run(path).path


def in_turn(
    runs: Sequence[ListedRun], measure: Callable[[ListedRun, Progress], _Measured], progress: Progress
) -> tuple[list[_Measured], list[dict[str, str]]]:
    """What each run gave, and the runs that failed. A blank or a damaged file must not cost the others' results."""
    if len(runs) == 1:
        return [measure(runs[0], progress)], []
    measured, failed = [], []
    for run in runs:
        title = f"{run.name} ({run.number + 1} of {len(runs)})"
        try:
            measured.append(measure(run, _titled(progress, title)))
        except InputError as error:
            failed.append({"run": run.name, "error": str(error)})
            progress(f"{title} failed: {error}", 0, 0)
    if not measured:
        raise InputError(f"Every run failed. The first, {failed[0]['run']}: {failed[0]['error']}")
    return measured, failed


def _titled(progress: Progress, title: str) -> Progress:
    return lambda stage, done, total: progress(f"{title}: {stage}", done, total)
