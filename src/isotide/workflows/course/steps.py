"""The three steps of a run in a time course. Each is kept when done, and may run on another machine.

A run's first measurement depends on its own files and on the reference run alone, so adding a run leaves it valid.
Peptides that only other runs identified are a step of their own, in which each is measured once.
"""

import json
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from isotide.errors import InputError
from isotide.inference.response.learning import ResponseLearner
from isotide.io.files import describe_input
from isotide.io.results.folder import EvidenceParts
from isotide.io.results.kept_runs import KeptRuns, key_of, write_parquet
from isotide.io.runs.loading import load_run
from isotide.io.runs.reader import open_outline
from isotide.io.searches.reader import read_identifications
from isotide.records.calibration import Calibration, Correction, Instrument, MassDrift, RunLabel
from isotide.records.course import Sample
from isotide.records.identification import Identifications
from isotide.records.precursor import Precursor
from isotide.records.response import Response
from isotide.records.settings import Settings
from isotide.records.status import NOT_FOUND
from isotide.signal.chromatograms.alignment import SAME_TIMES, Alignment
from isotide.theory.labelling import Supply
from isotide.workflows.course.target_frames import ION_KEY, measurable_peptides, to_frame
from isotide.workflows.course.transfers import Bench, align_run, library_of, measure_transfers
from isotide.workflows.detector import learner_for
from isotide.workflows.run.job import RunJob
from isotide.workflows.searches.run_check import OtherRunError
from isotide.workflows.searches.targets import NoMatchesError, RunTargets, run_targets

# So that runs that share a search wait for one reading of it.
_READING = Lock()
_UNALIGNED = "Its times cannot be aligned with the reference run's, so it gave and took no identifications."


class Task(NamedTuple):
    sample: Sample
    settings: Settings
    kept: KeptRuns
    unlabelled: bool
    """Whether the sample was taken before any label was given."""
    precursor: Precursor | None = None
    is_chase: bool = False
    """Set only for heavy amino acids, where it changes what is measured."""

    def key(self, kind: str, *dependencies: object) -> str:
        return f"{kind}-{key_of(self.sample.name, asdict(replace(self.settings, threads=None)), *dependencies)}"


class Done(NamedTuple):
    key: str
    about: dict[str, Any]
    was_kept: bool


@lru_cache(maxsize=2)
def read_search(path: Path, sha256: str, decoy_prefix: str | None, columns_json: str) -> Identifications:
    """One file often covers many runs. Its hash is here only to tell when it has changed."""
    return read_identifications(path, decoy_prefix=decoy_prefix, columns=json.loads(columns_json))


def identify(task: Task, shares_search: bool) -> Done:
    """The run's own targets. A search that other runs share need not cover this one."""
    sample, kept = task.sample, task.kept
    paths = (sample.run, *sample.identifications)
    hashes, hash_keys = zip(*map(kept.file_hash, paths), strict=True)
    roles = ["run"] + ["identifications"] * len(sample.identifications)
    files = {"inputs": list(map(describe_input, roles, paths, hashes)), "hash_keys": hash_keys}
    key = task.key("targets", hashes)
    if about := kept.about(key):
        return Done(key, about | files, True)
    with _READING:
        searches = [
            read_search(path, sha256, task.settings.decoy_prefix, json.dumps(task.settings.columns))
            for path, sha256 in zip(paths[1:], hashes[1:], strict=True)
        ]
    found = RunTargets([], {"identifications": sum(map(len, searches)), "dropped": {}}, [])
    try:
        with open_outline(sample.run) as outline:
            found = run_targets(outline, searches, task.settings) if searches else found
    except (NoMatchesError, OtherRunError) as error:
        if isinstance(error, OtherRunError) and not shares_search:
            raise
        found.warnings.append(f"The run has no identifications of its own. {error}")
    targets = to_frame(found.targets)
    about = {
        "description": found.description,
        "warnings": found.warnings,
        "peptides": len(measurable_peptides(targets)),
    }
    with kept.adding(key, about) as folder:
        write_parquet(targets, folder / "targets.parquet")
    return Done(key, about | files, False)


