"""The runs that a folder or a pattern such as ``*.mzML`` stands for, and a name of its own for each."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from isotide.errors import InputError
from isotide.io.files import run_name
from isotide.io.runs.vendor.conversion import is_tims, vendor_error

# Of several files of one run, the first in this order is read. The last is here to be told how to convert it.
_ENDINGS = (".mzml", ".mzml.gz", ".mzxml", ".mzxml.gz", ".raw", ".d", ".wiff")


def is_pattern(path: Path) -> bool:
    """Windows leaves a pattern for the program to expand, and so does any shell if it is quoted."""
    return bool(re.search(r"[*?\[]", str(path))) and not os.path.lexists(path)


def matching_paths(pattern: Path) -> list[Path]:
    text = str(pattern.expanduser() if pattern.parts[0] == "~" else pattern)
    # A bracket is more often part of a folder's name than of a pattern.
    for reading in (text.replace("[", "[[]"), text):
        if found := glob.glob(reading, recursive=True):  # noqa: PTH207, since Path.glob takes no absolute pattern
            return sorted(map(Path, found), key=_counting_order)
    raise InputError(f"{pattern}: there is no such file, and none that fits it as a pattern. Check the path.")


def runs_at(place: Path, warnings: list[str]) -> list[Path]:
    """The runs of a folder or a pattern, known by their endings. Any other path is taken to be one run."""
    if is_pattern(place):
        found = [each for path in matching_paths(place) for each in _within(path)]
        problem = "none of the files that fit is a run"
    elif _is_plain_folder(place):
        found, problem = _within(place), "there is no run in this folder itself"
    else:
        return [place]
    if runs := _one_file_each(found, warnings):
        return runs
    raise InputError(
        f"{place}: {problem}. Give files that end in .mzML, .mzXML, .raw or .d, or the folder they are in."
    )


def distinct_names(runs: Sequence[Path]) -> list[str]:
    """Runs that share a name get as many of their folders, or else their endings, as tell them apart.

    >>> distinct_names([Path("wt/day1.mzML"), Path("ko/day1.mzML"), Path("ko/day2.mzML"), Path("ko/day2.raw")])
    ['wt/day1', 'ko/day1', 'day2.mzML', 'day2.raw']
    """
    places = [run.parent.resolve() / run.name for run in runs]
    in_folder = Counter((place.parent, run_name(place.name)) for place in places)
    own = [
        place.name if in_folder[place.parent, run_name(place.name)] > 1 else run_name(place.name) for place in places
    ]
    names = own
    for depth in range(1, max(len(place.parts) for place in places)):
        counts = Counter(name.lower() for name in names)
        names = [
            Path(*place.parent.parts[-depth:], last).as_posix() if counts[name.lower()] > 1 else name
            for place, last, name in zip(places, own, names, strict=True)
        ]
    return names


def _is_plain_folder(path: Path) -> bool:
    """Some instruments write a run as a folder."""
    return path.is_dir() and not is_tims(path) and vendor_error(path) is None


def _within(path: Path) -> list[Path]:
    return sorted(path.iterdir(), key=_counting_order) if _is_plain_folder(path) else [path]


def _one_file_each(paths: Iterable[Path], warnings: list[str]) -> list[Path]:
    """An instrument's file often lies beside the mzML that was made from it."""
    files: dict[tuple[Path, str], dict[Path, int]] = {}
    for path in paths:
        rank = next((at for at, ending in enumerate(_ENDINGS) if path.name.lower().endswith(ending)), None)
        # macOS leaves a hidden twin of each file on a shared disk.
        if rank is not None and not path.name.startswith("."):
            files.setdefault((path.parent, run_name(path.name)), {})[path] = rank
    ranked = [sorted(own, key=own.__getitem__) for own in files.values()]
    if several := [own for own in ranked if len(own) > 1]:
        more = f" The same goes for {len(several) - 1:,} more." * (len(several) > 1)
        read, other = (path.name for path in several[0][:2])
        warnings.append(f"{read} and {other} were taken to be one run, and only {read} was read.{more}")
    return [own[0] for own in ranked]


def _counting_order(path: Path) -> list[str | int]:
    """So that day2 comes before day10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", path.as_posix().lower()))]
