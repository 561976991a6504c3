"""The columns of the result tables. docs/results.md defines each."""

import polars as pl

from isotide.records.measurements import VALUES

Schema = dict[str, type[pl.DataType]]

_MEASURED: Schema = dict.fromkeys(VALUES, pl.Float64)
_ABOUT: Schema = {
    "label_shape": pl.String,
    "sites": pl.Int64,
    "mz": pl.Float64,
    "q_value": pl.Float64,
    "transferred": pl.Boolean,
    "status": pl.String,
    "note": pl.String,
    "target": pl.Int64,
}
_PEPTIDE: Schema = {
    "run": pl.String,
    "sequence": pl.String,
    "peptidoform": pl.String,
    "charge": pl.Int64,
    "protein": pl.String,
}
_COMPOUND: Schema = {"run": pl.String, "name": pl.String, "formula": pl.String, "adduct": pl.String, "charge": pl.Int64}

TABLES: dict[str, Schema] = {
    "peptides": _PEPTIDE | _MEASURED | _ABOUT,
    "compounds": _COMPOUND | _MEASURED | _ABOUT,
    "proteins": {
        "run": pl.String,
        "protein": pl.String,
        "peptides": pl.Int64,
        "labelled_fraction": pl.Float64,
        "labelled_fraction_low": pl.Float64,
        "labelled_fraction_high": pl.Float64,
    },
}
