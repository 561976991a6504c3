"""FragPipe's psm.tsv. Its list of assigned modifications has the fixed ones too, and its times are in seconds."""

import re
from functools import lru_cache

import polars as pl

from isotide.chemistry.searched.notation import Tags, write_proforma
from isotide.io.searches.engine_table import EngineTable, split_names, with_listed

NAME = "FragPipe"
MARKS = [("Spectrum", "Peptide", "Assigned Modifications", "Charge")]
COLUMNS = (
    *MARKS[0],
    *("Retention", "Observed M/Z", "Calculated Peptide Mass", "Hyperscore", "Nextscore", "Protein", "Mapped Proteins"),
    *("Probability", "PeptideProphet Probability", "Qvalue", "Is Decoy", "Peptide Mass", "Ion Mobility"),
)
_MODIFICATION = re.compile(r"(?:([0-9]{1,4})[A-Z]|[0-9]*([NnCc])(?:-term)?)\(([-+]?[0-9]+\.?[0-9]*)\)")
_SPECTRUM = r"^(.*)\.([0-9]+)\.[0-9]+\.[0-9]+(?:#.*)?$"


@lru_cache(maxsize=4096)
def _placed(listed: str) -> tuple[tuple[int, float | str], ...]:
    """Each modification with its position, which is -1 for the C terminus."""
    placed: list[tuple[int, float | str]] = []
    for part in filter(None, map(str.strip, listed.split(","))):
        if found := _MODIFICATION.fullmatch(part):
            placed.append((int(found[1]) if found[1] else 0 if found[2] in "Nn" else -1, float(found[3])))
        else:  # it stays, as a name that is not known
            placed.append((0, part))
    return tuple(placed)


def _convert(text: str) -> tuple[str, float]:
    sequence, _, listed = text.partition(" ")
    tags: Tags = {}
    for at, tag in _placed(listed):
        tags.setdefault(len(sequence) + 1 if at < 0 else at, []).append(tag)
    return write_proforma(sequence, tags)


def read(table: EngineTable) -> pl.DataFrame:
    spectrum, score = table.text("Spectrum"), table.number("Hyperscore")
    return table.matches(
        with_listed(table.text("Peptide"), table.text("Assigned Modifications")),
        _convert,
        charge=table.whole("Charge"),
        proteins=split_names(table.text("Protein") + "," + table.text("Mapped Proteins").fill_null(""), ","),
        run=spectrum.str.extract(_SPECTRUM, 1),
        scan=spectrum.str.extract(_SPECTRUM, 2).cast(pl.Int64, strict=False),
        ion_mobility=table.number("Ion Mobility"),
        rt_seconds=table.number("Retention"),
        precursor_mz=table.number("Observed M/Z"),
        engine_mass=table.number("Calculated Peptide Mass", "Peptide Mass"),
        score=score,
        score_gap=score - table.number("Nextscore"),
        probability=table.number("Probability", "PeptideProphet Probability"),
        q_value=table.number("Qvalue"),
        decoy=table.text("Is Decoy").str.to_lowercase() == "true",
    )
