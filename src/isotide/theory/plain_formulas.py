"""Compiled reading of formulas that are nothing but elements and counts. Any other goes to the parser."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isotide.arrays import IntArray
from isotide.chemistry.formula import MAX_ATOMS
from isotide.compiled import kernel


def columns_for(letters: Sequence[str]) -> IntArray:
    """The column of each symbol by its code, ``27 * first letter + second letter``, given for these one-letter ones."""
    column_of_code = np.full(26 * 27, -1, dtype=np.int64)
    column_of_code[[27 * (ord(letter) - 65) for letter in letters]] = range(len(letters))
    return column_of_code


@kernel
def count_atoms(text: bytes, column_of_code: IntArray, columns: int, counts: IntArray) -> int:
    """Read lines of plain formulas such as C6H12O6, giving each new symbol the next free column.

    Returns how many columns there are, or -1 for any other kind of line.
    """
    row = at = 0
    while at < len(text):
        if text[at] == 10:
            row, at = row + 1, at + 1
            continue
        if not 65 <= text[at] <= 90:
            return -1
        code, count, at = (text[at] - 65) * 27, 1, at + 1
        if 97 <= text[at] <= 122:
            code, at = code + text[at] - 96, at + 1
        if 48 <= text[at] <= 57:
            count = 0
            while 48 <= text[at] <= 57 and count <= MAX_ATOMS:
                count, at = 10 * count + text[at] - 48, at + 1
        if row >= counts.shape[0] or (column_of_code[code] < 0 and columns == counts.shape[1]):
            return -1
        if column_of_code[code] < 0:
            column_of_code[code], columns = columns, columns + 1
        counts[row, column_of_code[code]] += count
    return columns


def read_plain_formulas(given: Any) -> tuple[list[str], IntArray] | None:
    """The symbols and counts, if all are formulas of nothing but elements and counts. The rest need the parser."""
    try:
        text = ("\n".join(given) + "\n").encode()
    except (TypeError, UnicodeError):
        return None
    for room in (6, 32) if text.count(b"\n") == len(given) else ():
        column_of_code, counts = columns_for([]), np.zeros((len(given), room), dtype=np.int64)
        if (columns := count_atoms(text, column_of_code, 0, counts)) > 0:
            codes = [divmod(int(np.argmax(column_of_code == column)), 27) for column in range(columns)]
            symbols = [chr(65 + first) + (chr(96 + second) if second else "") for first, second in codes]
            return symbols, np.ascontiguousarray(counts[:, :columns])
    return None
