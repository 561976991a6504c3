"""Skyline's report. Its times are in minutes, and its peptides were chosen already."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names

NAME, IS_FILTERED = "Skyline", True
_FORMS = (" Monoisotopic Masses", " Unimod Ids", " Full Names", "")
_PEPTIDE = tuple(f"{level}Modified Sequence{form}" for level in ("Peptide ", "") for form in _FORMS)
_TIME = (
    *("Best Retention Time", "Peptide Retention Time", "Retention Time"),
    *("Average Measured Retention Time", "Explicit Retention Time"),
)
_RUN, _PROTEIN = ("File Name", "Replicate Name", "Replicate"), ("Protein Name", "Protein", "Protein Accession")
MARKS = [
    *((name, "Precursor Charge") for name in _PEPTIDE[:-1]),
    *(
        (_PEPTIDE[-1], "Precursor Charge", name)
        for name in ("Best Retention Time", "Peptide Retention Time", "Replicate Name")
    ),
]
COLUMNS = (*_PEPTIDE, *_TIME, *_RUN, *_PROTEIN, "Precursor Charge", "Detection Q Value", "Is Decoy", "Ion Mobility MS1")


def read(table: EngineTable) -> pl.DataFrame:
    protein = table.text(*_PROTEIN)
    return table.matches(
        table.text(*_PEPTIDE),
        charge=table.whole("Precursor Charge"),
        proteins=split_names(protein),
        run=table.text(*_RUN),
        ion_mobility=table.number("Ion Mobility MS1"),
        rt_seconds=60 * table.number(*_TIME),
        q_value=table.number("Detection Q Value"),
        decoy=(table.text("Is Decoy").str.to_lowercase() == "true") | (protein == "Decoys"),
    )
