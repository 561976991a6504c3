"""The columns of a wide table that hold a sample's intensities. To be numbers is not enough."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from isotide.arrays import FloatArray
from isotide.errors import excerpt
from isotide.io.metabolites.column_names import is_irrelevant, names_a_property, names_a_run
from isotide.io.metabolites.columns import Columns

# Fewer rows than this can count up, or be all alike, by chance.
_ENOUGH_ROWS = 4
_NEGATIVE_SHARE = 0.2
# Beside intensities of this size, values of at most 1 are flags or probabilities.
_LARGE = 1000.0

Describes = Callable[[FloatArray, float], bool]
"""Whether these values describe the rows, given the largest value of any column that may be a sample."""


def sample_columns(columns: Columns, describes: Describes) -> dict[str, FloatArray]:
    """Of the columns that are left, those that are samples by their names and values. The rest are named."""
    table = columns.table
    left = [at for at in columns.left() if not is_irrelevant(columns.names[at])]
    empty = [at for at in left if not any(table.texts(at))]
    texts = [at for at in left if columns.holds_text(at)]
    numeric = [at for at in left if at not in empty and at not in texts]
    runs = [at for at in numeric if names_a_run(table.headers[at])]
    named = [at for at in numeric if at in runs or (table.headers[at] and not names_a_property(columns.names[at]))]
    if not named and "sample" not in columns.chosen:  # a mean area is the only sample of some tables
        named = [at for at in numeric if re.search("area|intensity|abundance|height", columns.names[at])]
    values = {at: np.array(table.numbers(at), dtype=float) for at in named}
    largest = max((np.nanmax(each, initial=0) for each in values.values()), default=0.0)
    kept = [
        at
        for at, own in values.items()
        if at in runs or not (_is_no_intensity(own, largest) or describes(own, largest))
    ]
    # R writes the numbers of its rows under no header.
    others = [at for at in numeric if at not in kept and (at or table.headers[at])]
    if not kept and not columns.chosen.get("sample"):
        for at in [] if others else texts[-1:]:
            table.intensities(at)  # its error names the first cell that is not a number
        doubt = f" {columns.listed(others)} did not look like one; if it is, give --column sample=HEADER."
        raise columns.error(f"there is no column of intensities. Add one for each sample.{doubt * bool(others)}")
    for found, why in ((texts, "hold text"), (empty, "are empty"), (others, "do not look like intensities")):
        if found:
            remedy = " If one is a sample, give --column sample=HEADER." * (found is others)
            columns.warnings.append(
                f"These columns {why}, and were not taken for samples: {columns.listed(found)}.{remedy}"
            )
    columns.taken.update(left)
    return named_samples(columns, {at: table.headers[at] for at in kept})


def named_samples(columns: Columns, names: Mapping[int, str]) -> dict[str, FloatArray]:
    """These columns, and those that the user says are samples."""
    table = columns.table
    samples: dict[str, FloatArray] = {}
    for at in columns.chosen.get("sample", ()):
        if columns.holds_text(at):
            raise columns.error(
                f"the column {excerpt(table.headers[at])} holds text, not a sample's intensities. "
                "If it names the sample of each row, give it the role sample_name."
            )
    for at, name in sorted(({at: table.headers[at] for at in columns.chosen.get("sample", ())} | dict(names)).items()):
        if name in samples:
            raise columns.error(f"two columns are named {excerpt(name)}. Rename one.")
        samples[name] = table.intensities(at)
    columns.taken.update(names)
    return samples


def _is_no_intensity(values: FloatArray, largest: float) -> bool:
    """Flags, row numbers, and quantities with a sign. A blank that is all 0 is still a sample."""
    values = values[~np.isnan(values)]
    if not values.any():
        return False
    is_signed = np.count_nonzero(values < 0) > max(1, _NEGATIVE_SHARE * len(values))
    counts_up = len(values) >= _ENOUGH_ROWS and (np.diff(values) == 1).all() and values[0] in (0, 1)
    return bool(is_signed or counts_up or (values.max() <= 1 and largest > _LARGE))
