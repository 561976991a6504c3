"""Whether a protein's rate differs between conditions."""

import numpy as np
import polars as pl
from scipy.special import stdtr, stdtrit

from isotide.inference.fdr import benjamini_hochberg
from isotide.inference.kinetics.heterogeneity import Members
from isotide.inference.kinetics.time_series import Groups

# Even a peptide's own quirk is not taken to be quite the same in two samples.
_MOST_SHARED = 0.9


def compare_rates(
    proteins: pl.DataFrame, peptides: pl.DataFrame, reference: str, peptide_sd: float, sample_degrees: float
) -> pl.DataFrame:
    """Each condition's rates over the reference's, by Welch's test on the logarithms.

    ``proteins`` holds the fits, with their variance and degrees. ``peptides`` holds each peptide's deviation from its
    protein, the variance of that, and its share in the protein's rate. What a peptide deviates by in both
    conditions cancels in the ratio. Peptides are no replicates, so without ``sample_degrees`` there is no test.
    """
    pairs = _paired(proteins, reference, ["protein"]).with_row_index("pair")
    both = _paired(peptides, reference, ["protein", "sequence"]).join(
        pairs.select("protein", "condition", "pair"), on=["protein", "condition"], maintain_order="left"
    )
    covariance = np.zeros(len(pairs))
    if len(both):
        differences = Members(
            Groups(both["pair"].rank("dense").to_numpy().astype(np.int64) - 1),
            (both["deviation"] - both["deviation_reference"]).to_numpy(),
            (both["variance"] + both["variance_reference"]).to_numpy(),
        )
        if differences.degrees().sum() >= 10:
            shared = np.clip(peptide_sd**2 - differences.excess_variance() / 2, 0, _MOST_SHARED * peptide_sd**2)
            overlap = (both["share"] * both["share_reference"]).to_numpy()
            covariance = shared * np.bincount(both["pair"].to_numpy(), overlap, len(pairs))

    own, other = pairs["variance"].to_numpy(), pairs["variance_reference"].to_numpy()
    degrees = (own + other) ** 2 / (
        own**2 / pairs["degrees"].to_numpy() + other**2 / pairs["degrees_reference"].to_numpy()
    )
    degrees = np.minimum(degrees, sample_degrees or np.nan)
    tested = ((pairs["status"] == "ok") & (pairs["status_reference"] == "ok")).to_numpy()
    ratio = np.where(tested, (pairs["rate"] / pairs["rate_reference"]).to_numpy(), np.nan)
    error = np.sqrt(own + other - 2 * covariance)
    factor = np.exp(np.minimum(stdtrit(degrees, 0.975) * error, 50))
    p_values, q_values = 2 * stdtr(degrees, -np.abs(np.log(ratio)) / error), np.full(len(pairs), np.nan)
    for condition in pairs["condition"].unique():
        rows = (pairs["condition"] == condition).to_numpy()
        q_values[rows] = benjamini_hochberg(p_values[rows])
    columns = {"ratio": ratio, "low": ratio / factor, "high": ratio * factor, "p_value": p_values, "q_value": q_values}
    fits = (pl.col("status") != "poor_fit") & (pl.col("status_reference") != "poor_fit")
    has_bounds = fits & pl.col("ratio").is_null()
    return pairs.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in columns.items()).select(
        "protein",
        "condition",
        "ratio",
        "p_value",
        "q_value",
        reference=pl.lit(reference),
        ratio_low=pl.coalesce("low", pl.when(has_bounds).then(pl.col("rate_low") / pl.col("rate_high_reference"))),
        ratio_high=pl.coalesce("high", pl.when(has_bounds).then(pl.col("rate_high") / pl.col("rate_low_reference"))),
        status=pl.when(pl.col("ratio").is_not_null())
        .then(pl.lit("ok" if sample_degrees else "unreplicated"))
        .when(fits)
        .then(pl.lit("bounded"))
        .otherwise(pl.lit("poor_fit")),
    )


def _paired(table: pl.DataFrame, reference: str, key: list[str]) -> pl.DataFrame:
    is_reference = pl.col("condition") == reference
    return table.filter(~is_reference).join(
        table.filter(is_reference), on=key, suffix="_reference", maintain_order="left"
    )
