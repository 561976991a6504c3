"""How peaks show themselves in Jupyter, without the time that Matplotlib takes to import."""

import numpy as np

from isotide.arrays import FloatArray, IntArray

_MOST_PEAKS, _VISIBLE = 25, 1e-3


def tallest_peaks(relative: FloatArray, most: int) -> IntArray:
    """The places of those that are worth listing, the tallest first. The heights are shares of the tallest."""
    return np.argsort(-relative)[: min(most, np.count_nonzero(relative >= _VISIBLE))]


def peaks_html(mz: FloatArray, probability: FloatArray, charge: int) -> str:
    """The tallest peaks as a table with bars."""
    relative = probability / probability.max()
    tallest = tallest_peaks(relative, _MOST_PEAKS)
    rows = "".join(
        f"<tr><td>{mz[at]:.5f}</td><td>{probability[at]:.4g}</td>"
        f'<td><div style="width:{12 * relative[at]:.2f}em;height:0.9em;background:#0072B2"></div></td></tr>'
        for at in tallest[np.argsort(mz[tallest])]
    )
    return (
        f"<table><caption>The tallest {len(tallest)} of {len(mz):,} peaks</caption>"
        f"<tr><th>{'m/z' if charge else 'Mass (Da)'}</th><th>Probability</th><th></th></tr>{rows}</table>"
    )
