"""What all figures share."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isotide.errors import InputError

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, AMBER)
BLACK, GREY = "#222222", "#8C8C8C"
_FORMATS = (".png", ".svg", ".pdf")
MAX_PANELS = 12


def axes(ax: Axes | None) -> Axes:
    """These axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot  # it picks a backend, which figures that go to files do not need

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def check_figure(path: Path, panels: int) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")
    if panels > MAX_PANELS:
        raise InputError(f"{path}: {panels:,} molecules were given, and a figure holds {MAX_PANELS}. Plot fewer.")


def save_panels(path: Path, panels: Sequence[tuple[str, Callable[[Axes], object]]]) -> None:
    """Draw titled panels one below the other."""
    figure = Figure(figsize=(8, 0.6 + 3.2 * len(panels)), layout="constrained")
    for ax, (title, draw) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        draw(ax)
        ax.set_title(title if len(title) <= 80 else title[:77] + "...", loc="left", parse_math=False)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=150)
