"""An LC-MS run on disk."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import overload

from isotide.errors import InputError
from isotide.io.files import PathLike, Tap, first_bytes, run_name
from isotide.io.mzml import read_scans
from isotide.io.mzml_markup import is_mzml
from isotide.records.scan import Scan


class Run(Sequence[Scan]):
    """A run's MS1 scans. Iterating streams them from the file; ``len`` and indexing load them all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = run_name(path.name)
        self._loaded: list[Scan] | None = None

    def __iter__(self) -> Iterator[Scan]:
        return stream_scans(self.path) if self._loaded is None else iter(self._loaded)

    def _load(self) -> list[Scan]:
        if self._loaded is None:
            self._loaded = list(stream_scans(self.path))
        return self._loaded

    def __len__(self) -> int:
        return len(self._load())

    @overload
    def __getitem__(self, index: int) -> Scan: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Scan]: ...
    def __getitem__(self, index: int | slice) -> Scan | Sequence[Scan]:
        return self._load()[index]

    def __repr__(self) -> str:
        return f"<run {self.path.name}>"


def stream_scans(path: Path, tap: Tap | None = None, threads: int | None = None) -> Iterator[Scan]:
    scan = None
    for scan in read_scans(path, tap, threads):
        yield scan
    if scan is None:
        raise InputError(
            f"{path}: there are no MS1 scans in the whole file. Convert the run again and keep MS level 1."
        )


def is_run(path: Path) -> bool:
    return is_mzml(first_bytes(path))


def read_run(path: PathLike) -> Run:
    """Open an mzML file, gzipped or not. Damage further into the file is raised when the scans reach it."""
    path = Path(path)
    if not is_run(path):
        raise InputError(f"{path}: it does not start as an mzML file does. Convert the run with msconvert --mzML.")
    return Run(path)
