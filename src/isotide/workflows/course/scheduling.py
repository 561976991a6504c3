"""Running the steps of a time course here, or on a Dask cluster."""

import logging
import pickle
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from uuid import uuid4

from isotide.errors import InputError
from isotide.io.results.full_disk import is_full_disk
from isotide.parallel import map_in_order
from isotide.progress import Progress, counting
from isotide.version import __version__

# Where each run is, which a count of progress does not say. The arguments are the stage, the run and its state.
_RUN_LOG = logging.getLogger("isotide.runs")
_CONNECT_SECONDS = 10
# A question that the standard library answers, so that a machine without isotide can be asked.
_ASK_VERSION = (pkgutil.resolve_name, "isotide:__version__")
_NOT_INSTALLED = (ImportError, AttributeError)


class Failure(NamedTuple):
    message: str


class Scheduler(Protocol):
    def __call__(self, stage: str, steps: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        """Each step's result or Failure, under the step's name."""


def _attempt(step: Callable[[], Any]) -> Any:
    try:
        return step()
    except (InputError, OSError) as error:
        if is_full_disk(error):  # no fault of this run's, and the others would fare no better
            raise
        return Failure(str(error))
    except Exception as error:  # a fault that one run sets off must not cost the others
        return Failure(f"isotide failed on it with {type(error).__name__}: {error}")


def _attempt_and_log(stage: str, named: tuple[str, Callable[[], Any]]) -> Any:
    name, step = named
    _RUN_LOG.info("%s: %s %s", stage, name, "started")
    result = _attempt(step)
    _RUN_LOG.info("%s: %s %s", stage, name, "failed" if isinstance(result, Failure) else "done")
    return result


def _attempt_on_worker(step: bytes, version: str, folder: Path) -> Any:
    if version != __version__:
        raise InputError(f"A worker has isotide {__version__}, and this is {version}. Install the same on both.")
    if not folder.is_dir():
        raise InputError(f"{folder}: a worker cannot see it. Put the runs and the output on a shared file system.")
    return _attempt(pickle.loads(step))


class _Parcel:
    """A step that runs as it is unpickled.

    A worker that cannot unpickle its task hangs the job. With ``pickle.loads`` as the task, one that joins late and
    lacks isotide gives an ordinary error.
    """

    def __init__(self, step: Callable[[], Any], folder: Path) -> None:
        self.arguments = pickle.dumps(step), __version__, folder

    def __reduce__(self) -> tuple[Any, ...]:
        return _attempt_on_worker, self.arguments


def _check_installations(client: Any) -> None:
    try:
        answers = {"scheduler": client.run_on_scheduler(*_ASK_VERSION)}
    except _NOT_INSTALLED as error:
        answers = {"scheduler": error}
    answers |= {f"worker at {at}": answer for at, answer in client.run(*_ASK_VERSION, on_error="return").items()}
    for machine, answer in answers.items():
        if isinstance(answer, _NOT_INSTALLED):
            raise InputError(f"The Dask {machine} has no isotide. Install isotide {__version__} there, and restart it.")
        if isinstance(answer, str) and answer != __version__:
            raise InputError(
                f"The Dask {machine} has isotide {answer}, and this is {__version__}. Install the same on both."
            )


def _run_here(progress: Progress, at_once: int, stage: str, steps: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    if steps:
        progress(stage, 0, len(steps))
    results = map_in_order(partial(_attempt_and_log, stage), steps.items(), min(at_once, len(steps) or 1))
    return dict(zip(steps, counting(results, stage, len(steps), progress), strict=True))


@contextmanager
def scheduling(address: str | None, at_once: int, folder: Path, progress: Progress) -> Iterator[Scheduler]:
    """With no ``address``, so many steps run ``at_once`` on threads here."""
    if address is None:
        yield partial(_run_here, progress, at_once)
        return
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'isotide[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"No Dask scheduler answers at {address} ({cause}). Check the address.") from None

    def run_on_cluster(stage: str, steps: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        if steps and not client.nthreads():
            progress("The cluster has no workers yet; waiting for one.", 0, 0)
        names = {
            client.submit(pickle.loads, pickle.dumps(_Parcel(step, folder)), key=f"isotide-{uuid4()}"): name
            for name, step in steps.items()
        }
        results = {}
        for future in as_completed(names, loop=client.loop):
            try:
                results[names[future]] = future.result()
            except KilledWorker:
                results[names[future]] = Failure("Each worker that took it died. Give the workers more memory.")
            except _NOT_INSTALLED as error:
                raise InputError(
                    f"A Dask worker cannot load isotide ({error}). Install isotide {__version__} there, and restart it."
                ) from None
            except CancelledError:
                raise OSError(f"The scheduler at {address} is gone. Run the command again to go on.") from None
            progress(stage, len(results), len(steps))
        return {name: results[name] for name in steps}

    with client:
        _check_installations(client)
        yield run_on_cluster
