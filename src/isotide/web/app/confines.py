"""The app's folder, and the check that a path stays within it."""

import os
from pathlib import Path, PureWindowsPath

from isotide.errors import InputError, excerpt
from isotide.io.runs.listing import entries


class OutsideError(InputError):
    """A path leads out of the app's folder."""


class Confines:
    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise InputError(f"{root}: there is no such folder. Give the folder that holds your data.")
        self.root = root.resolve()

    def holds(self, path: Path) -> bool:
        """With every link followed."""
        try:
            return path.resolve().is_relative_to(self.root)
        except (OSError, RuntimeError, ValueError):  # a loop of links, or a character that no name can have
            return False

    def place(self, name: str, start: Path | None = None) -> Path:
        """Where a typed path leads, from ``start`` or the app's folder. It need not exist."""
        # A sheet takes either slash. An absolute path is not even looked at, since it may name another computer.
        path = (start or self.root) / name.replace("\\", "/")
        if PureWindowsPath(name).anchor or not self.holds(path):
            raise OutsideError(
                f"{excerpt(name)} leads outside the app's folder, {self.root.name}, or is a full path. "
                "Move the file into that folder, or start the app in one that holds all your data."
            )
        # A file keeps its own name even if it is a link, since that names the run.
        named = path.parent.resolve() / path.name
        return named if path.name != ".." and named.is_relative_to(self.root) else path.resolve()

    def folder(self, name: str) -> Path:
        if not os.path.isdir(path := self.place(name)):  # noqa: PTH112, since Path raises for a name that is too long
            raise InputError(f"There is no folder {excerpt(name)}. It may have been moved or renamed.")
        return path.resolve()

    def check_within(self, folder: Path) -> None:
        """For a folder whose files are read or written: a timsTOF run, or results."""
        for path in folder.resolve().rglob("*") if folder.is_dir() else ():
            self.place(self.name(path))

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def entries(self, folder: Path) -> list[Path]:
        return [path for path in entries(folder) if self.holds(path)]
