"""Sage's results, as TSV or Parquet. Its peptides hold every modification, and its times are in minutes."""

import polars as pl

from isotide.io.searches.engine_table import PROTON_MASS, EngineTable, split_names

NAME = "Sage"
_Q_VALUE = ("spectrum_q", "spectrum_fdr")
MARKS = [("peptide", "scannr", "calcmass", "hyperscore", "proteins", q_value) for q_value in _Q_VALUE]
COLUMNS = (
    *MARKS[0],
    *_Q_VALUE,
    "filename",
    "rank",
    "label",
    "is_decoy",
    "expmass",
    "charge",
    "rt",
    "delta_next",
    "ion_mobility",
)


def read(table: EngineTable) -> pl.DataFrame:
    charge = table.whole("charge")
    return table.matches(
        table.text("peptide"),
        charge=charge,
        proteins=split_names(table.text("proteins")),
        run=table.text("filename"),
        spectrum=table.text("scannr"),
        ion_mobility=table.number("ion_mobility"),
        rt_seconds=60 * table.number("rt"),
        precursor_mz=table.number("expmass") / charge + PROTON_MASS,
        engine_mass=table.number("calcmass"),
        score=table.number("hyperscore"),
        score_gap=table.number("delta_next"),
        q_value=table.number(*_Q_VALUE),
        decoy=table.text("label", "is_decoy").str.to_lowercase().is_in(["-1", "true"]),
        is_best=table.number("rank") <= 1,
    )
