"""Finished pieces of work, kept in the results folder under a key made from everything that they depend on.

A piece is a folder that appears whole or not at all, and is never changed. So processes on many machines can add
pieces at once, and a kill at any moment loses only what was under way.
"""

import hashlib
import io
import json
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl

from isotide.errors import InputError
from isotide.io.files import file_stamps, sha256
from isotide.io.results.staging import list_files
from isotide.version import __version__

FOLDER = "kept-runs"
_ABOUT = "about.json"


def key_of(*dependencies: object) -> str:
    text = json.dumps([__version__, *dependencies], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def write_parquet(table: pl.DataFrame, path: Path) -> None:
    # Python writes the file, because Polars would report a full disk as an error of its own.
    content = io.BytesIO()
    table.write_parquet(content, compression="lz4", statistics=False)
    path.write_bytes(content.getbuffer())


class KeptRuns:
    def __init__(self, results_folder: Path) -> None:
        self.folder = results_folder.resolve() / FOLDER

    def about(self, key: str) -> dict[str, Any] | None:
        """What was noted with a piece, or None if the piece is missing or no longer whole."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            about: dict[str, Any] = json.loads((self.folder / key / _ABOUT).read_bytes())
            if all((self.folder / key / name).stat().st_size == size for name, size in about.pop("sizes").items()):
                return about
        return None

    def table(self, key: str, name: str) -> pl.DataFrame:
        path = self.folder / key / f"{name}.parquet"
        try:
            return pl.read_parquet(path.read_bytes())
        except (OSError, pl.exceptions.PolarsError):
            raise InputError(f"{path}: it is damaged. Delete its folder, and run the command again.") from None

    def keys(self, prefix: str) -> list[str]:
        return sorted(path.name for path in self.folder.glob(f"{prefix}*") if self.about(path.name) is not None)

    def evidence(self, key: str) -> list[Path]:
        return sorted((self.folder / key).glob("evidence/*.parquet"))

    @contextmanager
    def adding(self, key: str, about: dict[str, Any]) -> Iterator[Path]:
        """A folder to fill. It is kept, with ``about`` as that then is, if the block ends without an error."""
        partial = self.folder / f".partial-{secrets.token_hex(6)}"
        partial.mkdir()
        try:
            yield partial
            sizes = {name: (partial / name).stat().st_size for name in list_files(partial)}
            (partial / _ABOUT).write_text(json.dumps(about | {"sizes": sizes}), encoding="utf-8")
            if self.about(key) is None:
                shutil.rmtree(self.folder / key, ignore_errors=True)
                try:
                    partial.rename(self.folder / key)
                except OSError:
                    if self.about(key) is None:  # or else another process has just done the same work
                        raise
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def file_hash(self, path: Path) -> tuple[str, str]:
        """A file's SHA-256, computed again only if the file was touched, and the key of that note."""
        try:
            key = "hash-" + key_of(path.resolve(), file_stamps(path))
            about = self.about(key) or {"sha256": sha256(path)}
        except OSError as error:
            raise InputError(f"{path}: it cannot be read ({error.strerror}). Check the path and permissions.") from None
        if self.about(key) is None:
            with self.adding(key, about):
                pass
        return about["sha256"], key

    def keep_only(self, keys: Collection[str]) -> None:
        for path in self.folder.iterdir():
            if path.is_dir() and path.name not in keys:
                shutil.rmtree(path, ignore_errors=True)
