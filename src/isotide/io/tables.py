"""Tables that people type or save: one reader for their encodings, separators and headers."""

import codecs
import csv
import io
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from isotide.errors import InputError, excerpt
from isotide.io.files import open_input
from isotide.io.workbooks import is_workbook, read_workbook

_SEPARATORS = "\t,;|"
HEADER_SEARCH_LINES = 30
_MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def normal_header(text: str) -> str:
    """A column's name without its case, spaces and punctuation.

    >>> normal_header(" RT (min) ")
    'rt_min'
    """
    return "_".join(re.findall(r"[^\W_]+", text.lower()))


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    headers: list[str]
    """As the file has them."""
    rows: list[tuple[int, list[str]]]
    """Each with its line number, and as many cells as there are headers."""
    warnings: tuple[str, ...]

    def find(self, names: Collection[str]) -> int | None:
        """The column with the earliest of these names."""
        normal = [normal_header(header) for header in self.headers]
        for name in names:
            if normal.count(name) > 1:
                raise self.error(self.header_line, f"two columns are named '{name}'. Remove or rename one.")
            if name in normal:
                return normal.index(name)
        return None

    def matching(self, name: re.Pattern[str]) -> int | None:
        """The first column whose name fits."""
        return next((at for at, header in enumerate(self.headers) if name.fullmatch(normal_header(header))), None)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def texts(self, column: int | None) -> list[str]:
        return ["" if column is None else cells[column] for _, cells in self.rows]

    def numbers(self, column: int | None) -> list[float | None]:
        """A column's numbers, None where one is missing. Decimal commas are read where they can only be that."""
        if column is None:
            return [None] * len(self.rows)
        texts, name = self.texts(column), self.headers[column]
        with_comma = [text for text in texts if "," in text]
        decimal_comma = not all(map(_THOUSANDS_OR_DECIMAL.fullmatch, with_comma)) and not any("." in t for t in texts)
        numbers: list[float | None] = []
        for (line, _), text in zip(self.rows, texts, strict=True):
            plain = (text.replace(",", ".") if decimal_comma else text).replace("−", "-")
            if is_missing(text):
                numbers.append(None)
            elif _NUMBER.fullmatch(plain) and math.isfinite(float(plain)):
                numbers.append(float(plain))
            else:
                raise self.error(line, f"{name} is {excerpt(text)}. Write a plain number with a decimal point.")
        return numbers


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def read_table(path: Path, key_headers: Mapping[str, Collection[str]]) -> Table:
    """Read delimited text. The header is the first line with a name from any of ``key_headers``' synonyms."""
    known = {name for names in key_headers.values() for name in names}
    with open_input(path) as file:
        data = file.read()
    lines, warnings = ([], ()) if is_workbook(data) else _lines(path, data)
    for rows in read_workbook(path, data).values() if is_workbook(data) else ():
        for at, (number, headers) in enumerate(rows[:HEADER_SEARCH_LINES]):
            if known.intersection(map(normal_header, headers)):
                width = len(headers)
                body = [(line, cells[:width] + [""] * (width - len(cells))) for line, cells in rows[at + 1 :]]
                return Table(path, number, headers, body, ())
    for at, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        separator = max(_SEPARATORS, key=line.count) if "\t" not in line else "\t"
        headers = [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator), [])]
        if known.intersection(map(normal_header, headers)):
            table = Table(path, at + 1, headers, [], warnings)
            _read_rows(table, lines[at + 1 :], separator)
            return table
    raise InputError(f"{path}, line 1: no header with a column named {' or '.join(key_headers)}. Add one.")


def read_lines(path: Path) -> tuple[list[str], tuple[str, ...]]:
    """A text file's lines, and a warning if its encoding had to be guessed."""
    with open_input(path) as file:
        return _lines(path, file.read())


def _lines(path: Path, data: bytes) -> tuple[list[str], tuple[str, ...]]:
    text, warnings = _decode(path, data)
    return io.StringIO(text, newline=None).readlines(), warnings


def _decode(path: Path, data: bytes) -> tuple[str, tuple[str, ...]]:
    if is_workbook(data):
        raise InputError(f"{path}: this is a workbook or an archive. Save the sheet as CSV or tab-separated text.")
    encodings = ["utf-8-sig", "cp1252"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            guess = f"{path.name} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
            return text.removesuffix("\x1a"), (guess,) if encoding == "cp1252" else ()
    raise InputError(f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV in UTF-8.")


def _read_rows(table: Table, lines: list[str], separator: str) -> None:
    reader, width = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True), len(table.headers)
    line = table.header_line + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells[width:]):
                raise table.error(
                    line, f"{len(cells)} cells under {width} headers. Quote cells that hold {separator!r}."
                )
            if any(cells) and cells[:width] != table.headers and not (cells[0].startswith("#") and not any(cells[1:])):
                if len(cells) < width and reader.line_num == len(lines) and not lines[-1].endswith("\n"):
                    raise table.error(line, "the file is cut off in this row. Copy it again, or complete the row.")
                table.rows.append((line, cells[:width] + [""] * (width - len(cells))))
            line = table.header_line + reader.line_num + 1
    except csv.Error:
        raise table.error(line, "a quotation mark is not closed, or a cell is too long. Correct the row.") from None
    if not table.rows:
        raise table.error(table.header_line, "there is a header but no rows. Add at least one.")
