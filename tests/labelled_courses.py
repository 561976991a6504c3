"""Time courses of runs under any history of the precursor pool."""

from dataclasses import replace

import numpy as np

from isotide.chemistry.body_water import SITE_TABLES
from isotide.simulation.course import write_run
from isotide.simulation.run import draw_peptides
from isotide.simulation.settings import Simulation

SMALL = Simulation(peptides=100, background=0.3, run_seconds=300.0, cycle_seconds=2.0, absent_share=0)
NATURAL = {"15N": 0.00364, "D2O": 0.000115}
DAYS = (0, 1, 3, 9)
# Body water in a person who drinks a loading dose, and then a little each day.
HUMAN_DAYS, HUMAN_WATER = [0, 1, 2, 4, 7, 9], [0.000115, 0.008, 0.014, 0.021, 0.019, 0.02]


def two_exponentials(time):
    return NATURAL["15N"] + (0.9 - NATURAL["15N"]) * (1 - 0.6 * np.exp(-2.0 * time) - 0.4 * np.exp(-0.15 * time))


def one_exponential(time):
    return NATURAL["15N"] + (0.9 - NATURAL["15N"]) * (1 - np.exp(-0.7 * time))


def write_course(folder, label, pool, sites=None, slices=40, simulation=SMALL):
    """Molecules made at the time s survive to t with the chance exp(-k (t - s)), and keep the enrichment of s."""
    simulation, rng = replace(simulation, label=label), np.random.default_rng(1)
    peptides = list(draw_peptides(simulation, rng))
    rates = {row["protein"]: 0.2 * rng.lognormal(0, 0.4) for row in peptides}
    for row in peptides if sites else ():
        row["own_sites"] = round(sum(SITE_TABLES[sites][letter] for letter in row["sequence"]))
    for day in DAYS:
        edges = day * np.linspace(0, 1, slices + 1) ** 2
        for row in peptides if day else ():
            shares = np.diff(np.exp(rates[row["protein"]] * (edges - day)))
            row["populations"] = list(zip(shares / shares.sum(), pool((edges[1:] + edges[:-1]) / 2), strict=True))
        fractions = {protein: 1 - np.exp(-rate * day) for protein, rate in rates.items()}
        write_run(folder, f"d{day}", peptides, fractions, simulation, rng)
    sheet = folder / "samples.csv"
    sheet.write_text("run,ids,time_days\n" + "".join(f"d{day}.mzML,d{day}.ids.tsv,{day}\n" for day in DAYS))
    return sheet, rates
