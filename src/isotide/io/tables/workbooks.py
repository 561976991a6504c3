"""Excel workbooks, as rows of text."""

import io
import warnings
import zipfile
from pathlib import Path

from isotide.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 20_000_000

Rows = list[tuple[int, list[str]]]
"""The rows that are not empty, each with its number."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(path: Path, data: bytes) -> dict[str, Rows]:
    """The visible sheets, by name. A formula gives the value that was last saved with it."""
    import openpyxl  # slow to import, and most tables are text

    if not data.startswith(b"PK"):
        raise InputError(f"{path}: this is an old .xls workbook, or a locked one. Save it as .xlsx or CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: it unpacks to over {MAX_UNPACKED_BYTES >> 30} GB. Save the sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets: dict[str, Rows] = {}
            count = 0
            for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
                sheet.reset_dimensions()  # writers often state them wrongly
                sheets[sheet.title] = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    count += len(values) + 1
                    if count > MAX_CELLS:
                        raise InputError(f"{path}: it has over {MAX_CELLS:,} cells. Save the sheet as CSV.")
                    if any(cells := [_text(value) for value in values]):
                        sheets[sheet.title].append((number, cells))
        return sheets
    except (InputError, MemoryError):
        raise
    except Exception:  # the zip, XML and openpyxl layers each raise their own kinds
        raise InputError(f"{path}: this is a damaged workbook, or another kind of archive. Save it again.") from None


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()
