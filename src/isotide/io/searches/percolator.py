"""Percolator's and mokapot's text. They have no times, and may leave out fixed modifications."""

import polars as pl

from isotide.io.searches.engine_table import EngineTable, split_names, without_flanks

NAME = "Percolator"
LACKS_FIXED = LAST_COLUMN_RUNS_ON = True
_Q_VALUE = ("q-value", "mokapot q-value", "mokapot_qvalue")
MARKS = [(name, q_value, "peptide") for name in ("PSMId", "SpecId", "ScanNr") for q_value in _Q_VALUE]
_SCORE, _PROTEINS = ("score", "mokapot score"), ("proteinIds", "Proteins", "protein_list")
COLUMNS = (
    "PSMId",
    "SpecId",
    "ScanNr",
    "peptide",
    *_Q_VALUE,
    *_SCORE,
    *_PROTEINS,
    "filename",
    "Label",
    "is_decoy",
    "charge",
)
# The ids that MSFragger, MS-GF+, and Comet or Crux give: each has the run, the scan and the charge.
_IDS = (
    r"^(.*)\.([0-9]+)\.[0-9]+\.([0-9]+)(?:_[0-9]+)?$",
    r"^(.*)_SII_[0-9]+_[0-9]+_([0-9]+)_([0-9]+)_[0-9]+$",
    r"^(.*)_([0-9]+)_([0-9]+)_-?[0-9]+$",
)


def read(table: EngineTable) -> pl.DataFrame:
    ids = table.text("PSMId", "SpecId")
    pattern = next((each for each in _IDS if ids.str.contains(each).all()), _IDS[0])
    run, scan, charge = ids.str.extract_groups(pattern).struct.unnest().get_columns()
    # Crux gives the file's number in place of its name.
    run = run.set(run.str.contains("^(target|decoy)_[0-9]+$").fill_null(False), None)
    peptides = without_flanks(table.text("peptide"))
    return table.matches(
        peptides.str.replace(r"([A-Z\]])[0-9]$", "$1"),  # MSFragger may add the charge
        charge=table.whole("charge").fill_null(charge.cast(pl.Int64, strict=False)),
        proteins=split_names(table.text(*_PROTEINS).str.replace_all('"', ""), "\t;,"),
        run=table.text("filename").fill_null(run),
        scan=table.whole("ScanNr").fill_null(scan.cast(pl.Int64, strict=False)),
        spectrum=ids,
        score=table.number(*_SCORE),
        q_value=table.number(*_Q_VALUE),
        decoy=table.text("Label").str.to_lowercase().is_in(["-1", "false"]).fill_null(table.text("is_decoy") == "True"),
    )
