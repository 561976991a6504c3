"""The design of a time course, and the settings that turn it into rates. docs/settings.md describes each."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from isotide.chemistry.labels import parse_label
from isotide.errors import InputError
from isotide.records.columns import conform
from isotide.records.results import Results
from isotide.records.settings import BOOLEAN_RULE, Rule, checked, one_of, within

SIGNIFICANT_Q = 0.05
# Noise may carry a fraction somewhat beyond 0 or 1, but a value outside these is no measurement of one.
POSSIBLE_FRACTIONS = -0.5, 1.5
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
    condition: Sequence[str] | None = None


class Pool(NamedTuple):
    natural_abundance: float
    enrichment: float | None
    """Once it is full, in the samples that state none."""


def _are_column_names(value: object) -> bool:
    names = value if isinstance(value, list | tuple) else [value]
    return all(isinstance(name, str) and name.strip() for name in names)


COURSE_RULES = {
    "model": one_of("first-order", "lagging", "chase"),
    "growth_rate": within(0, 1e6),
    "pool_rate": Rule(within(1e-9, 1e9).accepts, "a rate above 0"),
    "reference": Rule(lambda value: isinstance(value, str) and bool(value), "the name of a condition"),
    "shared_peptides": one_of("exclude", "razor"),
    "transfer": BOOLEAN_RULE,
    "condition": Rule(_are_column_names, "the name of a column, or a list of them"),
}
KINETIC_RULES = {name: COURSE_RULES[name] for name in ("model", "growth_rate", "pool_rate", "reference", "condition")}


def per_time(unit: str | None) -> str:
    return f"per {unit.removesuffix('s') if unit else 'unit of time'}"


def make_course_settings(values: Mapping[str, Any]) -> CourseSettings:
    given = checked(values, COURSE_RULES)
    if "pool_rate" in given and given.setdefault("model", "lagging") == "first-order":
        raise InputError("The first-order model has no pool_rate. Remove it, or choose --model lagging.")
    if "condition" in given:
        columns = given["condition"]
        given["condition"] = [columns] if isinstance(columns, str) else list(columns) or None
    return CourseSettings(**given)


def course_fractions(peptides: pl.DataFrame, samples: pl.DataFrame, pool: Pool | None = None) -> pl.DataFrame:
    """The usable rows that belong to a protein group, with the design of their runs.

    If a ``pool`` lags and the envelopes were not fitted under its history, the model is fitted to the label taken up:
    ``(mean_enrichment - natural) / (final - natural)``, which holds for ``ambiguous`` rows too.
    """
    # The chromatographic fractions of one sample are no replicates of each other.
    design = samples.with_columns(
        pl.col("replicate").fill_null(pl.when(pl.col("fraction").is_not_null()).then(pl.lit("1")))
    )
    usable = peptides.filter(pl.col("status").is_in(["ok", "ambiguous"] if pool else ["ok"])).drop_nulls(
        "protein_group"
    )
    rows = usable.with_columns(protein="protein_group").join(design, on="run", maintain_order="left")
    if pool:
        final = pl.col("enrichment").fill_null(pool.enrichment or 1.0)
        taken_up = (pl.col("mean_enrichment") - pool.natural_abundance) / (final - pool.natural_abundance)
        rows = rows.with_columns(
            labelled_fraction=taken_up.round(6),
            labelled_fraction_low=None,
            labelled_fraction_high=None,
            unclipped_fraction=None,
            calibration_error=None,
            abundance_error=None,
        )
    return conform(rows, "fractions")


def lagging_pool(kinetics: CourseSettings, measuring: Mapping[str, Any], samples: pl.DataFrame) -> Pool | None:
    if kinetics.model != "lagging" and kinetics.pool_rate is None:
        return None
    if measuring["enrichment"] is None and samples.filter(pl.col("time") > 0)["enrichment"].null_count():
        raise InputError("A lagging pool needs its full enrichment. Give that to isotide turnover with --enrichment.")
    return Pool(parse_label(measuring["label"]).natural_abundance, measuring["enrichment"])


def growth_rate(settings: CourseSettings) -> pl.Expr:
    """That of each row of fractions. A fold change F counts as ``ln(F) / time``."""
    time = pl.col("time")
    stated = pl.coalesce(pl.when(time > 0).then(pl.col("fold_change").log() / time), "growth_rate")
    return stated.fill_null(float(settings.growth_rate or 0))


def kinetic_settings(analysis: dict[str, Any]) -> dict[str, Any]:
    """If the envelopes were fitted under the pool's history, the fractions no longer lag."""
    settings = {name: analysis["settings"].get(name) for name in KINETIC_RULES}
    return settings | {"model": "first-order", "pool_rate": None} if analysis.get("pools") else settings


def kinetics_of(analysis: dict[str, Any]) -> CourseSettings:
    return make_course_settings(kinetic_settings(analysis))


def fractions_of(results: Results, protein: str | None = None) -> pl.DataFrame:
    """The points that the rates of these results rest on, or those of one protein."""
    if results.samples.is_empty():
        return results.fractions if protein is None else results.fractions.filter(protein=protein)
    peptides = results.peptides if protein is None else results.peptides.filter(protein_group=protein)
    pool = lagging_pool(kinetics_of(results.analysis), results.analysis["settings"], results.samples)
    return course_fractions(peptides, results.samples, pool)


def samples_table(samples: Sequence[Sample]) -> pl.DataFrame:
    rows = [asdict(sample) | {"run": sample.name, "identifications": None} for sample in samples]
    return conform(pl.DataFrame(rows, infer_schema_length=None), "samples")
