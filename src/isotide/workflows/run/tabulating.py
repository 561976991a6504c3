"""From measurements to the tables of a results folder."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray
from isotide.records import measurements as at
from isotide.records.columns import conform
from isotide.records.measurements import Measurements
from isotide.records.status import STATUSES
from isotide.records.target import Target

_DECIMALS = {"rt_seconds": 2, "peak_width_seconds": 2, "mass_error_ppm": 2, "evidence": 1, "ion_mobility": 4}


def target_tables(
    run: str, targets: Sequence[Target], rows: NDArray[Any], mz: FloatArray, notes: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The peptides' table and the compounds'."""
    shapes = np.select(
        [rows["populations"] > 1, at.is_broad(rows), rows["populations"] == 1], ["two", "broad", "single"], ""
    )
    texts = {
        "text": [target.text for target in targets],
        "name": [target.name for target in targets],
        "adduct": [target.adduct for target in targets],
        "protein": [target.protein for target in targets],
        "label_shape": shapes.tolist(),
        "status": np.array(list(STATUSES))[rows["status"]].tolist(),
        "note": notes,
    }
    numbers = {name: rows[name].round(_DECIMALS.get(name, 6)) + 0.0 for name in at.VALUES}
    table = pl.DataFrame(
        [
            *(pl.Series(name, [text or None for text in column], pl.String) for name, column in texts.items()),
            *(pl.Series(name, column, nan_to_null=True) for name, column in (numbers | {"mz": mz.round(6)}).items()),
            pl.Series("charge", [target.charge for target in targets], pl.Int64),
            pl.Series("sites", [target.ion.sites if target.ion else None for target in targets], pl.Int64),
            pl.Series("q_value", [target.q_value for target in targets], pl.Float64).round_sig_figs(4),
            pl.Series("is_peptide", [target.is_peptide for target in targets], pl.Boolean),
            pl.Series("target", np.arange(len(targets), dtype=np.int64)),
        ]
    ).with_columns(run=pl.lit(run), transferred=False, sequence="name", peptidoform="text", formula="text")
    return (
        conform(table.filter("is_peptide"), "peptides"),
        conform(table.filter(~pl.col("is_peptide")), "compounds"),
    )


def evidence_table(run: str, targets: IntArray, measured: Measurements) -> pl.DataFrame:
    """A row for each target, with its arrays as lists."""
    rows = measured.rows
    channels, scans = rows["channels"], rows["scans"]
    by_channel = (
        _lists(name, values if name == "mz" else values.astype(np.float32), channels)
        for name, values in zip(at.BY_CHANNEL, measured.by_channel, strict=False)
    )
    return pl.DataFrame({"target": targets}).select(
        pl.lit(run).alias("run"),
        "target",
        *by_channel,
        *(_lists(name, measured.by_scan[i].astype(np.float32), scans) for i, name in enumerate(at.BY_SCAN)),
        _lists("intensity", measured.by_cell[at.INTENSITY], channels * scans),
        _lists("weights", measured.weights.astype(np.float32), rows["weights"]),
    )


def _lists(name: str, flat: NDArray[Any], lengths: IntArray) -> pl.Expr:
    whole = pl.Series(flat[: lengths.sum()].copy())
    starts, lengths = np.cumsum(lengths) - lengths, np.ascontiguousarray(lengths)
    return pl.lit(whole).implode().list.slice(pl.lit(pl.Series(starts)), pl.lit(pl.Series(lengths))).alias(name)
