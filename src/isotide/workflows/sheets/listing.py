"""The runs in a folder."""

from collections.abc import Sequence
from pathlib import Path

from isotide.errors import InputError
from isotide.io.files import run_name

# Of two files of one run, the earlier kind is taken: it needs no vendor's library.
_RUN_ENDINGS = (".mzml", ".mzml.gz", ".mzxml", ".mzxml.gz", ".raw", ".d")


def entries(folder: Path) -> list[Path]:
    """Without what is hidden, such as the ._ files that macOS leaves on a shared drive."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: it cannot be listed ({error.strerror}). Give a folder of runs.") from None


def _rank(path: Path) -> int | None:
    rank = next((at for at, ending in enumerate(_RUN_ENDINGS) if path.name.lower().endswith(ending)), None)
    return rank if rank is not None and path.is_dir() == (_RUN_ENDINGS[rank] == ".d") else None


def runs_among(paths: Sequence[Path]) -> list[Path]:
    """One file for each run."""
    runs: dict[str, Path] = {}
    for _, path in sorted((rank, path) for path in paths if (rank := _rank(path)) is not None):
        runs.setdefault(run_name(path.name).lower(), path)
    return sorted(runs.values())