def measure(task: Task, targets_key: str, reference_key: str | None) -> Done:
    """The run's own targets, and the peptides that the reference run found."""
    key, kept = task.key("run", targets_key, reference_key, task.unlabelled, task.precursor, task.is_chase), task.kept
    if about := kept.about(key):
        return Done(key, about, True)
    own, about = kept.table(targets_key, "targets"), {}
    source = " and ".join(map(str, task.sample.identifications))
    with kept.adding(key, about) as folder, load_run(task.sample.run, task.settings.threads) as run:
        reference = _calibration(kept.about(reference_key) or {}) if reference_key else None
        learner = learner_for(run.store, task.settings, reference and reference.correction.response, task.unlabelled)
        bench, keep_evidence = (
            Bench(run, task.settings, learner, task.precursor, task.is_chase),
            EvidenceParts(folder).add,
        )
        job, aligned, alignment = bench.job(own), None, None
        if len(own):
            job.check_times(source)
        if reference_key and reference:
            library = kept.table(reference_key, "library")
            aligned = align_run(bench, own, library, reference.instrument)
        if aligned and reference:
            alignment, anchors = aligned
            _borrow_calibration(job, anchors, reference)
        elif len(own):
            job.calibrate(learner, source)
        else:
            cause = "its times cannot be aligned with the reference run's" if reference_key else "none are transferred"
            raise InputError(f"{run.path}: it has no identifications, and {cause}. Give it a search of its own.")
        job.measure(keep_evidence)
        peptides, compounds = job.tables()
        peptides = peptides.with_columns(decoy_passed=pl.lit(None, pl.Boolean))
        rows, calibration, given = job.rows, job.calibration, library_of(own, job.rows, alignment)
        if alignment:
            job.check_signal(source, int((rows["status"] != NOT_FOUND).sum()), len(job.expected_seconds))
            wanted, calibration = library.join(own, on=ION_KEY, how="anti", maintain_order="left"), anchors.calibration
            carried, carried_rows = measure_transfers(bench, wanted, alignment, calibration, keep_evidence, len(own))
            peptides, rows = pl.concat([peptides, carried]), np.concatenate([rows, carried_rows])
        about |= {"description": job.describe(rows), **_remember(calibration, alignment)}
        if reference_key and not alignment:
            about["description"]["warnings"].insert(0, _UNALIGNED)
            given = given.clear()
        for name, table in {"peptides": peptides, "compounds": compounds, "library": given}.items():
            write_parquet(table, folder / f"{name}.parquet")
    return Done(key, about, False)


def _borrow_calibration(job: RunJob, anchors: RunJob, reference: Calibration) -> None:
    """A late run has too few matches to be learned from. They lie as far from their peaks as the reference's do."""
    instrument = anchors.calibration.instrument
    off_peak_share = max(instrument.off_peak_share, reference.instrument.off_peak_share)
    job.calibration = anchors.calibration._replace(instrument=instrument._replace(off_peak_share=off_peak_share))
    job.learned, job.learner = anchors.learned, anchors.learner


def measure_rest(task: Task, targets_key: str, measured: Done, library_key: str) -> Done | None:
    """The peptides of this library that the run has no row for, if there are any."""
    kept, first_target = task.kept, measured.about["description"]["targets"]
    wanted = kept.table(library_key, "library").join(
        kept.table(targets_key, "targets"), on=ION_KEY, how="anti", maintain_order="left"
    )
    if wanted.is_empty():
        return None
    wanted = wanted.with_columns(request=pl.struct(pl.exclude("area", "q_value")).struct.json_encode())
    prefix = f"{measured.key}-rest-"
    key = prefix + key_of(wanted["request"].to_list())
    if kept.about(key) is not None:
        return Done(key, {}, True)
    wanted = wanted.with_columns(number=first_target + pl.int_range(pl.len()))
    with kept.adding(key, {}) as folder:
        write, parts = EvidenceParts(folder).add, []

        def take(table: pl.DataFrame, numbers: pl.DataFrame) -> pl.DataFrame:
            joined = table.join(numbers.select("target", "number"), on="target", maintain_order="left")
            return joined.with_columns(target="number").drop("number")

        missing = wanted
        for earlier in kept.keys(prefix)[:1]:
            table = kept.table(earlier, "peptides")
            still = table.select("target", "request").join(wanted, on="request")
            parts.append(take(table, still))
            for path in kept.evidence(earlier):
                write(take(kept.table(earlier, f"evidence/{path.stem}"), still))
            missing = wanted.join(still, on="request", how="anti", maintain_order="left")
        if len(missing):
            numbers = missing.with_columns(target=pl.int_range(pl.len()))
            alignment = _alignment(measured.about)
            with load_run(task.sample.run, task.settings.threads) as run:
                table, _ = measure_transfers(
                    Bench(run, task.settings, ResponseLearner(None), task.precursor),
                    missing,
                    alignment,
                    _calibration(measured.about),
                    lambda part: write(take(part, numbers)),
                    0,
                )
            parts.append(take(table.with_columns(missing["request"]), numbers))
        write_parquet(pl.concat(parts).sort("target"), folder / "peptides.parquet")
    return Done(key, {}, missing.is_empty())


def _remember(calibration: Calibration, alignment: Alignment | None) -> dict[str, Any]:
    return {
        "instrument": [float(value) for value in calibration.instrument],
        "label": [np.asarray(value).item() for value in calibration.label],
        "correction": [[each.tolist() for each in part] for part in calibration.correction],
        "supply": calibration.supply,
        "alignment": alignment and {name: np.asarray(value).tolist() for name, value in alignment._asdict().items()},
    }


def _calibration(about: dict[str, Any]) -> Calibration:
    (log_gain, errors), drift = about["correction"]
    response = Response(np.array(log_gain), np.array(errors).reshape(-1, len(log_gain)))
    correction = Correction(response, MassDrift(*map(np.array, drift)))
    return Calibration(
        Instrument(*about["instrument"]),
        RunLabel(*about["label"]),
        correction,
        about["supply"] and Supply(*about["supply"]),
    )


def _alignment(about: dict[str, Any]) -> Alignment:
    if about["alignment"] is None:
        return SAME_TIMES
    reference_seconds, run_seconds, sd_seconds, anchors = about["alignment"].values()
    return Alignment(np.array(reference_seconds), np.array(run_seconds), sd_seconds, anchors)
