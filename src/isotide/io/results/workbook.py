"""A table as a workbook, in which text is never taken for a formula."""

import io
from collections.abc import Iterable

import polars as pl
import xlsxwriter

from isotide.errors import InputError

_MOST_ROWS, _LONGEST_CELL = 1_048_575, 32_767


def workbook_bytes(table: pl.DataFrame, title: str, notes: Iterable[tuple[str, str]]) -> bytes:
    """The ``notes`` go on a second sheet, and say how the rows were chosen."""
    if len(table) > _MOST_ROWS:
        raise InputError(f"That is {len(table):,} rows, and a workbook holds {_MOST_ROWS:,}. Filter them, or use TSV.")
    text = pl.col(pl.String)
    table = table.with_columns(
        pl.when(text.str.len_chars() > _LONGEST_CELL).then(text.str.head(_LONGEST_CELL - 1) + "…").otherwise(text)
    )
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True, "nan_inf_to_errors": True}) as workbook:
        sheets = workbook.add_worksheet(title), workbook.add_worksheet("selection")
        for sheet, rows in zip(sheets, (table.iter_rows(), notes), strict=True):
            # Even with its options off, write() takes {=...} for an array formula.
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            header = table.columns if sheet is sheets[0] else ["setting", "value"]
            sheet.write_row(0, 0, header, workbook.add_format({"bold": True}))
            sheet.set_column(0, len(header) - 1, 18)
            sheet.freeze_panes(1, 0)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 0, row)
    return file.getvalue()
