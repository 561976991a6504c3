"""DIA-NN's main report, as TSV or Parquet. Its times are those of the peaks, in minutes."""

import polars as pl

from isotide.io.searches.engine_table import PROTON_MASS, EngineTable, split_names

NAME = "DIA-NN"
MARKS = [("Modified.Sequence", "Precursor.Charge", "Q.Value", "RT", run) for run in ("Run", "File.Name")]
COLUMNS = (*MARKS[0], "File.Name", "Protein.Ids", "Protein.Group", "Precursor.Mz", "CScore", "Evidence", "Decoy", "IM")


def read(table: EngineTable) -> pl.DataFrame:
    charge = table.whole("Precursor.Charge")
    return table.matches(
        table.text("Modified.Sequence"),
        charge=charge,
        proteins=split_names(table.text("Protein.Ids", "Protein.Group")),
        run=table.text("Run", "File.Name"),
        ion_mobility=table.number("IM"),
        rt_seconds=60 * table.number("RT"),
        engine_mass=(table.number("Precursor.Mz") - PROTON_MASS) * charge,
        score=table.number("CScore", "Evidence"),
        q_value=table.number("Q.Value"),
        decoy=table.text("Decoy").str.to_lowercase().is_in(["1", "true"]),
    )
