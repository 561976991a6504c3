"""The tables of several runs as one, and with a column for each run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from isotide.inference.proteins.fractions import protein_fractions
from isotide.inference.proteins.groups import assign_peptides, parsimonious_groups, with_groups


class MeasuredRun(NamedTuple):
    """All that is kept of a run once the next begins."""

    peptides: pl.DataFrame
    compounds: pl.DataFrame
    listed_rt_seconds: list[float | None]
    """Where each of the compounds was sought."""
    description: dict[str, Any]
    inputs: list[dict[str, Any]]
    evidence: list[pl.DataFrame]
    """Empty if it went to a folder."""


def combined_tables(runs: Sequence[MeasuredRun]) -> dict[str, pl.DataFrame]:
    """The groups are made over all runs, so that a protein's name means the same in each."""
    owners = assign_peptides(parsimonious_groups(pl.concat(run.peptides.select("sequence", "protein") for run in runs)))
    peptides = [with_groups(run.peptides, owners) for run in runs]
    return {
        "peptides": pl.concat(peptides),
        "compounds": pl.concat(run.compounds for run in runs),
        # Each run has its own scatter between peptides.
        "proteins": pl.concat(map(protein_fractions, peptides)),
    }


def tables_by_run(runs: Sequence[MeasuredRun], tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """The labelled fractions that are ok, in a row for each protein or compound."""
    names, wide = [run.description["name"] for run in runs], {}
    if len(proteins := tables["proteins"]):
        wide["proteins_by_run"] = _by_run(proteins.sort("protein"), ["protein"], names)
    if len(compounds := tables["compounds"]):
        key = ["name", "formula", "adduct"]
        # Isomers may be listed under one name, and then only their times or sites tell which is which.
        is_repeated = (pl.len().over("run", *key) > 1).alias("is_repeated")
        listed = pl.Series("listed_rt_seconds", [each for run in runs for each in run.listed_rt_seconds], pl.Float64)
        rows = compounds.with_columns(is_repeated, listed).with_columns(
            pl.when(pl.col("is_repeated").any().over(key)).then(pl.col(listed.name, "sites")),
            pl.when(status="ok").then("labelled_fraction"),
        )
        wide["compounds_by_run"] = _by_run(rows, key + [listed.name, "sites"] * rows["is_repeated"].any(), names)
    return wide


def _by_run(rows: pl.DataFrame, key: list[str], runs: Sequence[str]) -> pl.DataFrame:
    fractions: dict[tuple[Any, ...], dict[str, float | None]] = {}
    for *own, run, fraction in rows.select(*key, "run", "labelled_fraction").iter_rows():
        fractions.setdefault(tuple(own), {})[run] = fraction
    columns = [
        pl.Series(f"run {run}" if run in key else run, [own.get(run) for own in fractions.values()], pl.Float64)
        for run in runs
    ]
    return pl.DataFrame(list(fractions), rows.select(key).schema, orient="row").hstack(columns)
