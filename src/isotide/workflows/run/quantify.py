"""The labelled fraction of each peptide or compound in one run or several."""

from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from isotide.chemistry.body_water import LEARN
from isotide.compiled.watching import showing_compiling
from isotide.errors import InputError
from isotide.io.files import PathLike, describe_input
from isotide.io.inputs.settings_file import gather_settings
from isotide.io.results.folder import (
    MANIFEST,
    EvidenceParts,
    evidence_paths,
    new_analysis,
    write_results,
    write_tsv,
)
from isotide.io.results.staging import staged
from isotide.io.runs.loading import load_run
from isotide.parallel import working_aside
from isotide.progress import Progress, silent, unless_failed
from isotide.records.results import Results
from isotide.records.settings import Settings, make_settings
from isotide.workflows.detector import learner_for
from isotide.workflows.failed_runs import warn_of_failures
from isotide.workflows.run.combining import MeasuredRun, combined_tables, tables_by_run
from isotide.workflows.run.compiling import load_ahead
from isotide.workflows.run.job import RunJob
from isotide.workflows.run.run_list import GivenRun, ListedRun, in_turn, list_runs
from isotide.workflows.searches.pairing import GivenSearch, read_search
from isotide.workflows.searches.targets import run_targets


def quantify(
    run: GivenRun | Sequence[GivenRun],
    ids: GivenSearch | Sequence[GivenSearch] | None = None,
    label: str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Measure how much label each identified peptide or listed compound took up.

    ``run`` is an mzML, mzXML, .raw or .d, a folder of runs, a pattern such as ``"data/*.mzML"``, or a list of those.
    ``ids`` is a search engine's results or a table of targets, or a list of those to merge. Without it, each run's
    search is found by its name. The results are written to the folder ``output`` if it is given.
    Other keywords are settings, such as ``enrichment=0.046`` or ``method="classic"``;
    they override those of ``settings_file``. ``progress`` is called with a stage's name, its work done and its total.
    If one of several runs fails, that gives a warning, and it is listed in ``analysis["failed"]``.
    """
    chosen = make_settings(gather_settings(settings | {"label": label}, settings_file))
    if chosen.d2o_sites == LEARN:
        raise InputError("The sites are learned from a time course. Use isotide turnover, or name a table.")
    report, folder = progress or silent, None if output is None else Path(output)
    analysis = new_analysis("quantify", asdict(chosen), [])
    runs = list_runs(run, ids, chosen, analysis["warnings"])
    with (
        staged(folder, MANIFEST, overwrite) if folder else nullcontext() as staging,
        showing_compiling(report),
    ):
        measured, analysis["failed"] = in_turn(runs, partial(_measure_run, chosen, staging), report)
        tables = combined_tables(measured)
        analysis["runs"] = [each.description for each in measured]
        analysis["inputs"] = list({own["path"]: own for each in measured for own in each.inputs}.values())
        analysis["rows"] = {name: len(table) for name, table in tables.items()}
        if staging:
            for name, table in tables_by_run(measured, tables).items():
                write_tsv(table, staging / f"{name}.tsv")
            write_results(staging, tables, analysis)
    warn_of_failures(analysis)
    kept = (
        evidence_paths(folder, analysis) if folder else {each.description["name"]: each.evidence for each in measured}
    )
    return Results(**tables, analysis=analysis, folder=folder, _evidence=kept)


def _measure_run(settings: Settings, staging: Path | None, run: ListedRun, report: Progress) -> MeasuredRun:
    evidence = EvidenceParts(staging, run.number)
    with ExitStack() as until_measured:
        # Reading the run leaves the interpreter free for much of the time.
        aside = until_measured.enter_context(working_aside(settings.threads))
        reading = aside(lambda: [read_search(each, settings) for each in run.searches])
        aside(load_ahead)
        loading = load_run(run.path, settings.threads, unless_failed(reading, report), hashed=True)
        loaded, searches = until_measured.enter_context(loading), reading.result()
        found, source = run_targets(loaded, searches, settings), " and ".join(str(each.path) for each in searches)
        loaded.name = run.name  # only now, because a search knows the run by the name of its file
        job = RunJob(loaded, found.targets, settings, report)
        job.check_times(source)
        job.calibrate(learner_for(loaded.store, settings), source)
        job.measure(evidence.add)
        described = job.describe(job.rows)
    described |= found.description | {"warnings": found.warnings + described["warnings"], "evidence": evidence.files}
    described["paths"] = {"run": str(run.path), "identifications": [str(each.path) for each in searches]}
    inputs = [
        describe_input("run", run.path, loaded.sha256),
        *(describe_input("identifications", each.path) for each in searches),
    ]
    peptides, compounds = job.tables()
    listed_rt_seconds = [found.targets[number].rt_seconds for number in compounds["target"]]
    return MeasuredRun(peptides, compounds, listed_rt_seconds, described, inputs, evidence.parts)
