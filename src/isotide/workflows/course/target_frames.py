"""Targets as rows of a table, to be kept and passed between runs."""

import json
from collections.abc import Sequence

import polars as pl

from isotide.chemistry.molecule import Ion
from isotide.records.target import Target

ION_KEY = ["text", "charge"]
_SCHEMA = {
    "is_peptide": pl.Boolean,
    "text": pl.String,
    "name": pl.String,
    "charge": pl.Int64,
    "adduct": pl.String,
    "protein": pl.String,
    "rt_seconds": pl.Float64,
    "q_value": pl.Float64,
    "problem": pl.String,
    "has_site": pl.Boolean,
    "ion_mobility": pl.Float64,
    "atoms": pl.String,
    "mass_shift": pl.Float64,
    "sites": pl.Int64,
}


def to_frame(targets: Sequence[Target]) -> pl.DataFrame:
    rows = [
        (*target[:8], *target[9:], json.dumps(ion.atoms), float(ion.mass_shift), ion.sites)
        if (ion := target.ion)
        else (*target[:8], *target[9:], None, None, None)
        for target in targets
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def from_frame(frame: pl.DataFrame) -> list[Target]:
    return [
        Target._make(
            (
                *fields,
                Ion(json.loads(atoms), mass_shift, fields[3], sites, fields[2] * fields[0]) if atoms else None,
                problem,
                has_site,
                mobility,
            )
        )
        for *fields, problem, has_site, mobility, atoms, mass_shift, sites in frame.select(list(_SCHEMA)).iter_rows()
    ]


def measurable_peptides(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter("is_peptide", pl.col("atoms").is_not_null())
