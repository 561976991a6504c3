"""Sipros's filtered matches. Its masses are those of an enriched form, so they cannot show a modification."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names

NAME, IS_FILTERED = "Sipros", True
# Its usual settings define cysteine as alkylated, and give these signs to two modifications.
USUAL_FIXED, _SIGNS = "Carbamidomethyl@C", {"~": "(Oxidation)", "!": "(Deamidated)"}
MARKS = [("IdentifiedPeptide", "ParentCharge", "ScanNumber")]
COLUMNS = (*MARKS[0], "Filename", "ProteinNames", "Score", "TargetMatch", "Rank")


def read(table: EngineTable) -> pl.DataFrame:
    peptides = table.text("IdentifiedPeptide").str.replace(r"^[A-Z-]?\[(.*)\][A-Z-]?$", "$1")
    return table.matches(
        peptides.str.replace_many(_SIGNS),
        charge=table.whole("ParentCharge"),
        proteins=split_names(table.text("ProteinNames").str.strip_chars("{}"), ","),
        run=table.text("Filename").str.replace(r"(?i)\.ft2$", ""),
        scan=table.whole("ScanNumber"),
        score=table.number("Score"),
        decoy=table.text("TargetMatch") == "F",
        is_best=table.number("Rank") <= 1,
    )
