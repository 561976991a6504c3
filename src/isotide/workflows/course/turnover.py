"""From the runs of a time course to each protein's turnover rate."""

import warnings
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from isotide.chemistry.labels import parse_label
from isotide.compiled import when_compiling
from isotide.errors import InputError
from isotide.io.files import PathLike, describe_input
from isotide.io.inputs.sample_sheet import read_sample_sheet
from isotide.io.inputs.settings_file import gather_settings
from isotide.io.results.course_folder import open_course_folder, replacing_tables
from isotide.io.results.folder import evidence_paths, load_results, new_analysis, write_tables
from isotide.io.results.kept_runs import KeptRuns
from isotide.io.searches.protxml import read_protein_groups
from isotide.parallel import available_threads
from isotide.progress import COMPILING, Progress, silent
from isotide.records.course import COURSE_RULES, Sample, lagging_pool, make_course_settings
from isotide.records.results import Results
from isotide.records.settings import RULES, make_settings
from isotide.workflows.course.rates import check_design, fit_fractions
from isotide.workflows.course.runs import CourseRuns
from isotide.workflows.course.scheduling import scheduling
from isotide.workflows.course.steps import Task
from isotide.workflows.course.tables import group_peptides, samples_table, write_run_tables

_SAME_ENRICHMENT = 0.8
_MOST_RUNS_AT_ONCE = 2


