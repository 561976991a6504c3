"""From the runs of a time course to each protein's turnover rate."""

from contextlib import ExitStack, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import polars as pl

from isotide.chemistry.labels import parse_label
from isotide.compiled.watching import showing_compiling
from isotide.errors import InputError
from isotide.inference.proteins.groups import Groups
from isotide.io.files import PathLike, describe_input
from isotide.io.inputs.sample_sheet import read_sample_sheet
from isotide.io.inputs.settings_file import gather_settings
from isotide.io.results.course_folder import open_course_folder, replacing_tables
from isotide.io.results.folder import evidence_paths, load_results, new_analysis, write_tables
from isotide.io.results.kept_runs import KeptRuns
from isotide.io.searches.protxml import read_protein_groups
from isotide.parallel import available_threads
from isotide.progress import Progress, silent
from isotide.records.course import COURSE_RULES, make_course_settings, samples_table
from isotide.records.results import Results
from isotide.records.settings import RULES, make_settings
from isotide.workflows.course.label_checks import warn_of_filling
from isotide.workflows.course.plan import Plan
from isotide.workflows.course.runs import CourseRuns
from isotide.workflows.course.scheduling import scheduling
from isotide.workflows.course.tables import group_peptides, write_run_tables
from isotide.workflows.failed_runs import warn_of_failures
from isotide.workflows.mistaken_files import SEARCH, SHEET, expecting, refuse_run
from isotide.workflows.rates.rates import check_design, fit_fractions

_MOST_RUNS_AT_ONCE = 2


class CourseFiles(NamedTuple):
    samples: PathLike
    ids: PathLike | None
    proteins: PathLike | None
    pool: PathLike | None


def turnover(
    samples: PathLike,
    label: str | None = None,
    *,
    output: PathLike | None = None,
    ids: PathLike | None = None,
    proteins: PathLike | None = None,
    pool: PathLike | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Measure every run of a sample sheet, and fit each protein's turnover rate.

    Finished runs are kept in ``output``, and a second call computes only what is missing or changed. ``ids`` is a
    search that covers all the runs, ``proteins`` a protXML file, ``pool`` a table of the precursor's measured
    enrichment over time, and ``scheduler`` the address of a Dask cluster.
    Other keywords are settings: those of ``quantify``, and such as ``model="chase"`` or ``condition=["Diet"]``.
    A run that fails gives a warning, and is listed in ``analysis["failed"]``.
    """
    if scheduler and output is None:
        raise InputError("A cluster's workers write their results to a folder. Give one as output.")
    with TemporaryDirectory() if output is None else nullcontext(output) as place:
        folder = Path(place)
        values = gather_settings(settings | {"label": label}, settings_file, RULES | COURSE_RULES)
        analysis = write_turnover(
            CourseFiles(samples, ids, proteins, pool), folder, values, scheduler, overwrite, progress or silent
        )
        warn_of_failures(analysis)
        results = load_results(folder)
        if output is not None:
            return results
        paths = evidence_paths(folder, analysis)
        evidence = {run: [pl.read_parquet(path.read_bytes()) for path in own] for run, own in paths.items()}
        return replace(results, folder=None, _evidence=evidence)


def write_turnover(
    files: CourseFiles, folder: Path, values: dict[str, Any], scheduler: str | None, overwrite: bool, progress: Progress
) -> dict[str, Any]:
    """Write the results folder, and return its analysis. The peptides of all runs are never in memory together."""
    measuring = {name: value for name, value in values.items() if name in RULES}
    settings, implied = make_settings(measuring), {"model": "lagging"} if files.pool else {}
    kinetics = make_course_settings(implied | {name: value for name, value in values.items() if name in COURSE_RULES})
    natural, ids = parse_label(settings.label).natural_abundance, Path(files.ids) if files.ids else None
    if ids:
        refuse_run(ids, SEARCH)
    with expecting(SHEET, Path(files.samples)):
        sheet = read_sample_sheet(Path(files.samples), natural, ids, kinetics.condition)
    design, groups = samples_table(sheet.samples), read_protein_groups(Path(files.proteins)) if files.proteins else None
    check_design(design, kinetics)
    inputs = [describe_input(role, Path(path)) for role, path in files._asdict().items() if path and role != "ids"]
    analysis = new_analysis("turnover", asdict(settings) | asdict(kinetics), inputs)
    analysis |= {"time_unit": sheet.time_unit, "warnings": list(sheet.warnings)}
    plan = Plan(sheet, measuring, kinetics, files.pool, KeptRuns(folder), bool(scheduler))

    # While one run is in Python, another can be in a kernel. More at once would only take memory.
    at_once = min(available_threads(settings.threads), _MOST_RUNS_AT_ONCE)
    with ExitStack() as until_written:
        with (
            scheduling(scheduler, at_once, plan.kept.folder, progress) as schedule,
            showing_compiling(progress),
        ):
            opening = open_course_folder(folder, analysis["settings"], [each.name for each in sheet.samples], overwrite)
            analysis["warnings"] += until_written.enter_context(opening)
            course, keys = plan.measure(schedule, progress)
        _write_rates(plan, course, keys, groups, folder, analysis, progress)
    return analysis


def _write_rates(
    plan: Plan,
    course: CourseRuns,
    keys: set[str],
    groups: Groups | None,
    folder: Path,
    analysis: dict[str, Any],
    progress: Progress,
) -> None:
    good, precursors, kinetics, design = (
        course.good(),
        plan.precursors,
        plan.kinetics,
        samples_table(plan.sheet.samples),
    )
    analysis["failed"] = [{"run": name, "error": course.failed[name]} for name in course.tasks if name not in good]
    analysis["inputs"] += {
        each["path"]: each for name in good for each in course.identified[name].about["inputs"]
    }.values()
    analysis |= {"pools": precursors.pools, "warnings": analysis["warnings"] + precursors.warnings}
    kinetics = replace(kinetics, model="first-order", pool_rate=None) if precursors.pools else kinetics

    progress("Fitting rates", 0, 1)
    with replacing_tables(folder, analysis, keys) as staging:
        owners, analysis["proteins"] = group_peptides(course, groups, kinetics.shared_peptides == "razor")
        fractions = write_run_tables(course, owners, design, plan.taken_up, staging, analysis)
        analysis["warnings"] += _warn_of_course(analysis, plan.taken_up is not None)
        if kinetics.model == "first-order" and not precursors.pools:
            analysis["warnings"] += warn_of_filling(analysis, design)
        tables = fit_fractions(fractions, kinetics, design, analysis)
        tables["samples"] = design.filter(pl.col("run").is_in(good))
        write_tables(staging, tables | ({} if precursors.sites is None else {"d2o_sites": precursors.sites}), analysis)
    progress("Fitting rates", 1, 1)


def _warn_of_course(analysis: dict[str, Any], fits_label_taken_up: bool) -> list[str]:
    warned = []
    for run in analysis["runs"] if fits_label_taken_up else ():
        run["warnings"] = [warning for warning in run["warnings"] if "ambiguous" not in warning]
    if not any(run["label"]["found"] for run in analysis["runs"]):
        warned.append(f"No run as a whole shows {analysis['settings']['label']}. Check the label.")
    if analysis["proteins"]["in_no_group"] > analysis["proteins"]["peptides"] / 2:
        remedy = "Check the protXML file." if analysis["proteins"]["source"] == "protXML" else "Name their proteins."
        warned.append(
            f"{analysis['proteins']['in_no_group']:,} peptides belong to no protein, and give no rate. {remedy}"
        )
    return warned
