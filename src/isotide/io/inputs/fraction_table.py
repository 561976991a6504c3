"""A table of labelled fractions by protein, peptide and time."""

from pathlib import Path

import polars as pl

from isotide.errors import InputError
from isotide.io.inputs.sample_sheet import (
    CONDITION,
    FOLD_CHANGE,
    REPLICATE,
    growth_problem,
    misspelt_conditions,
    warn_of_unused,
)
from isotide.io.inputs.target_table import PEPTIDE, PROTEIN
from isotide.io.tables.reader import read_table
from isotide.io.tables.time_column import find_time, read_times
from isotide.records.columns import TABLES

_FRACTION = ("labelled_fraction", "labeled_fraction", "fraction_labelled", "fraction_labeled", "fractional_synthesis")
_USED = {*TABLES["fractions"], *_FRACTION, *PROTEIN, *PEPTIDE, *CONDITION, *REPLICATE, *FOLD_CHANGE}
_USED |= {"sample", "status", "charge", *(name + end for name in _FRACTION for end in ("_low", "_high"))}
# Noise may carry a fraction somewhat beyond 0 or 1, but not as far as a percentage would.
_OVERSHOOT = 0.5


def read_fraction_table(path: Path) -> tuple[pl.DataFrame, str | None, dict[str, int], tuple[str, ...]]:
    """The usable rows, the unit of time, how many rows were dropped and why, and any warnings."""
    table = read_table(path, {"labelled_fraction": _FRACTION})
    protein = table.require(PROTEIN)
    times, unit = read_times(table, find_time(table))
    texts = {
        "protein": table.texts(protein),
        "sequence": table.texts(table.find(("sequence", *PEPTIDE))),
        "condition": table.texts(table.find(CONDITION)),
        "replicate": table.texts(table.find(REPLICATE)),
        "run": table.texts(table.find(("run", "sample"))),
        "protein_group": table.texts(table.find(["protein_group"])),
    }
    numbers = {
        "labelled_fraction": table.numbers(table.find(_FRACTION)),
        "labelled_fraction_low": table.numbers(table.find([f"{name}_low" for name in _FRACTION])),
        "labelled_fraction_high": table.numbers(table.find([f"{name}_high" for name in _FRACTION])),
        "fold_change": table.numbers(table.find(FOLD_CHANGE)),
        "growth_rate": table.numbers(table.find(["growth_rate"])),
    }
    for at, misspelt in misspelt_conditions(texts["condition"]):
        raise table.error(table.rows[at][0], misspelt)
    has_conditions = any(texts["condition"])
    has_growth = any(value is not None for value in numbers["fold_change"] + numbers["growth_rate"])
    for at, (line, _) in enumerate(table.rows):
        fraction, low, high, fold_change, growth_rate = (column[at] for column in numbers.values())
        if fraction is None:
            continue
        if not -_OVERSHOOT <= fraction <= 1 + _OVERSHOOT:
            raise table.error(line, f"the labelled fraction is {fraction:g}. Give it from 0 to 1, not in percent.")
        if (low is not None and low > fraction) or (high is not None and high < fraction):
            raise table.error(line, "the labelled fraction lies outside its own interval. Check the columns.")
        if problem := growth_problem(fold_change, growth_rate):
            raise table.error(line, problem)
        if times[at] and has_conditions and not texts["condition"][at]:
            raise table.error(line, "the condition is missing, though other rows have one. Fill it in.")
        if times[at] and has_growth and fold_change is None and growth_rate is None:
            raise table.error(
                line, "the fold change or growth rate is missing, though other rows have one. Fill it in."
            )
    columns = {name: [text or None for text in column] for name, column in texts.items()}
    numbers |= {
        name: table.numbers(table.find([name])) for name in ("unclipped_fraction", "response_error", "abundance_error")
    }
    rows = pl.DataFrame({**columns, **numbers, "time": times}, schema=TABLES["fractions"])
    ok = rows.filter(pl.Series([text.lower() in ("", "ok") for text in table.texts(table.find(["status"]))]))
    usable = ok.drop_nulls(["protein", "labelled_fraction"])
    if usable.is_empty():
        raise InputError(f"{path}: no row has a protein, a labelled fraction and, if it has a status, the status ok.")
    dropped = {"not_ok": len(rows) - len(ok), "incomplete": len(ok) - len(usable)}
    return usable, unit, dropped, (*table.warnings, *warn_of_unused(table, _USED, find_time(table)))
