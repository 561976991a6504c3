"""The label of a course: its pool over time, and heavy water's sites."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from isotide.chemistry.body_water import BODY_WATER_SITES
from isotide.plots.figures import BLUE, GREY, add_legend, axes, plain, series_style, set_title

_MOST_NAMED = 8


def plot_pools(pools: list[dict[str, Any]], time_unit: str | None, ax: Axes) -> Axes:
    """Each curve as in analysis.json, with its 95% band."""
    set_title(axes(ax), "The precursor pool")
    names = sorted(pool["name"] or "" for pool in pools)
    for pool in pools:
        time, enrichment, sd = (np.array(pool[name]) for name in ("time", "enrichment", "sd"))
        style, words = (
            series_style(names.index(pool["name"] or "")),
            {"table": "measured"}.get(pool["source"], pool["source"]),
        )
        name = f"{plain(pool['name'], 30)}, {words}" if pool["name"] else words.capitalize()
        ax.plot(time, enrichment, color=style["color"], linestyle=style["linestyle"], label=name)
        ax.fill_between(time, enrichment - 1.96 * sd, enrichment + 1.96 * sd, color=style["color"], alpha=0.2, lw=0)
    top = max(max(pool["enrichment"]) for pool in pools)
    ax.set(xlabel=f"Time ({time_unit or 'unit of the sheet'})", ylabel="Enrichment", ylim=(0, 1.1 * top))
    if len(pools) <= _MOST_NAMED:
        add_legend(ax, loc="lower right")
    return ax


def plot_sites(sites: pl.DataFrame, ax: Axes) -> Axes:
    """The learned sites with their 95% intervals, beside the default table."""
    set_title(axes(ax), "Heavy water's sites")
    letters, x, default = (
        sites["residue"].to_list(),
        np.arange(len(sites)),
        [BODY_WATER_SITES[each] for each in sites["residue"]],
    )
    ax.bar(x, default, color=GREY, alpha=0.35, label="Commerford 1983, mice")
    ax.errorbar(
        x, sites["sites"], 1.96 * sites["sites_sd"], fmt="o", ms=4, color=BLUE, label="Learned, with 95% interval"
    )
    top = max(*default, *(sites["sites"] + 2 * sites["sites_sd"]))
    ax.set(xticks=x, xticklabels=letters, xlabel="Residue", ylabel="Labelled hydrogens", ylim=(0, 1.2 * top))
    add_legend(ax, ncols=2)
    return ax
