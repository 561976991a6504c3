"""Timing that the benchmarks share."""

import os
import subprocess
import time
from contextlib import suppress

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


def run_command(command, **options):
    """A command's wall time in seconds, and its peak resident memory in MB."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, env=environment | options.pop("env", {}), stdout=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"{command[0]} failed with status {process.returncode}")
    return time.perf_counter() - start, peak / 1e6
