"""The figures of pages, as files in memory."""

import io
import textwrap
import threading
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isotide import plots
from isotide.plots.compounds import LONGEST_SAMPLE
from isotide.plots.figures import named_points, plain, say, set_figure_title
from isotide.plots.peptide import draw_evidence
from isotide.records.results import Results

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
# In inches: a panel with its labels, and its margins on the left, right, bottom and top.
_PANEL, _MARGINS = (5.6, 3.4), (0.72, 0.18, 0.55, 0.35)
_LABEL_BELOW, _LABEL_BESIDE = 0.3, 0.49
_LARGEST_EMBEDDED_SVG = 1_000_000
# Text stays text, which can be searched in a page and edited in a PDF.
_STYLE: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "isotide"}
# Matplotlib's settings and fonts are shared by all threads.
_DRAWING = threading.Lock()


Points = dict[str, list[Any]]
"""``names``, and ``points``: across and down in ten-thousandths of the figure, the number of a name, and a note."""


class Embedded(NamedTuple):
    address: str
    """Of an image that needs no file."""
    points: Points


class Drawing(NamedTuple):
    draw: Callable[[Sequence[Axes]], object]
    panels: int = 1
    scale: float = 1.0
    side_margins: tuple[float, float] = _MARGINS[:2]
    title: str = ""
    """For a figure that leaves its page."""


def side_by_side(panels: Sequence[Callable[..., object]]) -> Drawing:
    """Each panel is called with ``ax=``."""
    return Drawing(lambda axes: [panel(ax=ax) for panel, ax in zip(panels, axes, strict=True)], len(panels))


def of_target(results: Results, row: dict[str, Any], panels: int = 4, title: str = "") -> Drawing:
    return Drawing(partial(draw_evidence, results, row), panels, title=title)


def of_cluster(results: Results, sample: str, cluster: int) -> Drawing:
    return side_by_side(
        [partial(plot, results, cluster, sample=sample) for plot in (plots.plot_cluster, plots.plot_carbons)]
    )


def of_compound(results: Results, compound: str) -> Drawing:
    letters = min(results.corrected.select(pl.col("sample").str.len_chars().max()).item(), LONGEST_SAMPLE)
    margins = 0.5 + 0.075 * letters, _MARGINS[1]
    return Drawing(lambda axes: plots.plot_corrected(results, compound, ax=axes[0]), scale=1.4, side_margins=margins)


def of_message(text: str) -> Drawing:
    lines = "\n".join(plain(line, 90) for line in textwrap.wrap(text, 70))
    return Drawing(lambda axes: say(axes[0], lines).set_axis_off())


def _use_own_style() -> None:
    """The user's own settings could break the margins, or need LaTeX. ``rcdefaults`` would read every style file."""
    now: Any = matplotlib.rcParams
    usual: Any = matplotlib.rcParamsDefault
    drawn = (name for name in usual if not name.startswith(("backend", "interactive")))
    now.update({name: usual[name] for name in drawn if now[name] != usual[name]} | _STYLE)


@contextmanager
def _drawn(drawing: Drawing) -> Iterator[Figure]:
    """The margins are fixed, as a layout engine would double the time."""
    columns, rows = min(drawing.panels, 2), (drawing.panels + 1) // 2
    (width, height), (left, right), (bottom, top) = (
        (drawing.scale * side for side in _PANEL),
        drawing.side_margins,
        _MARGINS[2:],
    )
    whole_width, whole_height = columns * width, rows * height + 0.5 * bool(drawing.title)
    with _DRAWING, matplotlib.rc_context(), warnings.catch_warnings():
        _use_own_style()
        warnings.filterwarnings("ignore", "Glyph")  # a browser has the characters that Matplotlib's font lacks
        figure = Figure(figsize=(whole_width, whole_height))
        corners = [(at % 2 * width + left, (rows - 1 - at // 2) * height + bottom) for at in range(drawing.panels)]
        inner_width, inner_height = width - left - right, height - bottom - top
        size = inner_width / whole_width, inner_height / whole_height
        panels = [figure.add_axes((x / whole_width, y / whole_height, *size)) for x, y in corners]
        for ax in panels:
            # Stated places spare Matplotlib from measuring every tick's label to find them.
            ax.xaxis.set_label_coords(0.5, -_LABEL_BELOW / inner_height)
            ax.yaxis.set_label_coords(-_LABEL_BESIDE / inner_width, 0.5)
        drawing.draw(panels)
        if drawing.title:
            set_figure_title(figure, drawing.title)
        yield figure


def _saved(figure: Figure, format: str) -> bytes:
    figure.savefig(file := io.BytesIO(), format=format, dpi=130, metadata={"Date": None} if format == "svg" else None)
    return file.getvalue()


def _points(figure: Figure) -> Points:
    numbers: dict[str, int] = {}
    points: list[tuple[int, int, int, str]] = []
    for ax in figure.axes:
        for each in named_points(ax):
            ax.get_xlim()  # settles limits that were left to the data
            x, y = (ax.transData - figure.transFigure).transform(np.column_stack([each.x, each.y])).T
            across, down = (np.rint(10_000 * share).astype(int).tolist() for share in (x, 1 - y))
            names = [numbers.setdefault(name, len(numbers)) for name in each.names]
            points += zip(across, down, names, each.notes, strict=True)
    return {"names": list(numbers), "points": points}


def render(drawing: Drawing, format: str) -> bytes:
    with _drawn(drawing) as figure:
        return _saved(figure, format)


def points_of(drawing: Drawing) -> Points:
    with _drawn(drawing) as figure:
        return _points(figure)


def embedded(drawing: Drawing) -> Embedded:
    with _drawn(drawing) as figure:
        format, image = "svg", _saved(figure, "svg")
        if len(image) > _LARGEST_EMBEDDED_SVG:
            format, image = "png", _saved(figure, "png")
        return Embedded(f"data:{MEDIA_TYPES[format]};base64,{b64encode(image).decode()}", _points(figure))
