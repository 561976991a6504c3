"""Draw docs/images/fraction-and-enrichment.png: three patterns that tell the two quantities apart."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import isotide
from isotide.plots.figures import BLUE, ORANGE

PEPTIDE, PEAKS = isotide.Peptide("YGGAVDPTVLGGVK"), 19
CASES = {
    "30% of the molecules are new,\nmade from 90% 15N": (0.3, 0.9),
    "A higher fraction:\n70% are new, and the hump grows": (0.7, 0.9),
    "A lower enrichment:\nat 50% 15N, the hump moves": (0.3, 0.5),
}


def peaks(**labels):
    return np.pad(isotide.pattern(PEPTIDE, labels=labels).probability, (0, PEAKS))[:PEAKS]


figure = Figure(figsize=(10.5, 3.1), layout="constrained")
for ax, (title, (fraction, enrichment)) in zip(figure.subplots(1, 3, sharey=True), CASES.items(), strict=True):
    old, new = (1 - fraction) * peaks(), fraction * peaks(**{"15N": enrichment})
    ax.bar(range(PEAKS), old, 0.6, color=BLUE, label="Old, natural molecules")
    ax.bar(range(PEAKS), new, 0.6, old, color=ORANGE, label="New, labelled molecules")
    ax.set(xlabel="Mass above the lightest peak (Da)", xticks=range(0, PEAKS, 3))
    ax.set_title(title, fontsize=10.5)
    ax.spines[["top", "right"]].set_visible(False)
figure.axes[0].set_ylabel("Share of the signal")
figure.axes[0].legend(frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs/images/fraction-and-enrichment.png", dpi=100)
