"""Why a new molecule may be missing from the new channel: a recycled amino acid, or a proline made from arginine.

With a share p of the pool new, n sites, and a share q of the new molecules free of heavy proline, a new fraction g
gives the ratio of the new channel to the old

    r = g p**n q / (1 - g + g (1 - p)**n q)
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from isotide.arrays import FloatArray
from isotide.inference.robust_statistics import median_error

_LEAST_PEPTIDES = 8
_LEAST_Z = 3.0
_LEAST_PROTEINS = 20


class Visible(NamedTuple):
    """The shares of each point's new molecules that lie in the new channel, and in the old."""

    in_new: FloatArray
    in_old: FloatArray

    def fraction(self, log_ratio: FloatArray) -> FloatArray:
        return np.asarray(1 / (self.in_new * np.exp(-log_ratio) + 1 - self.in_old))

    def log_ratio(self, fraction: FloatArray) -> FloatArray:
        return np.asarray(np.log(fraction * self.in_new / (1 - fraction * (1 - self.in_old))))

    def slope(self, fraction: FloatArray) -> FloatArray:
        """The derivative of the fraction by the log ratio."""
        return np.asarray(fraction * (1 - fraction * (1 - self.in_old)))


def visible(pool_share: FloatArray, sites: FloatArray, unconverted: FloatArray) -> Visible:
    return Visible(pool_share**sites * unconverted, (1 - pool_share) ** sites * unconverted)


def pool_shares(points: pl.DataFrame) -> pl.DataFrame:
    """``p = HH / (HH + HL / 2)`` by condition and time, and its relative error. Too few peptides give that of all.

    A weak peptide's half-heavy form is reported only when it comes out high, so the stronger half are used.
    """
    both = points.filter(pl.col("sites") == 2, pl.col("time") > 0).drop_nulls(["mixed", "new"])
    both = both.filter(pl.col("new") >= pl.col("new").median().over("condition", "time"))
    share = pl.col("new") / (pl.col("new") + pl.col("mixed"))
    told = {
        "pool_share": share.median(),
        "pool_log_sd": 1.86 * (share / share.median() - 1).abs().median() / pl.len().sqrt(),
    }
    cells = points.select("condition", "time").unique(maintain_order=True).filter(len(both) >= _LEAST_PEPTIDES)
    own = both.group_by("condition", "time").agg(pl.len(), **told).filter(pl.col("len") >= _LEAST_PEPTIDES).drop("len")
    return cells.join(own, on=["condition", "time"], how="left", nulls_equal=True).with_columns(
        pl.col(name).fill_null(both.select(value).item() or 0.0) for name, value in told.items()
    )


def proline_conversion(points: pl.DataFrame) -> float:
    """The share of heavy prolines, from how ``log_ratio`` falls with their count among one protein's peptides.

    Each protein gives one slope. It is 0 unless they agree on a fall.
    """
    alike = "series", "run", "sites"
    centred = points.drop_nans("log_ratio").with_columns(
        (pl.col(name) - pl.col(name).mean().over(alike)) for name in ("prolines", "log_ratio")
    )
    sums = centred.group_by("protein").agg(
        moment=(pl.col("prolines") * pl.col("log_ratio")).sum(), spread=(pl.col("prolines") ** 2).sum()
    )
    slopes = sums.filter(pl.col("spread") > 0).select(pl.col("moment") / pl.col("spread")).to_series().to_numpy()
    if len(slopes) < _LEAST_PROTEINS:
        return 0.0
    slope = float(np.median(slopes))
    return round(-math.expm1(slope), 4) if slope < -_LEAST_Z * median_error(slopes - slope, len(slopes)) else 0.0
