"""How many atoms of each tracer a row of isotopologue areas stands for."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from isotide.chemistry.labels import Label, parse_label
from isotide.errors import InputError, excerpt
from isotide.io.metabolites.columns import Columns
from isotide.io.metabolites.ions import labels_in_adduct
from isotide.io.tables.reader import Table

LABEL = ("isotope_label", "isotopologue", "isotope", "labelled_atoms", "c_label", "n_label", "h_label", "d_label")
_COUNT_COLUMN = re.compile(r"(?:13c|15n|2h|18o|34s|c13|n15|d) ?#", re.IGNORECASE)
_NAMED = re.compile(r"((?:[A-Z][a-z]?[0-9]*)+)[-_\s]label((?:[-_\s][0-9]+)+)", re.IGNORECASE)
_COUNTED = re.compile(r"(?:m\s*\+?\s*)?([0-9]+)(?:[.,]0+)?", re.IGNORECASE)
_PARENT = re.compile(r"(?:[A-Z][0-9]+[\s_-]?)?parent", re.IGNORECASE)
_BY_ELEMENT = re.compile(r"[CNHOS][0-9]+(?:\.[CNHOS][0-9]+)*")
MAVEN_LABEL = re.compile(f"{_PARENT.pattern}|{_NAMED.pattern}", re.IGNORECASE)
_PLAINLY_A_LABEL = re.compile(rf"{MAVEN_LABEL.pattern}|m\s*\+\s*[0-9]+", re.IGNORECASE)
_SKYLINE_PEAK = re.compile(r"precursor \[M([+-][0-9]+)\]")


class Counts(NamedTuple):
    by_row: list[tuple[int, ...]]
    are_masses: bool = False
    """Whether they only number the peaks, as M+5 does. Such a peak may lie beyond the tracer's reach."""


def read_counts(columns: Columns, labels: Sequence[Label], adduct_column: int | None) -> Counts:
    table = columns.table
    if columns.peek("label", LABEL[:2]) is None and (counts := _from_count_columns(columns, labels)):
        return counts
    column = columns.use("label", LABEL)
    if column is None:
        column = next((at for at in columns.left() if columns.mostly(at, _PLAINLY_A_LABEL)), None)
    if column is None and adduct_column is not None and (counts := _from_skyline(columns, labels, adduct_column)):
        return counts
    column = columns.require("label", ("isotopeLabel", "label")) if column is None else column
    columns.taken.add(column)
    return Counts(
        [_counts(table, line, cells[column], labels) for line, cells in table.rows],
        all(map(_COUNTED.fullmatch, table.texts(column))),
    )


def _from_count_columns(columns: Columns, labels: Sequence[Label]) -> Counts | None:
    table, own = columns.table, []
    for label in labels:
        names = [label.nuclide.lower(), f"{label.element}{label.nuclide[: -len(label.element)]}".lower()]
        if label.nuclide == "2H" and "D#" in table.headers:
            names.append("d")
        if (column := columns.peek("", names)) is None:
            return None
        own.append(column)
    columns.taken.update(own)
    for at in columns.left():
        if _COUNT_COLUMN.fullmatch(table.headers[at]):
            if any(table.numbers(at)):
                raise columns.error(f"the column {excerpt(table.headers[at])} counts another tracer. Add its --label.")
            columns.taken.add(at)
    return Counts([tuple(_counts(table, line, cells[at], labels[:1])[0] for at in own) for line, cells in table.rows])


def _from_skyline(columns: Columns, labels: Sequence[Label], adduct_column: int) -> Counts | None:
    """Skyline writes a label into the adduct, as in [M2C13-H], or else lists the peaks of one precursor."""
    table = columns.table
    stated = [labels_in_adduct(text) for text in table.texts(adduct_column)]
    peaks = [_SKYLINE_PEAK.fullmatch(text) for text in table.texts(columns.use("", ["fragment_ion"]))]
    lines = [line for line, _ in table.rows]
    if any(stated):
        for line, peak in zip(lines, peaks, strict=True):
            if peak:
                raise table.error(line, f"both the adduct and {peak[0]} shift the mass. Export only the precursors.")
        return Counts([_of_tracers(table, line, own, labels) for line, own in zip(lines, stated, strict=True)])
    if any(peaks):
        shifts = [f"M{peak[1]}" if peak else "M+0" for peak in peaks]
        return Counts([_counts(table, line, own, labels) for line, own in zip(lines, shifts, strict=True)], True)
    return None


def _counts(table: Table, line: int, text: str, labels: Sequence[Label]) -> tuple[int, ...]:
    if _PARENT.fullmatch(text):
        return (0,) * len(labels)
    if (found := _COUNTED.fullmatch(text)) and len(labels) == 1:
        # M+4 counts masses, which an atom of 18O or 34S adds two of.
        step = labels[0].step if text[0] in "Mm" else 1
        if int(found[1]) % step:
            raise table.error(line, f"no number of {labels[0].nuclide} gives {text}. Remove such rows.")
        return (int(found[1]) // step,)
    if _BY_ELEMENT.fullmatch(text):
        usual = {"C": "13C", "N": "15N", "H": "2H", "O": "18O", "S": "34S"}
        usual |= {label.element: label.nuclide for label in labels}
        return _of_tracers(table, line, {usual[part[0]]: int(part[1:]) for part in text.split(".")}, labels)
    named = _NAMED.fullmatch(text)
    nuclides = re.findall(r"[A-Z][a-z]?[0-9]*", named[1].upper()) if named else []
    numbers = re.findall("[0-9]+", named[2]) if named else []
    if not named or len(nuclides) != len(numbers):
        raise table.error(
            line, f"the label {excerpt(text)} cannot be read. Write it as in C13-label-2 or C13N15-label-2-1."
        )
    return _of_tracers(table, line, dict(zip(nuclides, map(int, numbers), strict=True)), labels)


def _of_tracers(table: Table, line: int, written: Mapping[str, int], labels: Sequence[Label]) -> tuple[int, ...]:
    try:
        stated = {parse_label("2H" if name in ("D", "D2") else name).nuclide: n for name, n in written.items() if n}
    except InputError as error:
        raise table.error(line, str(error)) from None
    if others := [nuclide for nuclide in stated if nuclide not in (label.nuclide for label in labels)]:
        raise table.error(
            line, f"it has {others[0]}, which is not a tracer here. Add --label {others[0]}, or remove such rows."
        )
    return tuple(stated.get(label.nuclide, 0) for label in labels)
