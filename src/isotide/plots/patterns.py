"""Calculated patterns, fine structure and spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from isotide.arrays import FloatArray
from isotide.plots.figures import BLUE, ORANGE, add_legend, axes
from isotide.theory.fine import FineStructure
from isotide.theory.nominal import Pattern
from isotide.theory.peak_shapes import Spectrum

# The axis spans the peaks above this share of the tallest.
_VISIBLE = 1e-3
_MOST_STICKS = 4000


def _finish(ax: Axes, mz: FloatArray, height: FloatArray, charge: int, y_label: str) -> Axes:
    shown = mz[height >= _VISIBLE * height.max()]
    margin = 0.04 * np.ptp(shown) + 0.5 / max(abs(charge), 1)
    ax.set(xlabel="m/z" if charge else "Mass (Da)", ylabel=y_label, xlim=(shown.min() - margin, shown.max() + margin))
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=7)
    return ax


def draw_bars(
    ax: Axes,
    x: FloatArray,
    height: FloatArray,
    width: float,
    colour: str,
    name: str | None = None,
    bottom: FloatArray | float = 0.0,
) -> None:
    """As one collection, which is drawn many times faster than a patch for each bar."""
    sides, levels = width * np.array([-0.5, -0.5, 0.5, 0.5]), np.array([0, 1, 1, 0])
    corners = np.stack([x[:, None] + sides, np.reshape(bottom, (-1, 1)) + height[:, None] * levels], axis=2)
    ax.add_collection(PolyCollection(list(corners[height != 0]), facecolor=colour, linewidth=0, label=name))


def plot_pattern(pattern: Pattern | FineStructure, *, ax: Axes | None = None) -> Axes:
    """A result of ``pattern``, ``exchange_pattern`` or ``fine_structure``."""
    return plot_sticks(pattern.mz, pattern.probability, pattern.charge, axes(ax))


def plot_sticks(mz: FloatArray, probability: FloatArray, charge: int, ax: Axes) -> Axes:
    if len(mz) > _MOST_STICKS:
        # Of the sticks that would be drawn on top of each other, only the tallest shows.
        order = np.argsort(-probability)
        tallest = order[np.unique(np.rint((mz[order] - mz.min()) / np.ptp(mz) * _MOST_STICKS), return_index=True)[1]]
        mz, probability = mz[tallest], probability[tallest]
    visible = np.count_nonzero(probability >= _VISIBLE * probability.max())
    ax.vlines(mz, 0, probability, color=BLUE, linewidth=2.5 if visible <= 60 else 1)
    return _finish(ax, mz, probability, charge, "Probability")


def plot_spectrum(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """A result of ``spectrum``: its profile and its centroids."""
    ax, relative = axes(ax), 100 * spectrum.intensity / spectrum.intensity.max()
    ax.plot(spectrum.mz, relative, color=BLUE, linewidth=1, label="Profile")
    heights = np.interp(spectrum.centroid_mz, spectrum.mz, relative)
    shown = heights >= 100 * _VISIBLE
    ax.plot(spectrum.centroid_mz[shown], heights[shown], ".", color=ORANGE, label="Centroids", clip_on=False)
    add_legend(ax, loc="best")
    return _finish(ax, spectrum.mz, relative, spectrum.charge, "Intensity (% of the tallest)")
