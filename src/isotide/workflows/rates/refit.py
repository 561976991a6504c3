"""Protein values again, from a choice of the peptides."""

from dataclasses import replace
from typing import Any

import polars as pl

from isotide.inference.proteins.fractions import protein_fractions
from isotide.records.course import fractions_of, kinetics_of
from isotide.records.results import Results
from isotide.workflows.rates.rates import fit_fractions


def with_peptides(results: Results, peptides: pl.DataFrame) -> Results:
    """The results as they would be with only these rows. Their warnings are those of the new fit alone."""
    analysis: dict[str, Any] = results.analysis | {"warnings": []}
    # Runs are taken apart, as when they were measured, because each has its own scatter between peptides.
    runs = peptides.partition_by("run") or [peptides]
    proteins = pl.concat(protein_fractions(run) for run in runs)
    results = replace(results, peptides=peptides, proteins=proteins, analysis=analysis)
    if results.samples.is_empty():
        return results
    tables = fit_fractions(fractions_of(results), kinetics_of(analysis), results.samples, analysis)
    return replace(
        results, rates=tables["rates"], peptide_rates=tables["peptide_rates"], comparisons=tables["comparisons"]
    )
