"""Signs that a course's label is not what its settings say."""

from typing import Any

import polars as pl

# A pool is taken to fill if the enrichment of the earliest samples is under this share of that of the latest.
_FULL_SHARE = 0.85


def warn_of_filling(analysis: dict[str, Any], samples: pl.DataFrame) -> list[str]:
    """For a course that was measured with a constant pool. The sheet's own enrichments may rise as they please."""
    shown = pl.DataFrame(
        [(run["name"], run["label"]["measured"]) for run in analysis["runs"]],
        {"run": pl.String, "measured": pl.Float64},
        orient="row",
    )
    rows = shown.drop_nulls().join(samples.filter(pl.col("time") > 0), on="run")
    time, measured = pl.col("time"), pl.col("measured")
    ends = rows.group_by("condition", maintain_order=True).agg(
        first=measured.filter(time == time.min()).median(), last=measured.filter(time == time.max()).median()
    )
    return [
        f"The enrichment of the new molecules rises from {first:.3g} to {last:.3g}"
        f"{f' in {condition}' if condition else ''}, so the precursor pool is still filling and the rates are biased. "
        "Use --model lagging with its full --enrichment, or give its measured enrichment with --pool."
        for condition, first, last in ends.filter(pl.col("first") < _FULL_SHARE * pl.col("last")).iter_rows()
    ]
