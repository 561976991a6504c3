"""Running the steps of a time course here, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from isotide.errors import InputError
from isotide.parallel import map_in_order
from isotide.progress import Progress, counting
from isotide.version import __version__

_CONNECT_SECONDS = 10


class Failure(NamedTuple):
    message: str


class Scheduler(Protocol):
    def __call__(self, stage: str, steps: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        """Each step's result or Failure, under the step's name."""


def _attempt(step: Callable[[], Any]) -> Any:
    try:
        return step()
    except (InputError, OSError) as error:
        return Failure(str(error))
    except Exception as error:  # a fault that one run sets off must not cost the others
        return Failure(f"isotide failed on it with {type(error).__name__}: {error}")


def _attempt_on_worker(step: Callable[[], Any], version: str, folder: Path) -> Any:
    if version != __version__:
        raise InputError(f"A worker has isotide {__version__}, and this is {version}. Install the same on both.")
    if not folder.is_dir():
        raise InputError(f"{folder}: a worker cannot see it. Put the runs and the output on a shared file system.")
    return _attempt(step)


def _run_here(progress: Progress, at_once: int, stage: str, steps: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    if steps:
        progress(stage, 0, len(steps))
    results = counting(map_in_order(_attempt, steps.values(), at_once), stage, len(steps), progress)
    return dict(zip(steps, results, strict=True))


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
            client.submit(partial(_attempt_on_worker, step, __version__, folder), pure=False): name
            for name, step in steps.items()
        }
        results = {}
        for future in as_completed(names, loop=client.loop):
            try:
                results[names[future]] = future.result()
            except KilledWorker:
                results[names[future]] = Failure("Each worker that took it died. Give the workers more memory.")
            except CancelledError:
                raise OSError(f"The scheduler at {address} is gone. Run the command again to go on.") from None
            progress(stage, len(results), len(steps))
        return {name: results[name] for name in steps}

    with client:
        yield run_on_cluster
