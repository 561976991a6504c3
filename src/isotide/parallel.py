"""Ordered work on threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_this_thread = threading.local()


def available_threads(wanted: int | None = None) -> int:
    """As many as are wanted, or one for each core. A thread that works beside others gets its share of them.

    More threads than cores gain nothing, and each keeps memory of its own.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, (wanted or cores) // int(getattr(_this_thread, "sharers", 1)))


def _pool(threads: int, sharers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, initializer=setattr, initargs=(_this_thread, "sharers", sharers))


def map_in_order(work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """Like ``map``, running only a few items ahead of the caller so that results do not pile up."""
    if threads == 1:
        yield from map(work, items)
        return
    pending: deque[Future[_Result]] = deque()
    pool = _pool(threads, threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def working_aside(threads: int | None) -> Iterator[Callable[[Callable[[], Any]], Future[Any]]]:
    """Starts steps that go on beside the caller's own. With one thread, each is finished before the caller goes on."""
    with _pool(1, 2) as pool:

        def start(step: Callable[[], Any]) -> Future[Any]:
            started = pool.submit(step)
            if available_threads(threads) == 1:
                started.result()
            return started

        yield start
