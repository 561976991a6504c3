"""The calculator beside its peers: one process, warm, on one thread.

python benchmarks/calculator.py
"""

import os
from itertools import islice

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import brainpy
import IsoSpecPy
import numpy as np
import pyopenms
from timing import best_seconds

import isotide
from isotide.chemistry.residues import RESIDUES

TITIN = "C169719H270466N45688O52238S911"
PROTEIN, ANTIBODY = "C2222H3491N611O665S19", "C6470H9952N1712O2016S42"

rng = np.random.default_rng(0)
residues = np.array([[RESIDUES[letter].get(element, 0) for element in "CHNOS"] for letter in "ACDEFGHIKLMNPQRSTVWY"])
counts = rng.multinomial(rng.integers(7, 26, 100_000), [0.05] * 20) @ residues + [0, 2, 0, 1, 0]
formulas = ["".join(f"{element}{n}" for element, n in zip("CHNOS", row, strict=True) if n) for row in counts.tolist()]


def openms(formulas, peaks):
    generator = pyopenms.CoarseIsotopePatternGenerator(peaks)
    for formula in formulas:
        distribution = pyopenms.EmpiricalFormula(formula).getIsotopeDistribution(generator)
        [(peak.getMZ(), peak.getIntensity()) for peak in distribution.getContainer()]


def brain(formulas):
    for formula in formulas:
        brainpy.isotopic_variants(brainpy.parse_formula(formula), npeaks=10)


def one_by_one(formulas):
    for formula in formulas:
        isotide.pattern(formula)


def isospec_coverage(formula):
    found = IsoSpecPy.IsoTotalProb(0.99, formula=formula, get_minimal_pset=True)
    return found.np_masses(), found.np_probs()


def isospec_ordered(count, get_confs):
    for _ in islice(IsoSpecPy.IsoOrderedGenerator(formula=PROTEIN, get_confs=get_confs), count):
        pass


def iterate(count):
    for each in islice(isotide.isotopologues(PROTEIN), count):
        _ = each.mass, each.probability, each.isotopes


def coverage_row(formula):
    ours = lambda: isotide.fine_structure(formula, coverage=0.99)  # noqa: E731
    return f"{formula} at 0.99 coverage", "IsoSpecPy", ours, lambda: isospec_coverage(formula), 15


ROWS = [
    (
        "100,000 peptide formulas, 10 peaks",
        "pyOpenMS",
        lambda: isotide.patterns(formulas),
        lambda: openms(formulas, 10),
        4,
    ),
    ("The same from atom counts", "pyOpenMS", lambda: isotide.patterns(counts), lambda: openms(formulas, 10), 4),
    (
        "10,000 formulas, one per call",
        "brainpy",
        lambda: one_by_one(formulas[:10_000]),
        lambda: brain(formulas[:10_000]),
        7,
    ),
    ("Titin", "pyOpenMS", lambda: isotide.pattern(TITIN), lambda: openms([TITIN], 3000), 5),
    coverage_row(PROTEIN),
    coverage_row(ANTIBODY),
    (
        "Top million of the first, in order",
        "IsoSpecPy",
        lambda: isotide.fine_structure(PROTEIN, top=10**6),
        lambda: isospec_ordered(10**6, False),
        4,
    ),
    (
        "100,000 from the iterator, with isotopes",
        "IsoSpecPy",
        lambda: iterate(10**5),
        lambda: isospec_ordered(10**5, True),
        4,
    ),
]

if __name__ == "__main__":
    print("| Work | Peer | Peer's time | isotide | Times faster |\n|---|---|---|---|---|")
    for work, peer, ours, theirs, repeats in ROWS:
        our_seconds, their_seconds = best_seconds(ours, theirs, repeats=repeats)
        times = " | ".join(f"{float(f'{1e3 * seconds:.3g}'):,g} ms" for seconds in (their_seconds, our_seconds))
        print(f"| {work} | {peer} | {times} | {their_seconds / our_seconds:.1f} |", flush=True)
