"""Ordered work on threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """Like ``map``, running only a few items ahead of the caller so that results do not pile up."""
    if threads == 1:
        yield from map(work, items)
        return
    pending: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads)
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
    with ThreadPoolExecutor(1) as pool:

        def start(step: Callable[[], Any]) -> Future[Any]:
            started = pool.submit(step)
            if (threads or available_threads()) == 1:
                started.result()
            return started

        yield start
