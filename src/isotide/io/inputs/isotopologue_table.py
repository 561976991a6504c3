"""Tables of isotopologue areas: AccuCor's and El-MAVEN's, with a column for each sample, and IsoCor's, with a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.composition import Composition
from isotide.chemistry.formula import parse_formula
from isotide.chemistry.labels import Label, parse_label
from isotide.errors import InputError, excerpt
from isotide.io.inputs.target_columns import FORMULA
from isotide.io.tables.reader import Table, is_missing, normal_header, read_table
from isotide.io.tables.sample_columns import EL_MAVEN, sample_columns

_COMPOUND = ("compound", "metabolite", "compound_name", "name")
_LABEL = ("isotope_label", "isotopologue", "isotope", "labelled_atoms", "c_label", "n_label", "h_label", "d_label")
_AREA = ("area", "intensity", "peak_area", "abundance")
_ABOUT = re.compile(r"adduct|charge|derivative|resolution|notes?|rt|mz|m_z")
_COUNT_COLUMN = re.compile(r"(?:13c|15n|2h|18o|34s|c13|n15|d) ?#", re.IGNORECASE)
_NAMED = re.compile(r"((?:[A-Z][a-z]?[0-9]*)+)[-_\s]label((?:[-_\s][0-9]+)+)", re.IGNORECASE)
_COUNTED = re.compile(r"(?:m\s*\+?\s*)?([0-9]+)(?:[.,]0+)?", re.IGNORECASE)
_PARENT = re.compile(r"(?:[A-Z][0-9]+[\s_-]?)?parent", re.IGNORECASE)


@dataclass
class Compound:
    """One cluster of isotopologues, in all the samples."""

    name: str
    formula: str
    line: int
    atoms: Composition
    unlabelled: Composition
    """The atoms of a derivative."""
    charge: int
    resolution: float | None
    intensities: dict[tuple[int, ...], FloatArray] = field(default_factory=dict)
    """By the number of each tracer's atoms. Each has a value for every sample, NaN where there is none."""


def read_isotopologues(
    path: Path, labels: Sequence[Label], metabolites: Path | None, derivatives: Path | None
) -> tuple[list[Compound], list[str], list[str]]:
    """The compounds, the samples' names, and any warnings."""
    table = read_table(path, {"compound": _COMPOUND[:3], "isotopeLabel": _LABEL[:2]})
    name_column, formula_column = table.require(_COMPOUND), table.find(FORMULA)
    count_columns, counts = _read_counts(table, labels)
    names, warnings = table.texts(name_column), list(table.warnings)
    sample_column, area_column = table.find(["sample"]), table.find(_AREA)
    is_long = sample_column is not None and area_column is not None
    if is_long and area_column is not None:
        position = {name: at for at, name in enumerate(dict.fromkeys(table.texts(sample_column)))}
        samples, values = list(position), table.intensities(area_column)
    else:
        taken = {name_column, formula_column, *count_columns}
        taken.update(
            at
            for at, header in enumerate(table.headers)
            if _ABOUT.fullmatch(normal_header(header)) or EL_MAVEN.fullmatch(normal_header(header))
        )
        columns = sample_columns(table, taken, warnings)
        samples, values = list(columns), np.column_stack(list(columns.values()))
    builder = _Builder(table, formula_column, metabolites, derivatives)
    keys = [table.texts(table.find([name])) for name in ("derivative", "meta_group_id", "adduct_name")]
    # El-MAVEN names an adduct only in a group's first row.
    keys[2] = keys[2] if is_long else [""] * len(names)
    current: dict[tuple[str, ...], Compound] = {}
    compounds: list[Compound] = []
    for at, (line, cells) in enumerate(table.rows):
        if not names[at]:
            raise table.error(line, "the compound has no name. Give it one.")
        key = names[at], *(column[at] for column in keys)
        # In a wide table, a second parent starts another peak of the same compound.
        if key not in current or (not is_long and not any(counts[at]) and counts[at] in current[key].intensities):
            current[key] = builder.compound(at, names[at], keys[0][at])
            compounds.append(current[key])
        compound = current[key]
        if builder.formulas[at] not in ("", compound.formula):
            raise table.error(
                line, f"{excerpt(names[at])} has the formula {compound.formula} above. Give it one formula."
            )
        for label, count in zip(labels, counts[at], strict=True):
            if count > compound.atoms.get(label.element, 0):
                raise table.error(line, f"{compound.formula} cannot hold {count} {label.nuclide}. Check the formula.")
        row = compound.intensities.setdefault(counts[at], np.full(len(samples), np.nan))
        where = position[cells[sample_column]] if is_long and sample_column is not None else slice(None)
        if not np.isnan(row[where]).all():
            raise table.error(line, f"this isotopologue of {excerpt(names[at])} is listed twice. Remove one.")
        row[where] = values[at]
    seen: dict[str, int] = {}
    for compound in compounds:
        seen[compound.name] = count = seen.get(compound.name, 0) + 1
        compound.name += f" ({count})" * (count > 1)
    return compounds, samples, warnings


