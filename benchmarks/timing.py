"""Timing that the benchmarks share."""

import os
import subprocess
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


def best_seconds(*works, repeats=5):
    """The shortest time of each, run in turn so that a busy moment hits all alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for at, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


class Watched(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident memory, with that of any process that it starts."""
    serial_share: float
    """The share of its time in which a second core had nothing to do."""


def watch_command(command, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start, peak, children = time.perf_counter(), 0, []
    process = psutil.Popen(command, env=environment | options.pop("env", {}), stdout=subprocess.DEVNULL, **options)
    looks, worked = 0, {}
    while process.poll() is None:
        with suppress(psutil.Error):
            children = process.children() if looks % 25 == 0 else children  # finding them is slow
            peak = max(peak, sum(each.memory_info().rss for each in (process, *children)))
            worked |= {each.pid: sum(each.cpu_times()[:2]) for each in (process, *children)}
        looks += 1
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command[0]} failed with status {process.returncode}")
    seconds = time.perf_counter() - start
    # This is exact on two cores. On more, it is the least that the share can be.
    return Watched(seconds, peak / 1e6, min(max(2 - sum(worked.values()) / seconds, 0), 1))


def run_command(command, **options):
    """A command's wall time in seconds, and its peak resident memory in MB."""
    return watch_command(command, **options)[:2]
