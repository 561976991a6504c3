"""Saying what a file is, when it was given in the place of another kind."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from isotide.errors import InputError
from isotide.io.files import first_bytes
from isotide.io.inputs.sample_sheet import is_sample_sheet
from isotide.io.runs.reader import is_run
from isotide.io.runs.vendor.conversion import vendor_error
from isotide.io.searches.reader import XML_FORMATS, read_identifications
from isotide.io.xml.stream import root_name

RUN, SEARCH, SHEET = "a run", "a search or a table of targets", "a sample sheet"
REPORT = "a report of intensities"
_REMEDIES = {
    (SEARCH, RUN): "Give the run first, and put --ids before each search: isotide quantify RUN --ids SEARCH",
    (RUN, SEARCH): "Give the file that the search engine wrote for it.",
    (SHEET, SEARCH): "Give the file that the search engine wrote, or the sheet to isotide turnover.",
    (RUN, SHEET): "A sheet lists the runs with their times, and isotide sheet FOLDER drafts one. "
    "To measure runs without times, use isotide quantify.",
    (SHEET, REPORT): "Give the engine's report first, and the sheet after --samples.",
    (SEARCH, SHEET): "Give the table that lists the runs with their times.",
}
_USES = {
    RUN: "To measure a run, use isotide quantify or isotide detect.",
    SHEET: "To analyse the runs that it lists, use isotide turnover.",
}
# A table is read whole to learn its kind, which is not worth a long wait.
_LARGEST_TABLE_BYTES = 100 << 20


def refuse_run(path: Path, wanted: str) -> None:
    """Before the file is read as a table, which for a run could take all the memory."""
    if _is_run(path):
        raise _mistake(path, RUN, wanted)


@contextmanager
def expecting(wanted: str, path: Path) -> Iterator[None]:
    """If the block cannot read the file and that is of another kind, the error says so."""
    if wanted != RUN:
        refuse_run(path, wanted)
    try:
        yield
    except InputError:
        found = _kind_of(path)
        if found not in (None, wanted) and ((found, wanted) in _REMEDIES or found in _USES):
            raise _mistake(path, str(found), wanted) from None
        raise


def _mistake(path: Path, found: str, wanted: str) -> InputError:
    return InputError(f"{path}: this is {found}, not {wanted}. {_REMEDIES.get((found, wanted)) or _USES[found]}")


def _is_run(path: Path) -> bool:
    with suppress(InputError, OSError):
        return (path.exists() and vendor_error(path) is not None) or is_run(path)
    return False


def _kind_of(path: Path) -> str | None:
    if _is_run(path):
        return RUN
    with suppress(InputError, OSError):
        if root := root_name(path, first_bytes(path)):
            return SEARCH if any(root.encode() in each.ROOT.split() for each in XML_FORMATS) else None
        if path.stat().st_size <= _LARGEST_TABLE_BYTES:
            return SHEET if is_sample_sheet(path) else SEARCH if len(read_identifications(path)) else None
    return None
