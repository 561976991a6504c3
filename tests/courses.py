"""Tables of labelled fractions with known rates, from the closed forms and nothing of the product."""

import numpy as np
import polars as pl


def first_order(rate, time):
    return 1 - np.exp(-rate * time)


def fraction_table(
    rates,
    *,
    curve=first_order,
    times=(0, 1, 2, 4, 8, 16),
    peptides=4,
    replicates=1,
    noise=0.02,
    peptide_sd=0.0,
    unshared_sd=0.0,
    sample_sd=0.0,
    replicate_sd=0.0,
    missing=0.0,
    wrong=0.0,
    seed=1,
):
    """``rates`` has an array for each condition. The ``_sd`` are of the log rate; ``unshared_sd`` is drawn anew for
    each condition. A share ``wrong`` of the rows holds a random number."""
    rng, parts = np.random.default_rng(seed), []
    count = len(next(iter(rates.values())))
    shape = (count, peptides, replicates, len(times))
    protein, peptide, replicate, at = np.indices(shape)
    of_peptide = rng.normal(0, peptide_sd, (count, peptides, 1, 1))
    for condition, own in rates.items():
        log_effect = (
            of_peptide
            + rng.normal(0, unshared_sd, (count, peptides, 1, 1))
            + rng.normal(0, replicate_sd, (count, 1, replicates, 1))
            + rng.normal(0, sample_sd, (count, 1, replicates, len(times)))
        )
        time = np.array(times, dtype=float)[at]
        fraction = curve(np.asarray(own)[protein] * np.exp(log_effect), time) + rng.normal(0, noise, shape)
        fraction = np.where(rng.random(shape) < wrong, rng.random(shape), fraction.clip(0, 1))
        kept = rng.random(shape) >= missing
        columns = {"protein": protein, "sequence": peptide, "replicate": replicate, "time": time}
        columns["labelled_fraction"] = fraction
        parts.append(
            pl.DataFrame({name: values[kept] for name, values in columns.items()}).with_columns(
                condition=pl.lit(condition)
            )
        )
    return pl.concat(parts).with_columns(
        protein=pl.format("P{}", pl.col("protein").cast(pl.String).str.zfill(5)),
        sequence=pl.format("PEP{}_{}", "protein", "sequence"),
    )


def spread_rates(count, seed=0):
    return 0.15 * np.random.default_rng(seed).lognormal(0, 0.7, count)
