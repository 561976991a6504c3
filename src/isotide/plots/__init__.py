"""Figures. Each function draws on ``ax``, or on a new figure, and returns the axes. See docs/figures.md."""

from isotide.plots.compounds import plot_carbons, plot_cluster, plot_corrected
from isotide.plots.course import plot_comparison, plot_time_course
from isotide.plots.figures import save
from isotide.plots.patterns import plot_pattern, plot_spectrum
from isotide.plots.peptide import plot_peptide
from isotide.plots.populations import plot_fit, plot_populations
from isotide.plots.uptake import plot_uptake

__all__ = [
    "plot_carbons",
    "plot_cluster",
    "plot_comparison",
    "plot_corrected",
    "plot_fit",
    "plot_pattern",
    "plot_peptide",
    "plot_populations",
    "plot_spectrum",
    "plot_time_course",
    "plot_uptake",
    "save",
]
