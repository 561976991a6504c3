"""The labelled fraction of each peptide or compound in a run."""

from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import polars as pl

from isotide.compiled import when_compiling
from isotide.errors import InputError
from isotide.inference.proteins import protein_fractions
from isotide.io.files import PathLike, sha256
from isotide.io.identifications import read_identifications
from isotide.io.output_folder import staged
from isotide.io.results_folder import FORMAT_VERSION, MANIFEST, evidence_paths, write_evidence, write_results
from isotide.io.runs import Run, read_run
from isotide.io.settings_file import read_settings
from isotide.records.identification import Identifications
from isotide.records.results import Results
from isotide.records.settings import checked, make_settings
from isotide.version import __version__
from isotide.workflows.progress import COMPILING, Progress, silent
from isotide.workflows.run_job import quantify_run


def quantify(
    run: PathLike | Run,
    ids: PathLike | Identifications,
    label: str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    settings_file: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Measure how much label each identified peptide or listed compound took up.

    ``run`` is an mzML file and ``ids`` a pepXML file or a table of targets. The results are written to the folder
    ``output`` if it is given. Other keywords are settings, such as ``enrichment=0.046`` or ``method="classic"``;
    they override those of ``settings_file``. ``progress`` is called with a stage's name, its work done and its total.
    """
    given = checked(settings | {"label": label})
    chosen = make_settings((read_settings(Path(settings_file)) if settings_file else {}) | given)
    report, folder = progress or silent, None if output is None else Path(output)
    run = run if isinstance(run, Run) else read_run(run)
    if isinstance(ids, Identifications) and chosen.decoy_prefix:
        raise InputError("The identifications are already read. Give decoy_prefix to read_identifications instead.")
    with staged(folder, MANIFEST, overwrite) if folder else nullcontext() as staging:
        ids = ids if isinstance(ids, Identifications) else read_identifications(ids, decoy_prefix=chosen.decoy_prefix)
        evidence: list[pl.DataFrame | Path] = []

        def keep_evidence(part: pl.DataFrame) -> None:
            evidence.append(write_evidence(staging, len(evidence), part) if staging else part)

        with when_compiling(lambda: report(COMPILING, 0, 0)):
            found = quantify_run(run, ids, chosen, keep_evidence, report)
        tables = {
            "peptides": found.peptides,
            "compounds": found.compounds,
            "proteins": protein_fractions(found.peptides),
        }
        analysis = {
            "product": "isotide",
            "version": __version__,
            "format_version": FORMAT_VERSION,
            "command": "quantify",
            "settings": asdict(chosen),
            "inputs": [
                {"role": "run", "path": str(run.path), "sha256": found.sha256},
                {"role": "identifications", "path": str(ids.path), "sha256": sha256(ids.path)},
            ],
            "runs": [found.description],
            "rows": {name: len(table) for name, table in tables.items()},
        }
        results = Results(**tables, analysis=analysis, folder=folder, _evidence=evidence)
        if staging:
            write_results(staging, results)
    return replace(results, _evidence=evidence_paths(folder, analysis)) if folder else results
