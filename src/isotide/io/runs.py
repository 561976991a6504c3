"""An LC-MS run on disk."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, overload

import numpy as np

from isotide.errors import InputError
from isotide.io import mzml, mzxml
from isotide.io.files import PathLike, Tap, first_bytes, run_name
from isotide.io.spectrum_values import Fragment, within_memory
from isotide.io.vendor_files import vendor_error
from isotide.io.xml_encoding import open_as_utf8
from isotide.records.scan import FragmentScans, Scan

# Room for long comments before the root.
_START_BYTES = 1 << 20
_DOCUMENT_TYPE = rb"""<!DOCTYPE(?:[^>\["']++|"[^"]*+"|'[^']*+')*+(?:\[.*?\]\s*+)?>"""
_PROLOG = rb"(?:\xef\xbb\xbf)?(?:\s++|<!--.*?-->|<\?.*?\?>|" + _DOCUMENT_TYPE + rb")*+"
_ROOT = re.compile(_PROLOG + rb"<(?:[^\s<>:]++:)?(\w+)[\s>]", re.S)


class _Format(NamedTuple):
    scans: Callable[[Path, Tap | None, int | None], Iterator[Scan]]
    fragments: Callable[[Path], Iterator[Fragment]]
    source_names: Callable[[Path], list[str]]


_MZML = _Format(mzml.read_scans, mzml.read_fragments, mzml.read_source_names)
_MZXML = _Format(mzxml.read_scans, mzxml.read_fragments, mzxml.read_source_names)
_FORMAT_OF_ROOT = {b"mzML": _MZML, b"indexedmzML": _MZML, b"mzXML": _MZXML, b"msRun": _MZXML}


class Run(Sequence[Scan]):
    """A run's MS1 scans. Iterating streams them from the file; ``len`` and indexing load them all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = run_name(path.name)
        self._loaded: list[Scan] | None = None
        self._fragments: FragmentScans | None = None

    def fragment_scans(self, until_seconds: float | None = None) -> FragmentScans:
        """The spectra of MS level 2 or more, without their peaks: all, or those before the first that is later."""
        if until_seconds is None and self._fragments is not None:
            return self._fragments
        read = _format(self.path).fragments(self.path)
        rows = list(read if until_seconds is None else takewhile(lambda row: row.rt_seconds <= until_seconds, read))
        scans = FragmentScans(
            [row.id for row in rows],
            np.array([row.number for row in rows], dtype=np.int64),
            np.array([row.position for row in rows], dtype=np.int64),
            np.array([row.rt_seconds for row in rows], dtype=np.float64),
            np.array([row.precursor_mz for row in rows], dtype=np.float64),
            np.array([row.charge for row in rows], dtype=np.int64),
        )
        if until_seconds is None:
            self._fragments = scans
        return scans

    def source_names(self) -> list[str]:
        """What the header calls the run and the files that it came from."""
        return _format(self.path).source_names(self.path)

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
    with within_memory(path):
        for scan in _format(path).scans(path, tap, threads):
            yield scan
    if scan is None:
        raise InputError(
            f"{path}: there are no MS1 scans in the whole file. Convert the run again and keep MS level 1."
        )


def _recognised(path: Path) -> _Format | None:
    if (path.is_dir() or (path.is_file() and not path.stat().st_size)) and (error := vendor_error(path)):
        raise error
    with open_as_utf8(path) as file:
        root = _ROOT.match(file.read(_START_BYTES))
    if root and root[1] in _FORMAT_OF_ROOT:
        return _FORMAT_OF_ROOT[root[1]]
    if error := vendor_error(path, first_bytes(path)):
        raise error
    return None


def _format(path: Path) -> _Format:
    if found := _recognised(path):
        return found
    raise InputError(f"{path}: it does not start as an mzML or mzXML file does. Convert the run with msconvert --mzML.")


def is_run(path: Path) -> bool:
    """A vendor's file is a run that cannot be read, so it raises the error that says how to convert it."""
    return _recognised(path) is not None


def read_run(path: PathLike) -> Run:
    """Open an mzML or mzXML file, gzipped or not. Damage further into the file is raised when the scans reach it."""
    _format(Path(path))
    return Run(Path(path))
