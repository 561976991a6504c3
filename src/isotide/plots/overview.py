"""How a value is spread over all the rows of a table."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from isotide.plots.figures import BLACK, BLUE, axes, plain_log_ticks, say, set_title

_BINS = 40


def plot_spread(values: pl.Series, title: str, x_label: str, y_label: str, ax: Axes, logarithmic: bool = False) -> Axes:
    """A histogram with its median. The values are shares from 0 to 1, or else ``logarithmic``."""
    set_title(axes(ax), title)
    x = values.drop_nulls().to_numpy()
    if not len(x):
        return say(ax, "No row has this value")
    edges = np.geomspace(x.min() / 1.3, x.max() * 1.3, _BINS) if logarithmic else np.linspace(0, 1, _BINS + 1)
    counts, median = np.histogram(np.clip(x, edges[0], edges[-1]), edges)[0], float(np.median(x))
    ax.stairs(counts, edges, fill=True, color=BLUE)
    ax.plot([median] * 2, [0, 1.04 * counts.max()], "--", color=BLACK, linewidth=1)
    side = "left" if median < edges[_BINS // 4] else "right" if median > edges[-_BINS // 4] else "center"
    ax.text(median, 1.06 * counts.max(), f"Median {median:.3g}", ha=side, fontsize="small")
    ax.set(xlabel=x_label, ylabel=y_label, ylim=(0, 1.16 * counts.max()))
    ax.locator_params(axis="y", integer=True, nbins=6)
    if logarithmic:
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, edges[0], edges[-1])
    return ax
