"""The labelled fraction of each peptide or compound in a run."""

from collections.abc import Sequence
from concurrent.futures import wait
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from isotide.chemistry.body_water import LEARN
from isotide.compiled import import_compiler
from isotide.compiled.watching import showing_compiling
from isotide.errors import InputError
from isotide.inference.proteins.fractions import protein_fractions
from isotide.inference.proteins.groups import assign_peptides, parsimonious_groups, with_groups
from isotide.io.files import PathLike, describe_input
from isotide.io.inputs.settings_file import gather_settings
from isotide.io.results.folder import (
    MANIFEST,
    EvidenceParts,
    evidence_paths,
    new_analysis,
    write_results,
)
from isotide.io.results.staging import staged
from isotide.io.runs.loading import load_run
from isotide.io.runs.reader import Run, read_run
from isotide.io.searches.reader import read_identifications
from isotide.parallel import working_aside
from isotide.progress import Progress, silent, unless_failed
from isotide.records.identification import Identifications
from isotide.records.results import Results
from isotide.records.settings import Settings, make_settings
from isotide.workflows.detector import learner_for
from isotide.workflows.run.job import RunJob
from isotide.workflows.searches.targets import RunTargets, run_targets

_Search = PathLike | Identifications


def quantify(
    run: PathLike | Run,
    ids: _Search | Sequence[_Search],
    label: str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Measure how much label each identified peptide or listed compound took up.

    ``run`` is an mzML, mzXML, .raw or .d. ``ids`` is a search engine's results or a table of targets, or a list of
    those to merge. The results are written to the folder ``output`` if it is given.
    Other keywords are settings, such as ``enrichment=0.046`` or ``method="classic"``;
    they override those of ``settings_file``. ``progress`` is called with a stage's name, its work done and its total.
    """
    chosen = make_settings(gather_settings(settings | {"label": label}, settings_file))
    if chosen.d2o_sites == LEARN:
        raise InputError("The sites are learned from a time course. Use isotide turnover, or name a table.")
    report, folder = progress or silent, None if output is None else Path(output)
    path, sources = (run if isinstance(run, Run) else read_run(run)).path, _listed(ids, chosen)
    with (
        staged(folder, MANIFEST, overwrite) if folder else nullcontext() as staging,
        showing_compiling(report),
        working_aside(chosen.threads) as aside,
    ):
        reading, evidence = aside(lambda: [_read_search(each, chosen) for each in sources]), EvidenceParts(staging)
        aside(import_compiler)
        with load_run(path, chosen.threads, unless_failed(reading, report), hashed=True) as loaded:
            searches, learning = reading.result(), aside(lambda: learner_for(loaded.store, chosen))
            try:
                found = run_targets(loaded, searches, chosen)
            finally:
                wait([learning])  # it reads the store
            source = " and ".join(str(each.path) for each in searches)
            job = RunJob(loaded, found.targets, chosen, report)
            job.check_times(source)
            job.calibrate(learning.result(), source)
            job.measure(evidence.add)
            analysis = _describe(job, searches, found, evidence.files)
        tables = _tabulate(job)
        analysis["rows"] = {name: len(table) for name, table in tables.items()}
        if staging:
            write_results(staging, tables, analysis)
    kept = evidence_paths(folder, analysis) if folder else {loaded.name: evidence.parts}
    return Results(**tables, analysis=analysis, folder=folder, _evidence=kept)


def _listed(ids: _Search | Sequence[_Search], settings: Settings) -> list[_Search]:
    sources: list[Any] = list(ids) if isinstance(ids, list | tuple) else [ids]
    if not sources:
        raise InputError("The list of identifications is empty. Give at least one file.")
    if any(isinstance(each, Identifications) for each in sources) and (settings.decoy_prefix or settings.columns):
        raise InputError(
            "The identifications are already read. Give decoy_prefix and columns to read_identifications instead."
        )
    return sources


def _read_search(source: _Search, settings: Settings) -> Identifications:
    if isinstance(source, Identifications):
        return source
    return read_identifications(source, decoy_prefix=settings.decoy_prefix, columns=settings.columns)


def _tabulate(job: RunJob) -> dict[str, pl.DataFrame]:
    peptides, compounds = job.tables()
    peptides = with_groups(peptides, assign_peptides(parsimonious_groups(peptides)))
    return {"peptides": peptides, "compounds": compounds, "proteins": protein_fractions(peptides)}


def _describe(job: RunJob, searches: list[Identifications], found: RunTargets, evidence: list[str]) -> dict[str, Any]:
    inputs = [
        describe_input("run", job.run.path, job.run.sha256),
        *(describe_input("identifications", each.path) for each in searches),
    ]
    analysis, described = new_analysis("quantify", asdict(job.settings), inputs), job.describe(job.rows)
    warnings = found.warnings + described["warnings"]
    analysis["runs"] = [described | found.description | {"warnings": warnings, "evidence": evidence}]
    return analysis
