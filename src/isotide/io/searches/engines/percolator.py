"""Percolator's and mokapot's text. They have no times, and may leave out fixed modifications."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names, without_flanks

NAME = "Percolator"
LACKS_FIXED = True
_ID, _Q_VALUE = ("PSMId", "SpecId", "spectrum_id"), ("q-value", "mokapot q-value")
MARKS = [
    ("PSMId", "q-value", "peptide"),
    *((name, "q-value", "peptide", "score") for name in ("SpecId", "ScanNr")),
    ("mokapot q-value", "peptide"),
]
_SCAN, _RUN, _SCORE = ("ScanNr", "scan"), ("filename", "ms_data_file", "run"), ("mokapot score", "score")
RUNS_ON = _PROTEINS = ("proteinIds", "Proteins", "protein_list")
_IS_TARGET = ("Label", "is_target", "target")
COLUMNS = (*_ID, *_Q_VALUE, *_SCAN, *_RUN, *_SCORE, *_PROTEINS, *_IS_TARGET, "peptide", "is_decoy", "charge")
# The ids that MSFragger, MS-GF+, Oktoberfest, and Comet or Crux give: each has the run, the scan and the charge.
_IDS = (
    r"^(.*)\.([0-9]+)\.[0-9]+\.([0-9]+)(?:_[0-9]+|\.dta)?$",
    r"^(.*)_SII_[0-9]+_[0-9]+_([0-9]+)_([0-9]+)_[0-9]+$",
    r"^(.*)-([0-9]+)-[A-Z\[].*?-([0-9]{1,2})(?:-[0-9]+)?$",
    r"^(.*)_([0-9]+)_([0-9]+)_-?[0-9]+$",
)


def read(table: EngineTable) -> pl.DataFrame:
    ids = table.text(*_ID)
    pattern = max(_IDS, key=lambda each: ids.head(1000).str.contains(each).sum())
    run, scan, charge = ids.str.extract_groups(pattern).struct.unnest().get_columns()
    # Crux gives the file's number in place of its name.
    if (numbers := run.str.extract("^(?:target|decoy)_([0-9]+)$")).count():
        run = table.numbered_runs(numbers)
    peptides = without_flanks(table.text("peptide"))
    is_target = table.text(*_IS_TARGET).str.to_lowercase()
    return table.matches(
        peptides.str.replace(r"([A-Z\]])/?[0-9]{1,2}$", "$1"),  # MSFragger and ProForma may add the charge
        charge=table.whole("charge").fill_null(charge.cast(pl.Int64, strict=False)),
        proteins=_proteins(table.text(*_PROTEINS)),
        run=table.text(*_RUN).fill_null(run),
        scan=table.whole(*_SCAN).fill_null(scan.cast(pl.Int64, strict=False)),
        # Sage's ids count its matches, and are no scan numbers.
        spectrum=ids if table.has("spectrum_id") else ids.str.replace("^[0-9]+$", ""),
        score=table.number(*_SCORE),
        q_value=table.number(*reversed(_Q_VALUE)),
        decoy=is_target.is_in(["-1", "0", "false"]) | (table.text("is_decoy").str.to_lowercase() == "true"),
    )


def _proteins(text: pl.Series) -> pl.Series:
    """A list may be written as in Python, and a name may be followed by a description that holds commas."""
    text = text.str.replace_all(r"^\['|'\]$|', '|\x22", "\t").str.replace_all(r"([^\s;]) [^\t;]*", "$1")
    return split_names(text, "\t;,")
