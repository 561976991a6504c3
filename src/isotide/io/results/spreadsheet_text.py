"""A spreadsheet runs text that starts like a formula, so such text is written with an apostrophe in front."""

import re

FORMULA_START = r"^([=+\-@'\t\r])"


def as_text(cell: str) -> str:
    return "'" + cell if re.match(FORMULA_START, cell) else cell
