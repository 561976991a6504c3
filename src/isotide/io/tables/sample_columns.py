"""The columns of a wide table that hold a sample's intensities."""

import re
from collections.abc import Collection

from isotide.arrays import FloatArray
from isotide.errors import excerpt
from isotide.io.tables.numbers import is_number
from isotide.io.tables.reader import Table, is_missing

# El-MAVEN's columns that are not samples.
EL_MAVEN = re.compile(
    r"label|meta_?group_?id|group_?id|good_?peak_?count|med_?mz|med_?rt|max_?quality|adduct_?name|compound_?id|"
    r"expected_?rt_?diff|ppm_?diff|isotope_?label|category|database"
)


def sample_columns(table: Table, taken: Collection[int | None], warnings: list[str]) -> dict[str, FloatArray]:
    """Every other column that is mostly numbers. One that is mostly text is left out, with a warning."""
    samples: dict[str, FloatArray] = {}
    texts = []
    for column, header in enumerate(table.headers):
        cells = [] if column in taken else [text for text in table.texts(column)[:200] if not is_missing(text)]
        if header == "parent" and table.find(["med_mz"]) is not None:
            continue
        if column in taken or not (header and any(table.texts(column))):
            continue
        if 2 * sum(map(is_number, cells)) < len(cells):
            texts.append(header)
        elif header in samples:
            raise table.error(table.header_line, f"two columns are named {excerpt(header)}. Rename one.")
        else:
            samples[header] = table.intensities(column)
    if not samples:
        # The error then names the first cell that is not a number.
        for header in texts[-1:]:
            table.intensities(table.headers.index(header))
        raise table.error(table.header_line, "there is no column of intensities. Add one for each sample.")
    if texts:
        warnings.append(f"These columns hold text, and were not taken for samples: {', '.join(texts)}.")
    return samples
