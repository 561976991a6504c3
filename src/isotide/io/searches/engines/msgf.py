"""MS-GF+'s TSV. A signed mass follows its residue with no brackets, and fixed modifications are written too."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names, without_flanks

NAME = "MS-GF+"
MARKS = [("Peptide", "Protein", "SpecEValue", "Charge")]
COLUMNS = (*MARKS[0], "SpecFile", "SpecID", "ScanNum", "ScanTime(Min)", "Precursor", "QValue")


def read(table: EngineTable) -> pl.DataFrame:
    scan = table.whole("ScanNum")
    peptides = without_flanks(table.text("Peptide").str.replace_all("_", "-", literal=True))
    return table.matches(
        peptides.str.replace_all(r"[+-][0-9]+(?:\.[0-9]+)?", "[$0]"),
        charge=table.whole("Charge"),
        proteins=split_names(table.text("Protein").str.replace_all(r"\(pre=.,post=.\)", "")),
        run=table.text("SpecFile"),
        scan=scan.set((scan < 0).fill_null(False), None),
        spectrum=table.text("SpecID"),
        rt_seconds=60 * table.number("ScanTime(Min)"),
        precursor_mz=table.number("Precursor"),
        score=-table.number("SpecEValue").clip(lower_bound=1e-300).log10(),
        q_value=table.number("QValue"),
    )
