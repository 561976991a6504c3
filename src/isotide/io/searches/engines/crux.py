"""Crux's text, from Tide, Comet, assign-confidence or Percolator."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names, without_flanks

NAME = "Crux"
LACKS_FIXED = True
MARKS = [("scan", "charge", "sequence", "protein id", "spectrum precursor m/z")]
_SCORE = ("percolator score", "tailor score", "xcorr score", "refactored xcorr")
_Q_VALUE = ("percolator q-value", "tdc q-value", "mix-max q-value")
COLUMNS = (
    *MARKS[0],
    *_SCORE,
    "xcorr rank",
    *_Q_VALUE,
    "file",
    "filename",
    "file_idx",
    "retention time",
    "peptide mass",
    "modified sequence",
    "target/decoy",
)


def read(table: EngineTable) -> pl.DataFrame:
    # Percolator ranks across the file, and computes the peptide's mass without its fixed modifications.
    is_percolator = table.has("percolator score")
    return table.matches(
        without_flanks(table.text("modified sequence", "sequence")),
        charge=table.whole("charge"),
        proteins=split_names(table.text("protein id").str.replace_all(r"\([0-9]+\)", ""), ","),
        run=table.text("file", "filename").fill_null(table.numbered_runs(table.text("file_idx"))),
        scan=table.whole("scan"),
        rt_seconds=table.number("retention time"),
        precursor_mz=table.number("spectrum precursor m/z"),
        engine_mass=pl.lit(None, pl.Float64) if is_percolator else table.number("peptide mass"),
        score=table.number(*_SCORE),
        q_value=table.number(*_Q_VALUE),
        decoy=table.text("target/decoy") == "decoy",
        is_best=is_percolator or table.number("xcorr rank") <= 1,
    )
