"""The populations in one spectrum."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from isotide.arrays import FloatArray
from isotide.plots.figures import BLACK, SERIES, add_legend, axes, rows_of, say, set_title
from isotide.plots.patterns import draw_bars
from isotide.records.populations import EnvelopeFit
from isotide.records.results import Results

_VISIBLE = 0.003


def _draw_parts(ax: Axes, mz: FloatArray, observed: FloatArray, parts: FloatArray, names: Sequence[str]) -> Axes:
    """The fitted populations as stacked bars, under the measured peaks."""
    top = np.nanmax(observed)
    shown = np.flatnonzero(np.fmax(observed, parts.sum(axis=0)) > _VISIBLE * top)
    span = slice(max(shown[0] - 1, 0), shown[-1] + 2)
    width, bottom = 0.6 * float(np.diff(mz).mean()), np.zeros(len(mz))
    for part, name, colour in zip(100 * parts / top, names, SERIES, strict=False):
        draw_bars(ax, mz[span], part[span], width, colour, name, bottom[span])
        bottom = bottom + part
    ax.plot(mz[span], 100 * observed[span] / top, "o", color=BLACK, markersize=4, label="Measured", clip_on=False)
    ax.set(xlabel="m/z", ylabel="Intensity (% of the tallest)", ylim=(0, 135))
    ax.set_yticks(range(0, 101, 25))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    add_legend(ax, ncols=2)
    return ax


def plot_fit(fit: EnvelopeFit, *, ax: Axes | None = None) -> Axes:
    """A result of ``fit_spectrum`` or ``fit_envelope``."""
    names = [
        f"{each.share:.1%} natural" if each.natural else f"{each.share:.1%} at enrichment {each.enrichment:.3f}"
        for each in fit.populations
    ]
    ax = _draw_parts(axes(ax), fit.mz, fit.observed, fit.parts, names)
    ax.set_xlabel("m/z" if fit.charge else "Mass (Da)")
    return ax


def plot_populations(results: Results, spectrum: str, *, ax: Axes | None = None) -> Axes:
    """One spectrum of ``exchange``, by its title."""
    if len(results.exchange.filter(spectrum=spectrum, status="unusable")):
        set_title(ax := axes(ax), spectrum)
        return say(ax, "This spectrum could not be used")
    parts = rows_of(results.envelopes, "spectrum", spectrum).partition_by("population")
    shares = results.populations.filter(spectrum=spectrum).select("share", "deuterium").rows()
    names = [f"{share:.0%} with {max(deuterium, 0):.1f} deuterium" for share, deuterium in shares]
    fitted = np.array([part["fitted"].to_numpy() for part in parts])
    ax = _draw_parts(axes(ax), parts[0]["mz"].to_numpy(), parts[0]["observed"].to_numpy(), fitted, names)
    set_title(ax, spectrum)
    return ax
