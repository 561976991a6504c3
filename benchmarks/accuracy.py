"""Accuracy on runs and time courses from isotide's own simulator, which needs no reference data.

With --hidden RUN IDS, it hides a small label in a real, unlabelled run of yours instead.
"""

import argparse
import re
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import polars as pl

import isotide
from isotide.chemistry.labels import parse_label
from isotide.simulation.course import write_run
from isotide.simulation.run import draw_peptides
from isotide.simulation.settings import Simulation

CROWDED = Simulation(
    peptides=600,
    background=2.0,
    run_seconds=420.0,
    resolution=60_000.0,
    absent_share=0.03,
    signal_to_floor=300.0,
    drift_ppm=1.5,
    second_charge_share=0.2,
)
ORBITRAP = replace(CROWDED, under_reading=0.6)
SATURATING = replace(CROWDED, saturation_level=1500.0, scatter_ppm=3.0)
WATER = {"label": "D2O", "deuterium_seconds": 0.1}
RUNS = {
    "15N at 0.6, ideal detector": replace(CROWDED, enrichment=0.6),
    "15N at 0.6, weak peaks under-read": replace(ORBITRAP, enrichment=0.6),
    "15N at 0.6, tall peaks saturated": replace(SATURATING, enrichment=0.6),
    "13C at 0.25, weak peaks under-read": replace(ORBITRAP, label="13C", enrichment=0.25),
    "D2O at 0.046, weak peaks under-read": replace(ORBITRAP, **WATER, enrichment=0.046),
    "K8R10 with recycling and proline": replace(ORBITRAP, label="K8R10", enrichment=0.85, conversion=0.1, purity=0.99),
}
# With the rate at which the precursor pool fills.
COURSES = {
    "Mouse, body water at 4.6%": (replace(ORBITRAP, **WATER, enrichment=0.046), None),
    "Person, body water at 1.5%": (replace(ORBITRAP, **WATER, enrichment=0.015), None),
    "Plant on 15N, whose pool fills": (replace(ORBITRAP, enrichment=0.9), 0.7),
}
DAYS = (0, 1, 2, 4, 8, 16)
POOL_STEPS = 20
NATURAL_13C = 0.0107


def covered(table, column):
    return table.select(pl.col("true").is_between(f"{column}_low", f"{column}_high").mean()).item()


def score_run(simulation, folder):
    """A peptide that is there and is flagged counts as a miss."""
    truth = isotide.simulate(folder / "run", **asdict(simulation)).filter("present")
    told = simulation.enrichment if simulation.label == "D2O" else None
    results = isotide.quantify(folder / "run/simulated.mzML", folder / "run/ids.tsv", simulation.label, enrichment=told)
    truth = truth.select("sequence", "charge", true="labelled_fraction")
    ok = results.peptides.filter(status="ok").join(truth, on=["sequence", "charge"])
    error = ok["labelled_fraction"] - ok["true"]
    return (
        f"{(error.abs() <= 0.05).sum() / len(truth):.0%} within 0.05, bias {error.median():+.3f}, "
        f"{(error.abs() > 0.15).mean():.1%} off by over 0.15, intervals cover {covered(ok, 'labelled_fraction'):.0%}"
    )


def made_from_pool(rate, day, simulation, pool_rate):
    """The shares of a protein's new molecules by when they were made, each with the pool's enrichment then."""
    edges, natural = day * np.linspace(0, 1, POOL_STEPS + 1) ** 2, parse_label(simulation.label).natural_abundance
    surviving = np.diff(np.exp(-rate * (day - edges)))
    filled = -np.expm1(-pool_rate * (edges[1:] + edges[:-1]) / 2)
    return list(zip(surviving / surviving.sum(), natural + (simulation.enrichment - natural) * filled, strict=True))


def score_course(simulation, pool_rate, folder):
    rng = np.random.default_rng(simulation.seed)
    peptides = list(draw_peptides(simulation, rng))
    rates = {row["protein"]: 0.15 * rng.lognormal(0, 0.6) for row in peptides}
    for day in DAYS:
        for row in peptides if pool_rate and day else ():
            row["populations"] = made_from_pool(rates[row["protein"]], day, simulation, pool_rate)
        write_run(
            folder, f"day{day}", peptides, {key: -np.expm1(-k * day) for key, k in rates.items()}, simulation, rng
        )
    sheet = folder / "samples.tsv"
    sheet.write_text("run\tids\ttime_days\n" + "".join(f"day{day}.mzML\tday{day}.ids.tsv\t{day}\n" for day in DAYS))
    model = "lagging" if pool_rate else None
    fitted = isotide.turnover(sheet, simulation.label, enrichment=simulation.enrichment, model=model).rates
    fitted = fitted.drop_nulls("rate").with_columns(true=pl.col("protein").replace_strict(rates))
    error, proteins = fitted["rate"] / fitted["true"] - 1, {row["protein"] for row in peptides[: simulation.peptides]}
    return (
        f"{(error.abs() <= 0.1).sum() / len(proteins):.0%} of rates within 10%, bias {error.median():+.1%}, "
        f"intervals cover {covered(fitted, 'rate'):.0%}"
    )


def hidden_label(run, ids, folder):
    """Half of each peptide's carbons are written as pure 12C, so that their natural 13C must be found as label."""
    rows = []
    for row in isotide.quantify(run, ids, "15N").peptides.filter(status="ok").iter_rows(named=True):
        formula = isotide.Peptide(row["peptidoform"]).formula
        carbon = re.match(r"C([0-9]+)", formula)
        left = -(-int(carbon[1]) // 2)
        hidden = int(carbon[1]) - left
        written = f"[12C]{hidden}C{left}{formula[carbon.end() :]}"
        rows.append((f"peptide {len(rows)}", written, row["charge"], row["rt_seconds"], NATURAL_13C * hidden / left))
    targets = pl.DataFrame(rows, ["name", "formula", "charge", "rt_seconds", "true"], orient="row")
    targets.drop("true").write_csv(folder / "targets.csv")
    found = isotide.quantify(run, folder / "targets.csv", "13C").compounds.join(targets["name", "true"], on="name")
    found = found.filter(pl.col("status").is_in(["ok", "ambiguous"]))
    recovered = (found["mean_enrichment"] - NATURAL_13C) / found["true"]
    return f"{recovered.median():.2f} of the label is recovered in {len(found)} peptides; 1.00 to 1.06 is right"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--hidden", nargs=2, metavar=("RUN", "IDS"))
    given = parser.parse_args()
    if given.hidden:
        jobs = {"A hidden label": (hidden_label, *given.hidden)}
    else:
        jobs = {name: (score_run, replace(each, seed=given.seed)) for name, each in RUNS.items()}
        jobs |= {name: (score_course, replace(each, seed=given.seed), pool) for name, (each, pool) in COURSES.items()}
    for name, (score, *arguments) in jobs.items():
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{name}: {score(*arguments, Path(scratch))}", flush=True)
