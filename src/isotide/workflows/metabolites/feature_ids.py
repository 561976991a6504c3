"""Which rows of a feature table the peaks of its clusters came from."""

from itertools import combinations

import numpy as np
import polars as pl

from isotide.arrays import FloatArray
from isotide.records.cluster import Clusters

# Features that are summed into one peak lie this close to it in m/z. Of more, only the nearest in time are tried.
_SAME_PEAK_MZ, _MOST_TRIED = 0.05, 8


def peak_ids(
    clusters: Clusters, mz: FloatArray, rt_seconds: FloatArray, intensity: FloatArray, ids: list[str | None]
) -> list[str | None] | None:
    """For each peak, the ids of the rows that have its mass and add up to its intensity exactly, joined by ``;``."""
    if not any(ids):
        return None
    of_peak = np.repeat(np.arange(len(clusters.mz)), np.diff(clusters.starts))
    peak_mz = clusters.mz[of_peak] + (clusters.peak + clusters.defect) / clusters.charge[of_peak]
    peaks = pl.DataFrame({"mz": peak_mz, "seconds": clusters.rt_seconds[of_peak], "intensity": clusters.intensity})
    rows = pl.DataFrame(
        {"mz": mz, "row_seconds": rt_seconds, "intensity": intensity, "id": pl.Series(ids, dtype=pl.String)}
    )
    rows = rows.filter(intensity > 0).sort("mz", maintain_order=True)
    rounded = pl.col("mz").round(7)
    matched = (
        peaks.with_columns(rounded)
        .with_row_index("at")
        .join(rows.with_columns(rounded), on=["mz", "intensity"], how="left", maintain_order="left_right")
        .sort("at", (pl.col("seconds") - pl.col("row_seconds")).abs(), maintain_order=True)
        .unique("at", keep="first", maintain_order=True)
    )
    found: list[str | None] = matched["id"].to_list()
    row_mz, row_seconds, heights = (rows[name].to_numpy() for name in ("mz", "row_seconds", "intensity"))
    row_ids = rows["id"].to_list()
    for at in matched["row_seconds"].is_null().arg_true():
        near = np.arange(*np.searchsorted(row_mz, [peak_mz[at] - _SAME_PEAK_MZ, peak_mz[at] + _SAME_PEAK_MZ]))
        late = np.abs(row_seconds[near] - clusters.rt_seconds[of_peak[at]])
        tried = near[np.argsort(late, kind="stable")][:_MOST_TRIED]
        parts = _adding_up(heights[tried].tolist(), float(clusters.intensity[at]))
        found[at] = ";".join(filter(None, (row_ids[row] for row in sorted(tried[parts])))) or None
    return found


def _adding_up(heights: list[float], total: float) -> list[int]:
    for count in range(1, len(heights) + 1):
        for chosen in combinations(range(len(heights)), count):
            if abs(sum(heights[at] for at in chosen) - total) <= 1e-12 * total:
                return list(chosen)
    return []
