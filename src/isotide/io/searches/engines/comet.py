"""Comet's text. Its column of modifications has the fixed ones, which its modified peptide leaves out."""

import re

import polars as pl

from isotide.chemistry.searched.notation import Tags, to_proforma, write_proforma
from isotide.io.searches.engine_table import PROTON_MASS, EngineTable, split_names, with_listed

NAME = "Comet"
MARKS = [("scan", "calc_neutral_mass", "plain_peptide", "e-value")]
COLUMNS = (
    *MARKS[0],
    "num",
    "charge",
    "exp_neutral_mass",
    "modified_peptide",
    "peptide",
    "protein",
    "modifications",
    "retention_time_sec",
)
_MODIFICATION = re.compile(r"([0-9]+)_[SV]_(-?[0-9]+\.?[0-9]*)(?:_([NnCc]))?")


def with_modifications(text: str) -> tuple[str, float]:
    sequence, _, listed = text.partition(" ")
    tags: Tags = {}
    for position, mass, terminus in _MODIFICATION.findall(listed):
        at = int(position) if not terminus else 0 if terminus in "Nn" else len(sequence) + 1
        tags.setdefault(at, []).append(float(mass))
    return write_proforma(sequence, tags)


def read(table: EngineTable) -> pl.DataFrame:
    charge, is_listed = table.whole("charge"), table.has("modifications")
    listed = with_listed(table.text("plain_peptide"), table.text("modifications").replace("-", None))
    return table.matches(
        listed if is_listed else table.text("modified_peptide", "peptide", "plain_peptide"),
        with_modifications if is_listed else to_proforma,
        charge=charge,
        proteins=split_names(table.text("protein"), ","),
        run=pl.lit(table.title[1] if len(table.title) > 1 and table.title[0].startswith("CometVersion") else ""),
        scan=table.whole("scan"),
        rt_seconds=table.number("retention_time_sec"),
        precursor_mz=table.number("exp_neutral_mass") / charge + PROTON_MASS,
        engine_mass=table.number("calc_neutral_mass"),
        score=-table.number("e-value").clip(lower_bound=1e-300).log10(),
        is_best=table.number("num") <= 1,
    )
