"""Tables of isotope patterns that are already grouped: a column for each peak, or a row."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.io.metabolites.column_names import AREA, FEATURE_ID, SAMPLE_NAME
from isotide.io.metabolites.columns import Columns
from isotide.io.metabolites.feature_table import MZ, describes_features, read_seconds
from isotide.io.metabolites.sample_columns import sample_columns
from isotide.io.tables.reader import Table, normal_header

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
    ids: dict[int, str]
    """Those that the table gives, by peak."""


def read_patterns(columns: Columns, time_unit: str | None) -> list[Pattern] | None:
    """None if the table is not of patterns."""
    table, names = columns.table, columns.names
    by_peak = {int(found[1]): at for at, name in enumerate(names) if (found := _PEAK_NAME.fullmatch(name))}
    group, peak_column = columns.peek("name", GROUP), columns.peek("peak", PEAK)
    has_time = "rt" in columns.chosen or any(re.match(r"(row_|average_|med)?(rt|retention|time)", n) for n in names)
    # In a feature table, M0 and M1 may be the names of samples.
    is_plain = has_time and group is None and not any("+" in table.headers[at] for at in by_peak.values())
    is_wide = 0 in by_peak and 1 in by_peak and not is_plain
    repeats = group is not None and len(set(table.texts(group))) < len(table.rows)
    is_grouped = not has_time or peak_column is not None or names[group or 0] in GROUP[:2] or "name" in columns.chosen
    if not is_wide and (columns.peek("", ["med_mz"]) is not None or not (repeats and is_grouped)):
        return None
    mz, charge = (
        np.array(table.numbers(columns.use(role, known)), dtype=float)
        for role, known in (("mz", MZ), ("charge", ("charge", "z")))
    )
    charge = np.abs(np.nan_to_num(charge)).astype(int)
    time_column = columns.use("rt", ("rt_seconds", "rt_min"))
    seconds = np.full(len(mz), np.nan) if time_column is None else read_seconds(columns, time_column, time_unit)
    labels = table.texts(columns.use("name", GROUP))
    samples = [text or table.path.stem for text in table.texts(columns.use("sample_name", SAMPLE_NAME))]
    ids = columns.feature_ids(FEATURE_ID)
    if is_wide:
        if len(by_peak) != max(by_peak) + 1:
            raise table.error(table.header_line, f"a column between M0 and M{max(by_peak)} is missing. Add it.")
        columns.taken.update(by_peak.values())
        columns.name_unused()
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
                _ids_by_peak([0], [ids[at]]),
            )
            for at, (line, _) in enumerate(table.rows)
        ]
    if columns.use("peak", PEAK) is None:
        columns.require("mz", MZ)
    if (area := columns.use("area")) is None:
        areas = sample_columns(columns, partial(describes_features, [mz, seconds]))
    else:
        areas = {"area": table.intensities(area)}
        columns.name_unused()
    rows_of: dict[tuple[str, str], list[int]] = {}
    for at, key in enumerate(zip(samples, labels, strict=True)):
        rows_of.setdefault(key, []).append(at)
    patterns = []
    for (sample, name), rows in rows_of.items():
        own_charge, peaks = _peak_numbers(table, rows, mz, int(charge[rows[0]]), peak_column)
        own_mz = np.full(peaks.max() + 1, np.nan)
        own_mz[peaks] = mz[rows]
        own_ids = _ids_by_peak(peaks.tolist(), [ids[at] for at in rows])
        for header, values in areas.items():
            intensity = np.bincount(peaks, np.nan_to_num(values[rows])).astype(float)
            is_named = len(areas) > 1 or normal_header(header) not in AREA
            patterns.append(
                Pattern(
                    header if is_named else sample,
                    name,
                    table.rows[rows[0]][0],
                    own_mz,
                    intensity,
                    own_charge,
                    seconds[rows[0]],
                    own_ids,
                )
            )
    return patterns


def _ids_by_peak(peaks: list[int], ids: list[str | None]) -> dict[int, str]:
    """Rows of the same peak are summed, so it has all their ids."""
    found: dict[int, list[str]] = {}
    for peak, own in zip(peaks, ids, strict=True):
        if own:
            found.setdefault(peak, []).append(own)
    return {peak: ";".join(dict.fromkeys(own)) for peak, own in found.items()}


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
