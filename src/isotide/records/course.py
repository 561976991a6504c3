"""The design of a time course, and the settings that turn it into rates. docs/turnover.md describes each."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from isotide.errors import InputError
from isotide.records.columns import conform
from isotide.records.settings import BOOLEAN_RULE, Rule, checked, one_of, within

RATE_STATUSES = {
    "ok": "measured",
    "too_slow": "too slow for the sampled times, so there is only an upper bound",
    "too_fast": "too fast for the sampled times, so there is only a lower bound",
    "undetermined": "the fractions are too noisy, or no time falls where they change",
    "poor_fit": "the fractions do not follow the model",
}


@dataclass(frozen=True, kw_only=True)
class Sample:
    """A row of a sample sheet."""

    name: str
    run: Path
    identifications: tuple[Path, ...]
    time: float
    condition: str | None = None
    replicate: str | None = None
    fraction: str | None = None
    enrichment: float | None = None
    fold_change: float | None = None
    growth_rate: float | None = None


class SampleSheet(NamedTuple):
    path: Path
    samples: list[Sample]
    time_unit: str | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CourseSettings:
    model: str = "first-order"
    growth_rate: float | None = None
    pool_rate: float | None = None
    reference: str | None = None
    shared_peptides: str = "exclude"
    transfer: bool = True


COURSE_RULES = {
    "model": one_of("first-order", "lagging", "chase"),
    "growth_rate": within(0, 1e6),
    "pool_rate": Rule(within(1e-9, 1e9).accepts, "a rate above 0"),
    "reference": Rule(lambda value: isinstance(value, str) and bool(value), "the name of a condition"),
    "shared_peptides": one_of("exclude", "razor"),
    "transfer": BOOLEAN_RULE,
}


def make_course_settings(values: Mapping[str, Any]) -> CourseSettings:
    given = checked(values, COURSE_RULES)
    if "pool_rate" in given and given.setdefault("model", "lagging") == "first-order":
        raise InputError("The first-order model has no pool_rate. Remove it, or choose --model lagging.")
    return CourseSettings(**given)


def course_fractions(peptides: pl.DataFrame, samples: pl.DataFrame) -> pl.DataFrame:
    """The ``ok`` rows that belong to a protein group, with the design of their runs."""
    # The chromatographic fractions of one sample are no replicates of each other.
    design = samples.with_columns(
        pl.col("replicate").fill_null(pl.when(pl.col("fraction").is_not_null()).then(pl.lit("1")))
    )
    usable = peptides.filter(status="ok").drop_nulls("protein_group").with_columns(protein="protein_group")
    return conform(usable.join(design, on="run", maintain_order="left"), "fractions")
