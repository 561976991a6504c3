"""OpenSWATH's table, as PyProphet or TRIC scores it. Its times are those of the peaks, in seconds."""

import polars as pl

from isotide.io.searches.engine_table import PROTON_MASS, EngineTable, split_names

NAME = "OpenSWATH"
_PEPTIDE = ("FullUniModPeptideName", "FullPeptideName")
MARKS = [(name, "Charge", "RT") for name in _PEPTIDE]
COLUMNS = (
    *(*_PEPTIDE, "Charge", "RT", "ProteinName", "align_origfilename", "filename", "m/z"),
    *("m_score", "d_score", "decoy", "peak_group_rank", "EXP_IM"),
)


def read(table: EngineTable) -> pl.DataFrame:
    charge = table.whole("Charge")
    return table.matches(
        table.text(*_PEPTIDE),
        charge=charge,
        # Several proteins may be written as 2/first/second.
        proteins=split_names(table.text("ProteinName").str.replace("^(?:DECOY_)?[0-9]+/", ""), ";/"),
        run=table.text("align_origfilename", "filename"),
        ion_mobility=table.number("EXP_IM"),
        rt_seconds=table.number("RT"),
        engine_mass=(table.number("m/z") - PROTON_MASS) * charge,
        score=table.number("d_score"),
        q_value=table.number("m_score"),
        decoy=table.text("decoy").str.to_lowercase().is_in(["1", "true"]),
        is_best=table.number("peak_group_rank") <= 1,
    )
