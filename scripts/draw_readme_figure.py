"""Draw docs/demo.png from the results of isotide demo, whose folder is the argument."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import isotide
from isotide import plots

results = isotide.load_results(sys.argv[1])
protein, run = results.comparisons["protein"][0], "control-day7"
peptide = results.peptides.filter(protein=protein, run=run, status="ok").sort("area")["peptidoform"][-1]
axes = Figure(figsize=(13.5, 6.4), layout="constrained").subplots(2, 3)
plots.plot_peptide(results, peptide, run=run, ax=axes[:, :2])
plots.plot_time_course(results, protein, ax=axes[0, 2])
plots.plot_comparison(results, ax=axes[1, 2])
axes[0, 0].figure.savefig(Path(__file__).parents[1] / "docs/demo.png", dpi=100)
