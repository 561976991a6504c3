"""Crux's text, from Tide, Comet, assign-confidence or Percolator."""

import polars as pl

from isotide.chemistry.searched.notation import to_proforma
from isotide.io.searches.engine_table import EngineTable, split_names, with_listed, without_flanks
from isotide.io.searches.engines.comet import with_modifications
from isotide.io.tables.time_column import ONLY_SECONDS

NAME = "Crux"
LACKS_FIXED = True
MARKS = [("scan", "charge", "sequence", "protein id", "spectrum precursor m/z")]
_SCORE = ("percolator score", "tailor score", "xcorr score", "refactored xcorr")
_Q_VALUE = ("percolator q-value", "tdc q-value", "mix-max q-value")
_RANK = ("combined p-value rank", "res-ev rank", "xcorr rank", "tailor rank", "rank")
# No instrument scans as fast as the first in a second, and no run as slowly as the second in a minute.
_MOST_SCANS_PER_SECOND, _FEWEST_SCANS_PER_MINUTE = 300, 30
COLUMNS = (
    *MARKS[0],
    *_SCORE,
    *_RANK,
    "combined p-value",
    "modifications",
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
        _peptides(table),
        _convert,
        charge=table.whole("charge"),
        proteins=split_names(table.text("protein id").str.replace_all(r"\([0-9]+\)", ""), ","),
        run=table.text("file", "filename").fill_null(table.numbered_runs(table.text("file_idx"))),
        scan=table.whole("scan"),
        rt_seconds=_rt_seconds(table),
        precursor_mz=table.number("spectrum precursor m/z"),
        engine_mass=pl.lit(None, pl.Float64) if is_percolator else table.number("peptide mass"),
        score=table.number(*_SCORE)
        if is_percolator or not table.has(_RANK[0])
        else -table.number("combined p-value").clip(lower_bound=1e-300).log10(),
        q_value=table.number(*_Q_VALUE),
        decoy=table.text("target/decoy") == "decoy",
        is_best=is_percolator or table.number(*_RANK) <= 1,
    )


def _peptides(table: EngineTable) -> pl.Series:
    """Tide's list of modifications has the fixed ones too. It is used if it has all that the sequence shows."""
    written, listed = without_flanks(table.text("modified sequence", "sequence")), table.text("modifications")
    is_whole = listed.str.count_matches("[0-9]_[SV]_") >= written.str.count_matches(r"[\[*#@]").clip(lower_bound=1)
    return with_listed(written.str.replace_all(r"\[[^\]]*\]|[^A-Z]", ""), listed).zip_with(
        is_whole.fill_null(False), written
    )


def _convert(text: str) -> tuple[str, float]:
    return with_modifications(text) if " " in text else to_proforma(text)


def _rt_seconds(table: EngineTable) -> pl.Series:
    """Crux copies the run's times in whatever unit they had. Where that stays in doubt, the scans give the times."""
    time, scan = table.number("retention time"), table.whole("scan")
    scans_per_unit = pl.select((pl.lit(scan) / pl.lit(time)).filter(pl.lit(time) > 0).median()).item() or 0.0
    if (time > ONLY_SECONDS).any() or scans_per_unit < _FEWEST_SCANS_PER_MINUTE:
        return time
    return 60 * time if scans_per_unit > _MOST_SCANS_PER_SECOND else table.number()