def turnover(
    samples: PathLike,
    label: str | None = None,
    *,
    output: PathLike | None = None,
    ids: PathLike | None = None,
    proteins: PathLike | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Measure every run of a sample sheet, and fit each protein's turnover rate.

    Finished runs are kept in ``output``, and a second call computes only what is missing or changed. ``ids`` is a
    search that covers all the runs, ``proteins`` a protXML file and ``scheduler`` the address of a Dask cluster.
    Other keywords are settings: those of ``quantify``, and such as ``model="chase"`` or ``condition=["Diet"]``.
    A run that fails gives a warning, and is listed in ``analysis["failed"]``.
    """
    if scheduler and output is None:
        raise InputError("A cluster's workers write their results to a folder. Give one as output.")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch if output is None else output)
        values = gather_settings(settings | {"label": label}, settings_file, RULES | COURSE_RULES)
        analysis = write_turnover(samples, folder, values, ids, proteins, scheduler, overwrite, progress or silent)
        for failure in analysis["failed"]:
            warnings.warn(f"The run {failure['run']} failed: {failure['error']}", stacklevel=2)
        results = load_results(folder)
        if output is not None:
            return results
        paths = evidence_paths(folder, analysis)
        evidence = {run: [pl.read_parquet(path.read_bytes()) for path in own] for run, own in paths.items()}
        return replace(results, folder=None, _evidence=evidence)


def write_turnover(
    samples: PathLike,
    folder: Path,
    values: dict[str, Any],
    ids: PathLike | None,
    proteins: PathLike | None,
    scheduler: str | None,
    overwrite: bool,
    progress: Progress,
) -> dict[str, Any]:
    """Write the results folder, and return its analysis. The peptides of all runs are never in memory together."""
    measuring = {name: value for name, value in values.items() if name in RULES}
    settings = make_settings(measuring)
    kinetics = make_course_settings({name: value for name, value in values.items() if name in COURSE_RULES})
    sheet = read_sample_sheet(
        Path(samples), parse_label(settings.label).natural_abundance, Path(ids) if ids else None, kinetics.condition
    )
    stated = [sample.enrichment is not None for sample in sheet.samples if sample.time]
    if any(stated) and not all(stated) and settings.enrichment is None:
        raise InputError(f"{samples}: some runs after time 0 have no enrichment. Fill it in, or add --enrichment.")
    design, groups = samples_table(sheet.samples), read_protein_groups(Path(proteins)) if proteins else None
    check_design(design, kinetics)
    inputs = [describe_input(role, Path(path)) for role, path in (("samples", samples), ("proteins", proteins)) if path]
    analysis = new_analysis("turnover", asdict(settings) | asdict(kinetics), inputs)
    analysis |= {"time_unit": sheet.time_unit, "warnings": list(sheet.warnings)}
    kept, pool = KeptRuns(folder), lagging_pool(kinetics, analysis["settings"], design)

    # While one run is in Python, another can be in a kernel. More at once would only take memory.
    at_once = min(settings.threads or available_threads(), _MOST_RUNS_AT_ONCE)

    def task(sample: Sample) -> Task:
        # A pool that lags has another enrichment in each run, which the run must learn.
        own: dict[str, Any] = {"enrichment": None if pool else sample.enrichment or settings.enrichment}
        if scheduler:  # a worker runs as many steps at once as it has threads, and in a directory of its own
            own["threads"] = settings.threads or 1
            sample = replace(
                sample, run=sample.run.absolute(), identifications=tuple(map(Path.absolute, sample.identifications))
            )
        return Task(sample, make_settings(measuring | own), kept, not sample.time and kinetics.model != "chase")

    with (
        scheduling(scheduler, at_once, kept.folder, progress) as schedule,
        when_compiling(lambda: progress(COMPILING, 0, 0)),
    ):
        names = [sample.name for sample in sheet.samples]
        analysis["warnings"] += open_course_folder(folder, analysis["settings"], names, overwrite)
        course = CourseRuns({sample.name: task(sample) for sample in sheet.samples}, kept, schedule)
        course.run(kinetics.transfer)
    good = course.good()
    analysis["failed"] = [{"run": name, "error": course.failed[name]} for name in course.tasks if name not in good]
    if not good:
        first = analysis["failed"][0]
        raise InputError(f"Every run failed: {', '.join(course.tasks)}. The first, {first['run']}: {first['error']}")
    files = {each["path"]: each for name in good for each in course.identified[name].about["inputs"]}
    analysis["inputs"] += files.values()
    keys = {key for name in good for key in course.identified[name].about["hash_keys"]}
    keys.update(done.key for name in good for done in course.pieces(name))

    progress("Fitting rates", 0, 1)
    with replacing_tables(folder, analysis, keys) as staging:
        owners, analysis["proteins"] = group_peptides(course, groups, kinetics.shared_peptides == "razor")
        fractions = write_run_tables(course, owners, design, pool, staging, analysis)
        analysis["warnings"] += _warn_of_course(analysis, pool is not None)
        tables = fit_fractions(fractions, kinetics, design, analysis)
        write_tables(staging, tables | {"samples": design.filter(pl.col("run").is_in(good))}, analysis)
    progress("Fitting rates", 1, 1)
    return analysis


def _warn_of_course(analysis: dict[str, Any], lags: bool) -> list[str]:
    warned = []
    learned = [run["label"]["enrichment"] for run in analysis["runs"] if run["label"]["source"] == "learned"]
    if not lags and learned and min(learned) < _SAME_ENRICHMENT * max(learned):
        warned.append(
            f"The runs' enrichments go from {min(learned):.3f} to {max(learned):.3f}. "
            "If the precursor pool is still filling, use --model lagging with its full --enrichment."
        )
    for run in analysis["runs"] if lags else ():
        run["warnings"] = [warning for warning in run["warnings"] if "ambiguous" not in warning]
    if not any(run["label"]["found"] for run in analysis["runs"]):
        warned.append(f"No run as a whole shows {analysis['settings']['label']}. Check the label.")
    if analysis["proteins"]["in_no_group"] > analysis["proteins"]["peptides"] / 2:
        remedy = "Check the protXML file." if analysis["proteins"]["source"] == "protXML" else "Name their proteins."
        warned.append(
            f"{analysis['proteins']['in_no_group']:,} peptides belong to no protein, and give no rate. {remedy}"
        )
    return warned
