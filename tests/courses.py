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


LIVER_DAYS = (0, 1, 2, 3, 6, 7, 9, 13, 16, 21, 24, 31)


def noisy_table(
    rates, *, curves=None, peptides=70, noise=0.13, tails=3, spread=0.6, wrong=0.08, offset=0.0, sample_sd=0.05, seed=1
):
    """An unfiltered heavy-water course. Noise follows Student's t with ``tails`` degrees of freedom, and its log
    differs between peptides and between proteins by ``spread``. A share ``wrong`` of the peptides shows nothing of
    its protein. ``offset`` is the sd of a peptide's zero and of its plateau. ``curves`` replaces some proteins'."""
    rng, parts, time = np.random.default_rng(seed), [], np.array(LIVER_DAYS, dtype=float)
    for protein, rate in enumerate(rates):
        count = max(3, round(peptides * rng.lognormal(-0.18, 0.6)))
        shape, each = (count, len(time)), (count, 1)
        own = rate * rng.lognormal(0, 0.1, each) * rng.lognormal(0, sample_sd, len(time))
        fraction = (curves or {}).get(protein, first_order)(own, time)
        fraction = fraction * rng.normal(1, offset, each) + rng.normal(0, offset, each) * (1 - fraction)
        faults = [
            rng.uniform(-0.3, 1.3, each) + 0 * time,
            rng.uniform(-1, 2, shape),
            first_order(rng.lognormal(-2, 1.5, each), time),
        ]
        fraction = np.where(rng.random(each) < wrong, np.choose(rng.integers(0, 3, each), faults), fraction)
        scale = noise * rng.lognormal(0, spread, each) * rng.lognormal(0, spread / 2)
        columns = {
            "protein": f"P{protein:05}",
            "sequence": np.repeat([f"PEP{protein}_{at}" for at in range(count)], len(time)),
            "time": np.tile(time, count),
            "labelled_fraction": (fraction + scale * rng.standard_t(tails, shape)).ravel(),
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)


def coverage(rates, truth):
    true = truth[rates["protein"].str.slice(1).cast(int).to_numpy()]
    return np.mean(
        (rates["rate_low"].fill_null(0).to_numpy() <= true) & (true <= rates["rate_high"].fill_null(1e9).to_numpy())
    )
