"""The results folder of a time course, which is updated in place because it holds the runs that are done."""

import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isotide.errors import InputError
from isotide.io.results import kept_runs
from isotide.io.results.folder import MANIFEST
from isotide.io.results.folder_lock import locked
from isotide.io.results.full_disk import naming_full_disk
from isotide.io.results.staging import LOCK_FILE, check_replaceable, list_files, write_manifest
from isotide.version import __version__

_NOTE = f"{kept_runs.FOLDER}/README.txt"
_NOTE_TEXT = "isotide turnover keeps each finished run here, with its evidence. Change nothing in this folder.\n"


def earlier_analysis(folder: Path) -> dict[str, Any]:
    try:
        analysis = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return analysis if isinstance(analysis, dict) and analysis.get("product") == "isotide" else {}


@contextmanager
def open_course_folder(
    folder: Path, settings: dict[str, Any], runs: Collection[str], overwrite: bool
) -> Iterator[list[str]]:
    """Keep other commands out of the folder until the block ends. Gives any warning."""
    kept = folder / kept_runs.FOLDER
    if not kept.is_dir():  # a folder that is refused gets no lock file
        _check_earlier(folder, settings, runs, overwrite)
    with _writing_to(folder):
        kept.mkdir(parents=True, exist_ok=True)
    with locked(folder, kept / LOCK_FILE), naming_full_disk(folder):
        earlier = _check_earlier(folder, settings, runs, overwrite)
        with _writing_to(folder):
            (folder / _NOTE).write_text(_NOTE_TEXT, encoding="utf-8")
        yield _warn_of_version(earlier)


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: nothing can be written there ({error.strerror}). Choose another folder.") from None


def _check_earlier(folder: Path, settings: dict[str, Any], runs: Collection[str], overwrite: bool) -> dict[str, Any]:
    """Without ``overwrite``, finished results give way only to those of the same settings and at least their runs.

    Returns their analysis. A setting that the earlier version did not have is no change.
    """
    earlier = earlier_analysis(folder)
    if not (folder / _NOTE).is_file():
        if [path.name for path in folder.glob("*")] != [kept_runs.FOLDER] or list_files(folder):
            check_replaceable(folder, MANIFEST, overwrite)
    elif earlier and not overwrite:
        if earlier.get("command") != "turnover":
            check_replaceable(folder, MANIFEST, overwrite)
        changed = [
            name for name, now in settings.items() if name != "threads" and earlier["settings"].get(name, now) != now
        ]
        lost = [run["name"] for run in earlier["runs"] if run["name"] not in runs]
        if changed or lost:
            cause = f"with another {changed[0]}" if changed else f"for {lost[0]}, which the sheet does not list"
            raise InputError(
                f"{folder}: it holds results {cause}. Add --overwrite to replace them, or choose another folder."
            )
    return earlier


def _warn_of_version(earlier: dict[str, Any]) -> list[str]:
    if earlier.get("command") != "turnover" or earlier.get("version") == __version__:
        return []
    return [
        f"The folder held results of isotide {earlier.get('version')}, whose method may differ, "
        "so every run was measured again."
    ]


@contextmanager
def replacing_tables(folder: Path, analysis: dict[str, Any], keys: Collection[str]) -> Iterator[Path]:
    """A folder for the new tables, which then take the place of the old. Only the pieces in ``keys`` stay kept."""
    kept = kept_runs.KeptRuns(folder)
    staging = kept.folder / ".tables"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
        pieces = [f"{kept_runs.FOLDER}/{key}/{name}" for key in keys for name in list_files(kept.folder / key)]
        tables = list_files(staging)
        write_manifest(staging, MANIFEST, analysis, [_NOTE, *pieces])
        outdated = set(earlier_analysis(folder).get("files", ())).difference(analysis["files"])
        # With no manifest the folder is unfinished, so a kill from here on cannot leave old and new tables as one.
        (folder / MANIFEST).unlink(missing_ok=True)
        for name in outdated.intersection(list_files(folder)):
            (folder / name).unlink()
        for name in (*tables, MANIFEST):
            (staging / name).replace(folder / name)
        if (folder / "evidence").is_dir() and not any((folder / "evidence").iterdir()):
            (folder / "evidence").rmdir()
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    # A failed run may only have been out of reach for a while, and what was kept of it may serve again.
    if not analysis["failed"]:
        kept.keep_only(keys)
