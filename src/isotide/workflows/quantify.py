"""The labelled fraction of each peptide or compound in a run."""

import hashlib
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from isotide.compiled import when_compiling
from isotide.errors import InputError
from isotide.inference.protein_groups import assign_peptides, parsimonious_groups, with_groups
from isotide.inference.proteins import protein_fractions
from isotide.io.files import PathLike, describe_input
from isotide.io.identifications import read_identifications
from isotide.io.output_folder import staged
from isotide.io.results_folder import MANIFEST, evidence_paths, new_analysis, write_evidence, write_results
from isotide.io.runs import Run, read_run
from isotide.io.settings_file import gather_settings
from isotide.records.identification import Identifications
from isotide.records.results import Results
from isotide.records.settings import make_settings
from isotide.workflows.progress import COMPILING, Progress, silent
from isotide.workflows.run_job import RunJob, decoded
from isotide.workflows.targets import run_targets


def quantify(
    run: PathLike | Run,
    ids: PathLike | Identifications | Sequence[PathLike | Identifications],
    label: str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Measure how much label each identified peptide or listed compound took up.

    ``run`` is an mzML or mzXML file. ``ids`` is a search engine's results or a table of targets, or a list of those to
    merge. The results are written to the folder ``output`` if it is given.
    Other keywords are settings, such as ``enrichment=0.046`` or ``method="classic"``;
    they override those of ``settings_file``. ``progress`` is called with a stage's name, its work done and its total.
    """
    chosen = make_settings(gather_settings(settings | {"label": label}, settings_file))
    report, folder = progress or silent, None if output is None else Path(output)
    run = run if isinstance(run, Run) else read_run(run)
    sources: list[Any] = list(ids) if isinstance(ids, list | tuple) else [ids]
    if not sources:
        raise InputError("The list of identifications is empty. Give at least one file.")
    if any(isinstance(each, Identifications) for each in sources) and chosen.decoy_prefix:
        raise InputError("The identifications are already read. Give decoy_prefix to read_identifications instead.")
    with staged(folder, MANIFEST, overwrite) if folder else nullcontext() as staging:
        searches = [
            each if isinstance(each, Identifications) else read_identifications(each, decoy_prefix=chosen.decoy_prefix)
            for each in sources
        ]
        source = " and ".join(str(each.path) for each in searches)
        found, digest = run_targets(run, searches, chosen), hashlib.sha256()
        parts: list[pl.DataFrame] = []
        files: list[str] = []

        def keep_evidence(part: pl.DataFrame) -> None:
            if staging:
                files.append(write_evidence(staging, len(files), part))
            else:
                parts.append(part)

        with when_compiling(lambda: report(COMPILING, 0, 0)), decoded(run, chosen, report, digest) as store:
            job = RunJob(run, store, found.targets, chosen, report)
            job.check_times(source)
            job.calibrate(source)
            job.measure(keep_evidence)
        peptides, compounds = job.tables()
        peptides = with_groups(peptides, assign_peptides(parsimonious_groups(peptides)))
        tables = {"peptides": peptides, "compounds": compounds, "proteins": protein_fractions(peptides)}
        inputs = [
            describe_input("run", run.path, digest.hexdigest()),
            *(describe_input("identifications", each.path) for each in searches),
        ]
        analysis, described = new_analysis("quantify", asdict(chosen), inputs), job.describe(job.rows)
        warnings = found.warnings + described["warnings"]
        analysis["runs"] = [described | found.description | {"warnings": warnings, "evidence": files}]
        analysis["rows"] = {name: len(table) for name, table in tables.items()}
        if staging:
            write_results(staging, tables, analysis)
    evidence = evidence_paths(folder, analysis) if folder else {run.name: parts}
    return Results(**tables, analysis=analysis, folder=folder, _evidence=evidence)
