"""Spectronaut's long report. Its times are those of the peaks, in minutes, and it is filtered on export."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names

NAME, IS_FILTERED = "Spectronaut", True
_PEPTIDE, _TIME = ("EG.ModifiedSequence", "EG.ModifiedPeptide", "EG.PrecursorId"), ("EG.ApexRT", "EG.MeanApexRT")
_PROTEINS = ("PG.ProteinAccessions", "PG.ProteinGroups")
MARKS = [(name, "R.FileName") for name in _PEPTIDE] + [(name, "FG.Charge") for name in _PEPTIDE]
COLUMNS = (
    *_PEPTIDE,
    *_TIME,
    *_PROTEINS,
    "R.FileName",
    "FG.Charge",
    "EG.Qvalue",
    "EG.Cscore",
    "EG.IsDecoy",
    "EG.IonMobility",
)
_CHARGE = r"\.([0-9]{1,2})$"


def read(table: EngineTable) -> pl.DataFrame:
    written_charge = table.text("EG.PrecursorId").str.extract(_CHARGE).cast(pl.Int64)
    return table.matches(
        table.text(*_PEPTIDE).str.replace(_CHARGE, "").str.strip_chars("_"),
        charge=table.whole("FG.Charge").fill_null(written_charge),
        proteins=split_names(table.text(*_PROTEINS)),
        run=table.text("R.FileName"),
        ion_mobility=table.number("EG.IonMobility"),
        rt_seconds=60 * table.number(*_TIME),
        score=table.number("EG.Cscore"),
        q_value=table.number("EG.Qvalue"),
        decoy=table.text("EG.IsDecoy").str.to_lowercase() == "true",
    )
