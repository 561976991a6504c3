"""Tables of isotope patterns that are already grouped: a column for each peak, or a row."""

import re
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.io.inputs.feature_table import MZ
from isotide.io.tables.reader import Table, normal_header
from isotide.io.tables.sample_columns import sample_columns

GROUP = ("pattern", "cluster", "compound", "name", "metabolite", "id")
PEAK = ("isotopologue", "isotope", "peak")
_PEAK_NAME = re.compile(r"m_?([0-9]{1,2})")
_MOST_PEAKS = 100


class Pattern(NamedTuple):
    sample: str
    name: str
    line: int
    mz: FloatArray
    """NaN where it is not given."""
    intensity: FloatArray
    """From M0 up."""
    charge: int
    rt_seconds: float


def read_patterns(table: Table, warnings: list[str]) -> list[Pattern] | None:
    """None if the table is not of patterns."""
    names = [normal_header(header) for header in table.headers]
    by_peak = {int(found[1]): at for at, name in enumerate(names) if (found := _PEAK_NAME.fullmatch(name))}
    group = table.find(GROUP)
    has_time = any(re.match(r"(row_|average_|med)?(rt|retention|time)", name) for name in names)
    # In a feature table, M0 and M1 may be the names of samples.
    is_plain = has_time and group is None and not any("+" in table.headers[at] for at in by_peak.values())
    is_wide = 0 in by_peak and 1 in by_peak and not is_plain
    repeats = group is not None and len(set(table.texts(group))) < len(table.rows)
    if not is_wide and table.find(["med_mz"]) is not None:
        return None
    if not is_wide and not (
        repeats and (not has_time or table.find(PEAK) is not None or names[group or 0] in GROUP[:2])
    ):
        return None
    about = {
        name: table.find(known)
        for name, known in (
            ("mz", MZ),
            ("charge", ("charge", "z")),
            ("seconds", ["rt_seconds"]),
            ("minutes", ["rt_min"]),
        )
    }
    mz, charge, seconds, minutes = (np.array(table.numbers(column), dtype=float) for column in about.values())
    seconds, charge = np.fmax(seconds, 60 * minutes), np.abs(np.nan_to_num(charge)).astype(int)
    sample_column, labels = table.find(["sample"]), table.texts(group)
    samples = [text or table.path.stem for text in table.texts(sample_column)]
    if is_wide:
        if len(by_peak) != max(by_peak) + 1:
            raise table.error(table.header_line, f"a column between M0 and M{max(by_peak)} is missing. Add it.")
        intensities = np.column_stack([table.intensities(by_peak[peak]) for peak in range(len(by_peak))])
        return [
            Pattern(
                samples[at],
                labels[at] or f"line {line}",
                line,
                np.r_[mz[at], np.full(len(by_peak) - 1, np.nan)],
                intensities[at],
                int(charge[at]) or 1,
                seconds[at],
            )
            for at, (line, _) in enumerate(table.rows)
        ]
    peak_column = table.find(PEAK)
    if peak_column is None:
        table.require(MZ)
    taken = {
        group,
        peak_column,
        sample_column,
        *about.values(),
        *(table.find([name]) for name in (*GROUP, "formula", "rt")),
    }
    columns = sample_columns(table, taken, warnings)
    rows_of: dict[tuple[str, str], list[int]] = {}
    for at, key in enumerate(zip(samples, labels, strict=True)):
        rows_of.setdefault(key, []).append(at)
    patterns = []
    for (sample, name), rows in rows_of.items():
        own_charge, peaks = _peak_numbers(table, rows, mz, int(charge[rows[0]]), peak_column)
        own_mz = np.full(peaks.max() + 1, np.nan)
        own_mz[peaks] = mz[rows]
        for header, values in columns.items():
            intensity = np.bincount(peaks, np.nan_to_num(values[rows])).astype(float)
            is_named = len(columns) > 1 or normal_header(header) not in ("intensity", "area", "abundance", "height")
            patterns.append(
                Pattern(
                    header if is_named else sample,
                    name,
                    table.rows[rows[0]][0],
                    own_mz,
                    intensity,
                    own_charge,
                    seconds[rows[0]],
                )
            )
    return patterns


def _peak_numbers(
    table: Table, rows: list[int], mz: FloatArray, charge: int, column: int | None
) -> tuple[int, IntArray]:
    """The charge, and each row's whole masses above M0."""
    line = table.rows[rows[0]][0]
    if column is not None:
        found = [re.fullmatch(r"(?:m_?)?([0-9]{1,2})|m", normal_header(table.rows[at][1][column])) for at in rows]
        for at, own in zip(rows, found, strict=True):
            if not own:
                raise table.error(table.rows[at][0], "its peak cannot be read. Write it as in M+2, or 2.")
        return charge or 1, np.array([int(own[1] or 0) for own in found if own])
    above = mz[rows] - mz[rows].min()
    for own_charge in [charge] if charge else (1, 2, 3, 4):
        peaks = np.rint(above * own_charge / 1.002)
        if (np.abs(above * own_charge - 1.002 * peaks) < 0.03 + 0.006 * peaks).all() and peaks.max() < _MOST_PEAKS:
            return own_charge, peaks.astype(np.int64)
    raise table.error(line, "this pattern's m/z are missing, or are not whole masses apart. Check its rows.")
