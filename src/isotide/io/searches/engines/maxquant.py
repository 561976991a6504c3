"""MaxQuant's evidence.txt, msms.txt and msmsScans.txt. Peptides leave out fixed modifications; times are minutes."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names

NAME = "MaxQuant"
MARKS = [("Modified sequence", "Raw file", "Charge", "Mass")]
COLUMNS = (
    *MARKS[0],
    *("Proteins", "Leading proteins", "Retention time", "Scan number", "m/z", "Score", "Delta score", "PEP"),
    *("Reverse", "Decoy", "Identified", "1/K0"),
)


def read(table: EngineTable) -> pl.DataFrame:
    table = table.where(table.text("Identified") == "+") if table.has("Identified") else table
    # A row of evidence.txt has the time of its peak, which is better than that of its scan.
    return table.matches(
        table.text("Modified sequence").str.strip_chars("_"),
        charge=table.whole("Charge"),
        proteins=split_names(table.text("Proteins").fill_null(table.text("Leading proteins"))),
        run=table.text("Raw file"),
        scan=table.whole("Scan number"),
        ion_mobility=table.number("1/K0"),
        rt_seconds=60 * table.number("Retention time"),
        precursor_mz=table.number("m/z"),
        engine_mass=table.number("Mass"),
        score=table.number("Score"),
        score_gap=table.number("Delta score"),
        probability=1 - table.number("PEP").clip(0, 1),
        decoy=table.text("Reverse", "Decoy") == "+",
    )
