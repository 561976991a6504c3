"""The figures of pages, as files in memory."""

import io
import textwrap
import threading
import warnings
from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isotide import plots
from isotide.plots.compounds import LONGEST_SAMPLE
from isotide.plots.figures import plain, say
from isotide.plots.overview import plot_spread
from isotide.plots.precursor import plot_pools, plot_sites
from isotide.plots.response import plot_response
from isotide.records.results import Results
from isotide.web.columns import describe

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
# In inches: a panel with its labels, and its margins on the left, right, bottom and top.
_PANEL, _MARGINS = (5.6, 3.4), (0.72, 0.18, 0.55, 0.35)
_LARGEST_EMBEDDED_SVG, _MOST_COMPARISONS = 400_000, 5
# Text stays text, which can be searched in a page and edited in a PDF.
_STYLE: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "isotide"}
# Matplotlib's settings and fonts are shared by all threads.
_DRAWING = threading.Lock()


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


def overview(results: Results) -> Drawing | None:
    """The experiment as a whole."""
    panels: list[Callable[..., object]] = []
    title = ""
    if len(results.exchange):
        return Drawing(lambda axes: plots.plot_uptake(results, ax=axes[0]), scale=1.3, side_margins=(0.72, 0.72))
    if len(results.rates):
        half_lives, label = (
            results.rates.filter(status="ok")["half_life"],
            describe("rates", "half_life", results.analysis).heading,
        )
        panels.append(
            partial(plot_spread, half_lives, "Half-lives", label, "Proteins, in each condition", logarithmic=True)
        )
        conditions = results.comparisons["condition"].unique(maintain_order=True)
        panels += [partial(plots.plot_comparison, results, each) for each in conditions.head(_MOST_COMPARISONS)]
        if len(conditions) > _MOST_COMPARISONS:
            title = f"The first {_MOST_COMPARISONS} of {len(conditions)} comparisons"
    elif len(results.enriched):
        shares = results.enriched.filter(verdict="enriched")["excess_fraction"]
        if len(shares):
            panels.append(
                partial(plot_spread, shares, "Enriched clusters", "Share of the intensity in excess", "Clusters")
            )
    elif results.analysis["command"] == "quantify":
        values = ["labelled_fraction", "label_enrichment"]
        ok = pl.concat(table.filter(status="ok").select(values) for table in (results.peptides, results.compounds))
        titles = (
            ("Labelled fractions", "Share of molecules"),
            ("Enrichments", "Atom fraction in the labelled molecules"),
        )
        panels += [
            partial(plot_spread, ok[name], *words, "Rows that are ok")
            for name, words in zip(values, titles, strict=True)
            if ok[name].count()
        ]
    if results.analysis.get("pools"):
        panels.append(partial(plot_pools, results.analysis["pools"], results.analysis["time_unit"]))
    if len(results.d2o_sites):
        panels.append(partial(plot_sites, results.d2o_sites))
    parts = results.analysis.get("samples", results.analysis["runs"])
    if responses := [part["response"] for part in parts if part.get("response")]:
        panels.append(partial(plot_response, responses))
    return side_by_side(panels)._replace(title=title) if panels else None


def of_target(results: Results, run: str, target: int, title: str = "") -> Drawing:
    return Drawing(lambda axes: plots.plot_peptide(results, target, run=run, ax=axes), 4, title=title)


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


def render(drawing: Drawing, format: str) -> bytes:
    """The margins are fixed, as a layout engine would double the time."""
    columns, rows = min(drawing.panels, 2), (drawing.panels + 1) // 2
    (width, height), (left, right), (bottom, top) = (
        (drawing.scale * side for side in _PANEL),
        drawing.side_margins,
        _MARGINS[2:],
    )
    whole_width, whole_height = columns * width, rows * height + 0.4 * bool(drawing.title)
    with _DRAWING, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # the user's own settings could break the margins, or need LaTeX
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph")  # a browser has the characters that Matplotlib's font lacks
        figure, file = Figure(figsize=(whole_width, whole_height)), io.BytesIO()
        corners = [(at % 2 * width + left, (rows - 1 - at // 2) * height + bottom) for at in range(drawing.panels)]
        size = (width - left - right) / whole_width, (height - bottom - top) / whole_height
        drawing.draw([figure.add_axes((x / whole_width, y / whole_height, *size)) for x, y in corners])
        if drawing.title:
            figure.suptitle(plain(drawing.title, 120), fontsize="medium")
        figure.savefig(file, format=format, dpi=130, metadata={"Date": None} if format == "svg" else None)
    return file.getvalue()


def embedded(drawing: Drawing) -> str:
    """As the address of an image that needs no file."""
    format, image = "svg", render(drawing, "svg")
    if len(image) > _LARGEST_EMBEDDED_SVG:
        format, image = "png", render(drawing, "png")
    return f"data:{MEDIA_TYPES[format]};base64,{b64encode(image).decode()}"
