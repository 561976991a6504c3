"""Turnover rates from labelled fractions."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from isotide.chemistry.labels import parse_label
from isotide.errors import InputError, excerpt, suggestion
from isotide.inference.kinetics.rate_tables import rate_tables
from isotide.inference.proteins.fractions import stated_variance, unclipped_fraction
from isotide.inference.proteins.groups import assign_peptides, parsimonious_groups, with_groups
from isotide.io.files import PathLike, describe_input
from isotide.io.inputs.fraction_table import read_fraction_table
from isotide.io.intensities.reader import is_report
from isotide.io.results.folder import MANIFEST, finish, new_analysis, read_analysis, read_result_table
from isotide.io.tables.column_roles import Columns
from isotide.records.course import (
    KINETIC_RULES,
    CourseSettings,
    course_fractions,
    growth_rate,
    kinetic_settings,
    lagging_pool,
    make_course_settings,
)
from isotide.records.results import Results
from isotide.records.settings import checked
from isotide.workflows.mistaken_files import expecting
from isotide.workflows.rates.intensities import REPORT_RULES, report_fractions


def rates(
    table: PathLike,
    *,
    samples: PathLike | None = None,
    columns: Columns | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Results:
    """Fit turnover rates to a table of protein, sequence, time and labelled_fraction, or to a results folder.

    The settings are ``model``, ``growth_rate``, ``pool_rate`` and ``reference``. A folder's own are the defaults.
    ``condition`` names the column of a table, or a list of them, that makes the condition. ``columns`` gives the
    headers of columns that have other names, as in ``{"protein": "Gene"}``.

    With the sheet ``samples``, the table is an engine's report of light and heavy intensities. That needs a ``label``
    such as "K8R10", and takes ``enrichment``, ``fdr`` and ``channels``.
    """
    checked({"columns": columns})
    source, folder = Path(table), None if output is None else Path(output)
    given = checked(settings, KINETIC_RULES | REPORT_RULES)
    of_report = {name: given.pop(name) for name in REPORT_RULES if name in given}
    if folder and folder.resolve() == source.resolve():
        raise InputError(f"{folder}: the rates would replace the results that they come from. Choose another folder.")
    if samples is not None:
        chosen = make_course_settings(given)
        fractions, about = report_fractions(source, Path(samples), of_report, chosen, columns)
        inputs = [describe_input("intensities", source), describe_input("samples", Path(samples))]
        of_report["label"] = parse_label(of_report["label"]).name
    elif of_report:
        raise InputError(
            f"--{next(iter(of_report))} is for a report of intensities. Add its sample sheet with --samples."
        )
    else:
        fractions, chosen, about = (
            _from_folder(source, given) if source.is_dir() else _from_table(source, given, columns)
        )
        inputs = [describe_input("fractions", source / MANIFEST if source.is_dir() else source)]
    kinetic = {name: value for name, value in asdict(chosen).items() if name in KINETIC_RULES}
    analysis = new_analysis("rates", kinetic | of_report, inputs) | about
    tables = fit_fractions(fractions, chosen, fractions, analysis) | {"fractions": fractions}
    return finish(tables, analysis, folder, overwrite)


def _from_folder(folder: Path, given: dict[str, Any]) -> tuple[pl.DataFrame, CourseSettings, dict[str, Any]]:
    earlier = read_analysis(folder)
    if given.get("condition"):
        raise InputError(
            f"{folder}: results keep only the conditions that they were made with. "
            "Add --condition and --overwrite to the command that made them; no run is measured again."
        )
    fractions, peptides, samples = (
        read_result_table(folder, earlier, name) for name in ("fractions", "peptides", "samples")
    )
    if fractions.is_empty() and samples.is_empty():
        raise InputError(f"{folder}: these results have no times. Give those of isotide turnover, or a table.")
    inherited = kinetic_settings(earlier)
    if earlier.get("pools"):
        if "pool_rate" in given:
            raise InputError(
                f"{folder}: its fractions allow for their pool already. To change it, run isotide turnover."
            )
        given = {name: value for name, value in given.items() if (name, value) != ("model", "lagging")}
    inherited["reference"] = earlier["rates"].get("reference")
    if given.get("model", inherited["model"]) != inherited["model"]:
        inherited["pool_rate"] = None
    elif "pool_rate" in given and inherited["model"] == "first-order":
        inherited["model"] = None
    chosen = make_course_settings(inherited | given)
    if fractions.is_empty():
        fractions = course_fractions(peptides, samples, lagging_pool(chosen, earlier["settings"], samples))
    warnings = [f"The run {each['run']} failed, and these results leave it out." for each in earlier.get("failed", ())]
    return fractions, chosen, {"time_unit": earlier["time_unit"], "warnings": warnings}


def _from_table(
    path: Path, given: dict[str, Any], columns: Columns | None
) -> tuple[pl.DataFrame, CourseSettings, dict[str, Any]]:
    """A row counts for the protein that it names. Only rows that name several need grouping."""
    settings = make_course_settings(given)
    with expecting("a table of labelled fractions", path):
        if is_report(path):
            raise InputError(f"{path}: this is a report of intensities. Add --samples with its sheet, and --label.")
        rows, unit, dropped, warnings = read_fraction_table(path, settings.condition, columns)
    if not rows["protein_group"].count():
        distinct = rows.select(
            "protein", sequence=pl.concat_str("protein", "sequence", separator="\t", ignore_nulls=True)
        )
        rows = rows.with_columns(with_groups(distinct, assign_peptides(parsimonious_groups(distinct)))["protein_group"])
    fractions = rows.drop_nulls("protein_group").with_columns(protein="protein_group")
    dropped["shared"] = len(rows) - len(fractions)
    return fractions, settings, {"time_unit": unit, "dropped": dropped, "warnings": list(warnings)}


def check_design(design: pl.DataFrame, settings: CourseSettings) -> str | None:
    """Check the settings against the rows of a sheet or table, and return the reference condition if one is needed."""
    if settings.growth_rate is not None and design["fold_change"].count() + design["growth_rate"].count():
        raise InputError("Growth is given both in the table and with --growth-rate. Keep one.")
    conditions: Sequence[str] = (
        design.filter(pl.col("time") > 0)["condition"].drop_nulls().unique(maintain_order=True).to_list()
    )
    if settings.reference is not None and settings.reference not in conditions:
        hint = (
            suggestion(settings.reference, conditions) or f" The conditions are {', '.join(conditions) or 'not named'}."
        )
        raise InputError(f"The reference {excerpt(settings.reference)} is not a condition.{hint}")
    return settings.reference or conditions[0] if len(conditions) > 1 else None


def fit_fractions(
    fractions: pl.DataFrame, settings: CourseSettings, design: pl.DataFrame, analysis: dict[str, Any]
) -> dict[str, pl.DataFrame]:
    """The tables of rates. What else the fit shows is added to ``analysis``."""
    reference = check_design(design, settings)
    conditions = fractions.select(pl.col("condition").drop_nulls().unique())
    if len(conditions):
        # A sample of time 0 with no condition is the start of them all.
        common = fractions.filter(pl.col("condition").is_null()).drop("condition").join(conditions, how="cross")
        fractions = pl.concat([fractions.drop_nulls("condition"), common.select(fractions.columns)])
    points = fractions.select(
        "protein",
        "time",
        pl.col("below_limit").is_not_null(),
        pl.col("calibration_error", "abundance_error").fill_null(0.0),
        pl.col("sequence", "condition", "replicate").fill_null(""),
        sample=pl.struct("time", pl.coalesce("replicate", "run", pl.lit(""))).rank("dense"),
        fraction=unclipped_fraction(),
        variance=stated_variance(),
        growth_rate=growth_rate(settings),
    )
    fitted = rate_tables(points, settings, reference)
    statuses = fitted.tables["rates"]["status"].value_counts().sort("count", "status", descending=True)
    analysis["rates"] = {
        "less_growth": bool(points["growth_rate"].ne(0).any()),
        "reference": reference,
        "statuses": dict(statuses.iter_rows()),
        **fitted.description,
    }
    analysis["warnings"] += fitted.warnings
    return fitted.tables
