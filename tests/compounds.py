"""Feature tables of simulated compounds with known label, from plain convolution and nothing of the product."""

import numpy as np
import polars as pl

# Each element's lightest mass, and its isotopes as (extra neutrons, mass, abundance), from NIST.
ELEMENTS = {
    "C": [(0, 12.0, 0.9893), (1, 13.00335484, 0.0107)],
    "H": [(0, 1.00782503, 0.999885), (1, 2.01410178, 0.000115)],
    "N": [(0, 14.00307400, 0.99636), (1, 15.00010890, 0.00364)],
    "O": [(0, 15.99491462, 0.99757), (1, 16.99913176, 0.00038), (2, 17.99915961, 0.00205)],
    "P": [(0, 30.97376200, 1.0)],
    "S": [(0, 31.97207117, 0.9499), (1, 32.97145891, 0.0075), (2, 33.96786700, 0.0425), (4, 35.96708071, 0.0001)],
    "Cl": [(0, 34.96885268, 0.7576), (2, 36.96590260, 0.2424)],
    "Br": [(0, 78.9183376, 0.5069), (2, 80.9162897, 0.4931)],
}
PEAKS, FLOOR, CEILING = 72, 1e3, 3e7


def envelope(atoms):
    """The probability of each nominal mass from the lightest up, and that times its mass."""
    total, moment = np.eye(PEAKS)[0], np.zeros(PEAKS)
    for symbol, count in atoms.items():
        base, base_moment = np.zeros(5), np.zeros(5)
        for neutrons, mass, abundance in ELEMENTS[symbol]:
            base[neutrons], base_moment[neutrons] = abundance, abundance * mass
        while count:
            if count & 1:
                moment = (np.convolve(moment, base) + np.convolve(total, base_moment))[:PEAKS]
                total = np.convolve(total, base)[:PEAKS]
            base_moment, base = 2 * np.convolve(base, base_moment)[:14], np.convolve(base, base)[:14]
            count >>= 1
    return total, moment


def random_formula(rng):
    carbons = int(rng.integers(3, 61))
    atoms = {"C": carbons, "N": int(rng.integers(0, min(carbons // 2, 6) + 1)), "P": int(rng.random() < 0.1)}
    atoms |= {
        "O": int(rng.integers(0, min(carbons, 14) + 1)) + 3 * atoms["P"],
        "H": int(carbons * rng.uniform(0.9, 2)) + 1,
    }
    if rng.random() < 0.2:
        atoms[str(rng.choice(["S", "Cl", "Br"]))] = int(rng.integers(1, 3))
    return atoms


def feature_table(
    count,
    labelled_share=0.0,
    *,
    samples=1,
    share=0.05,
    noise=0.05,
    ppm=1.5,
    jitter_seconds=0.5,
    run_seconds=1200,
    seed=1,
):
    """The table, and each compound's truth in the first sample.

    In a labelled compound, ``share`` of the molecules have the same number of 13C, three or more. Intensities have
    relative noise and a floor. They saturate softly, and weak peaks from M+4 on are read too high.
    """
    rng, parts, truth = np.random.default_rng(seed), [], []
    for _ in range(count):
        atoms = random_formula(rng)
        total, moment = envelope(atoms)
        heavy = (
            int(rng.integers(3, atoms["C"] + 1) if rng.random() < 0.5 else 3) if rng.random() < labelled_share else 0
        )
        label = np.zeros(PEAKS)
        if heavy:
            own, own_moment = envelope(atoms | {"C": atoms["C"] - heavy})
            label = share * np.roll(own, heavy)
            total = (1 - share) * total + label
            moment = (1 - share) * moment + share * np.roll(own_moment + own * heavy * 13.00335484, heavy)
        amount, seconds = 10 ** rng.uniform(4.3, 7.8), rng.uniform(30, run_seconds)
        true = amount * total * np.where((np.arange(PEAKS) >= 4) & (total < 0.01), rng.uniform(1, 2), 1)
        measured = true / (1 + true / CEILING) * rng.lognormal(0, noise, (samples, PEAKS))
        measured = np.where(measured + rng.normal(0, 0.2 * FLOOR, measured.shape) > FLOOR, measured, 0)
        seen = np.flatnonzero(measured.any(axis=0) & (total > 1e-9))
        mz = (moment[seen] / total[seen] - 0.00054858) * (1 + 1e-6 * rng.normal(0, ppm, len(seen)))
        parts.append(
            np.column_stack(
                [
                    mz.round(5),
                    (seconds + rng.normal(0, jitter_seconds, len(seen))).round(2),
                    measured[:, seen].T.round(),
                ]
            )
        )
        truth.append((parts[-1][0, 0], parts[-1][0, 1], atoms["C"], heavy, amount * label.max() / FLOOR, measured[0]))
    table = pl.DataFrame(np.concatenate(parts), ["mz", "rtime", *(f"sample{at + 1}" for at in range(samples))])
    columns = ["mz", "rt_seconds", "true_carbons", "heavy", "label_over_floor", "pattern"]
    return table.sort("mz"), pl.DataFrame(dict(zip(columns, zip(*truth, strict=True), strict=True)))