def _read_counts(table: Table, labels: Sequence[Label]) -> tuple[list[int], list[tuple[int, ...]]]:
    """The columns that say how many atoms of each tracer a row has, and those numbers."""
    own = [
        table.find(
            [label.nuclide, label.nuclide.lower(), f"{label.element}{label.nuclide[: -len(label.element)]}".lower()]
        )
        for label in labels
    ]
    columns = [column for column in own if column is not None]
    if len(columns) == len(labels) and table.find(_LABEL[:2]) is None:
        for at, header in enumerate(table.headers):
            if at not in columns and _COUNT_COLUMN.fullmatch(header):
                raise table.error(
                    table.header_line, f"the column {excerpt(header)} counts another tracer. Add its --label."
                )
        cells = zip(table.rows, *(table.texts(column) for column in columns), strict=True)
        return columns, [
            tuple(_counts(table, line, text, labels[:1])[0] for text in texts) for (line, _), *texts in cells
        ]
    column = table.require(_LABEL)
    return [column], [_counts(table, line, cells[column], labels) for line, cells in table.rows]


def _counts(table: Table, line: int, text: str, labels: Sequence[Label]) -> tuple[int, ...]:
    if _PARENT.fullmatch(text):
        return (0,) * len(labels)
    if (found := _COUNTED.fullmatch(text)) and len(labels) == 1:
        # M+4 counts masses, which an atom of 18O or 34S adds two of.
        step = labels[0].step if text[0] in "Mm" else 1
        if int(found[1]) % step:
            raise table.error(line, f"no number of {labels[0].nuclide} gives {text}. Remove such rows.")
        return (int(found[1]) // step,)
    named = _NAMED.fullmatch(text)
    nuclides = re.findall(r"[A-Z][a-z]?[0-9]*", named[1].upper()) if named else []
    numbers = re.findall("[0-9]+", named[2]) if named else []
    if not named or len(nuclides) != len(numbers):
        raise table.error(
            line, f"the label {excerpt(text)} cannot be read. Write it as in C13-label-2 or C13N15-label-2-1."
        )
    try:
        stated = {
            parse_label("2H" if name in ("D", "D2") else name).nuclide: int(n)
            for name, n in zip(nuclides, numbers, strict=True)
        }
    except InputError as error:
        raise table.error(line, str(error)) from None
    if others := [nuclide for nuclide in stated if nuclide not in (label.nuclide for label in labels)]:
        raise table.error(
            line, f"it has {others[0]}, which is not a tracer here. Add --label {others[0]}, or remove such rows."
        )
    return tuple(stated.get(label.nuclide, 0) for label in labels)


class _Builder:
    """Finds formulas: in the table, or in IsoCor's lists of metabolites and derivatives."""

    def __init__(
        self, table: Table, formula_column: int | None, metabolites: Path | None, derivatives: Path | None
    ) -> None:
        self.table, self.formulas = table, table.texts(formula_column)
        self.charges, self.resolutions = (table.numbers(table.find([name])) for name in ("charge", "resolution"))
        self.metabolites = self._listed(metabolites, "metabolites.dat") if formula_column is None or metabolites else {}
        self.derivatives = self._listed(derivatives, "derivatives.dat")
        if formula_column is None and not self.metabolites:
            raise table.error(table.header_line, "there is no column named formula. Add one, or give --metabolites.")

    def _listed(self, path: Path | None, usual_name: str) -> dict[str, tuple[str, float | None]]:
        path = path or next(
            (each for each in self.table.path.parent.iterdir() if each.name.lower() == usual_name), None
        )
        if path is None:
            return {}
        table = read_table(path, {"formula": FORMULA})
        names, formulas = table.texts(table.require(_COMPOUND[::-1])), table.texts(table.find(FORMULA))
        return dict(zip(names, zip(formulas, table.numbers(table.find(["charge"])), strict=True), strict=True))

    def compound(self, at: int, name: str, derivative: str) -> Compound:
        line = self.table.rows[at][0]
        formula, charge = (self.formulas[at], None) if self.formulas[at] else self.metabolites.get(name, ("", None))
        if not formula:
            raise self.table.error(line, f"{excerpt(name)} has no formula. Give it one.")
        derivative = "" if is_missing(derivative) else derivative
        try:
            atoms, written_charge = parse_formula(formula)
        except InputError as error:
            raise self.table.error(line, str(error)) from None
        try:
            unlabelled = parse_formula(self.derivatives.get(derivative, (derivative,))[0])[0] if derivative else {}
        except InputError:
            raise self.table.error(
                line, f"the derivative {excerpt(derivative)} has no formula. Give --derivatives."
            ) from None
        charge = abs(int(self.charges[at] or charge or written_charge or 1))
        return Compound(
            f"{name} ({derivative})" if derivative else name,
            formula,
            line,
            atoms,
            unlabelled,
            charge or 1,
            self.resolutions[at],
        )
