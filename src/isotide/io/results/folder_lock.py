"""One command at a time in a results folder that is updated in place."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from isotide.errors import InputError


@contextmanager
def locked(folder: Path, lock_file: Path) -> Iterator[None]:
    """The lock is the operating system's, so it ends with the process, however that ends."""
    lock = FileLock(lock_file, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: it is in use by another isotide turnover. Wait for that to end, or choose another folder."
        ) from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks, and one command alone needs none
    try:
        yield
    finally:
        lock.release()
