"""Carrying identifications from the runs that have them to those that do not.

A library is a frame of targets whose times are on the axis of the reference run. ``at_apex`` says whether a time is
a measured apex or only that of a match, and ``sd_seconds`` is what the donor's own alignment adds to its error.
"""

import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isotide.arrays import BoolArray, FloatArray
from isotide.chemistry.labels import parse_label
from isotide.inference.response.learning import ResponseLearner
from isotide.io.runs.loading import LoadedRun
from isotide.progress import silent
from isotide.records.calibration import Calibration, Instrument
from isotide.records.precursor import Precursor
from isotide.records.settings import Settings
from isotide.records.status import AMBIGUOUS, IMPRECISE, INTERFERENCE, NOT_FOUND, OK
from isotide.signal.chromatograms.alignment import Alignment, align
from isotide.workflows.course.target_frames import ION_KEY, from_frame, measurable_peptides
from isotide.workflows.run.job import KeepEvidence, RunJob

_ANCHOR_LIMITS, _SECONDS_PER_ANCHOR = (150, 1000), 4.0
# With fewer matches in common than this, the strongest peptides are sought all through the run.
_ENOUGH_SHARED = 15
_SOUGHT_ANYWHERE = 100
_LEAST_FOUND_SHARE = 0.1
_REFINEMENTS = 3
# How far a transferred peak's apex may lie from its time: in sd of the alignment, but at least in peak widths.
_FURTHEST_SDS, _FURTHEST_WIDTHS, _MATCH_OFFSET_WIDTHS = 4.0, 0.5, 1.5
_TARGETS_PER_DECOY = 3
# A decoy is heavier by whole steps of the mass that peptides have per nucleon, so it lies among real neighbours.
_NUCLEON_MASS = 1.0005
_NATURAL_CHANNELS = 12


class Bench(NamedTuple):
    """A loaded run, and how to measure in it."""

    run: LoadedRun
    settings: Settings
    learner: ResponseLearner
    precursor: Precursor | None
    is_chase: bool = False

    def job(self, targets: pl.DataFrame, calibration: Calibration | None = None) -> RunJob:
        job = RunJob(self.run, from_frame(targets), self.settings, silent, self.precursor, self.is_chase)
        job.calibration = calibration or job.calibration
        return job


def library_of(own: pl.DataFrame, rows: NDArray[Any], alignment: Alignment | None) -> pl.DataFrame:
    """What a run can give to others: the peptides that it found. The reference has no alignment."""
    at_apex = _is_trusted(rows)
    matched_seconds = own["rt_seconds"].to_numpy()
    seconds = np.where(at_apex | np.isnan(matched_seconds), rows["rt_seconds"], matched_seconds)
    library = own.with_columns(
        rt_seconds=(alignment.to_reference(seconds) if alignment else seconds).round(2),
        at_apex=at_apex,
        sd_seconds=alignment.sd_seconds if alignment else 0.0,
        area=rows["area"],
        ion_mobility=pl.Series(rows["ion_mobility"].round(4), nan_to_null=True),
    )
    return merge_libraries(
        [
            measurable_peptides(library.filter(rows["status"] != NOT_FOUND)).sort(
                "area", descending=True, maintain_order=True
            )
        ]
    )


def merge_libraries(libraries: list[pl.DataFrame]) -> pl.DataFrame:
    """Each ion from the first library that has its apex, or else from the first that has it at all."""
    ranked = pl.concat(libraries).sort("at_apex", descending=True, maintain_order=True)
    return ranked.unique(ION_KEY, keep="first").sort(ION_KEY)


def _is_trusted(rows: NDArray[Any]) -> BoolArray:
    return np.isin(rows["status"], (OK, AMBIGUOUS, IMPRECISE))


def align_run(
    bench: Bench, own: pl.DataFrame, library: pl.DataFrame, like: Instrument
) -> tuple[Alignment, RunJob] | None:
    """Align on the matches in common, and then on the apexes of the reference's peptides as this run shows them.

    Also returns the job that was calibrated on those peptides.
    """
    bench = bench._replace(settings=replace(bench.settings, method="robust", max_minus_one_ratio=None))
    anchors = library.filter("at_apex").sort("rt_seconds", maintain_order=True)
    if anchors.is_empty():
        return None
    shared = library.join(own.drop_nulls("rt_seconds"), on=ION_KEY, suffix="_own", maintain_order="left")
    alignment = align(shared["rt_seconds"].to_numpy(), shared["rt_seconds_own"].to_numpy())
    if alignment is None or alignment.anchors < _ENOUGH_SHARED:
        strongest = anchors.sort("area", descending=True, maintain_order=True).head(_SOUGHT_ANYWHERE)
        job = bench.job(strongest.with_columns(rt_seconds=None))
        job.measure()
        alignment = _align_apexes(strongest["rt_seconds"].to_numpy(), job.rows) or alignment
    wanted = np.clip(np.ptp(bench.run.store.rt_seconds) / _SECONDS_PER_ANCHOR, *_ANCHOR_LIMITS)
    anchors = anchors[np.linspace(0, len(anchors) - 1, min(len(anchors), int(wanted))).round().astype(np.int64)]
    reference_seconds = anchors["rt_seconds"].to_numpy()
    for _ in range(_REFINEMENTS):
        if alignment is None:
            return None
        expected_seconds = alignment.to_run(reference_seconds)
        job = bench.job(anchors.with_columns(rt_seconds=expected_seconds))
        sample = job.calibrate(bench.learner, like=like)
        if len(sample.indices) < len(anchors):
            job.measure()
        else:
            job.rows[sample.indices] = sample.rows
        alignment = _align_apexes(reference_seconds, job.rows)
        width_seconds = job.calibration.instrument.peak_width_seconds
        if (
            alignment
            and np.quantile(np.abs(alignment.to_run(reference_seconds) - expected_seconds), 0.95) < width_seconds
        ):
            break
    return (alignment, job) if alignment else None


def _align_apexes(reference_seconds: FloatArray, rows: NDArray[Any]) -> Alignment | None:
    found = _is_trusted(rows)
    return align(reference_seconds[found], rows["rt_seconds"][found]) if found.mean() >= _LEAST_FOUND_SHARE else None


def measure_transfers(
    bench: Bench,
    library: pl.DataFrame,
    alignment: Alignment,
    calibration: Calibration,
    keep_evidence: KeepEvidence,
    first_target: int,
) -> tuple[pl.DataFrame, NDArray[Any]]:
    """Rows for the peptides' table, and the measurements.

    The added column ``decoy_passed`` is null for a target with no decoy.
    """
    targets = library.with_columns(rt_seconds=alignment.to_run(library["rt_seconds"].to_numpy()).round(2), q_value=None)
    job = bench.job(targets, calibration)
    job.measure(keep_evidence, first_target)
    astray = _doubt_distant_peaks(job, targets, alignment)

    has_decoy = np.array([zlib.crc32(text.encode()) % _TARGETS_PER_DECOY == 0 for text in targets["text"]], dtype=bool)
    channels = pl.col("sites") * parse_label(bench.settings.label).step + _NATURAL_CHANNELS
    decoys = targets.filter(has_decoy).with_columns(mass_shift=pl.col("mass_shift") + channels * _NUCLEON_MASS)
    decoy_job, passed = bench.job(decoys, calibration), np.zeros(len(targets), dtype=bool)
    decoy_job.measure()
    _doubt_distant_peaks(decoy_job, decoys, alignment)
    passed[has_decoy] = decoy_job.rows["status"] == OK

    table = job.tables()[0].with_columns(
        transferred=True,
        target=pl.col("target") + first_target,
        note=pl.when(pl.Series(astray))
        .then(pl.lit("The peak is too far from the transferred time."))
        .otherwise("note"),
        decoy_passed=pl.when(pl.Series(has_decoy)).then(pl.Series(passed)),
    )
    return table, job.rows


def _doubt_distant_peaks(job: RunJob, targets: pl.DataFrame, alignment: Alignment) -> BoolArray:
    width_seconds = job.calibration.instrument.peak_width_seconds
    sd_seconds = np.hypot(alignment.sd_seconds, targets["sd_seconds"].to_numpy())
    reach = np.maximum(_FURTHEST_SDS * sd_seconds, _FURTHEST_WIDTHS * width_seconds)
    reach += _MATCH_OFFSET_WIDTHS * width_seconds * ~targets["at_apex"].to_numpy()
    astray: BoolArray = _is_trusted(job.rows) & (np.abs(job.rows["rt_seconds"] - job.expected_seconds) > reach)
    job.rows["status"][astray] = INTERFERENCE
    return astray


def count_transfers(peptides: pl.DataFrame) -> dict[str, int]:
    transferred = peptides.filter("transferred")
    return {
        "sought": len(transferred),
        "ok": len(transferred.filter(status="ok")),
        "decoys": transferred["decoy_passed"].count(),
        "decoys_ok": int(transferred["decoy_passed"].sum()),
    }


def with_false_rate(counts: dict[str, int]) -> dict[str, Any]:
    """Add the share of ``ok`` transfers that are false, with d the share of decoys that are ``ok``.

    An absent peptide passes as often as a decoy does. If all that failed were absent, ``(sought - ok) * d / (1 - d)``
    more passed. If even a peptide that is there may lose to a neighbour that often, ``sought * d`` did.
    """
    rates: dict[str, float | None] = {"false_rate": None, "false_rate_high": None}
    if counts["ok"] and counts["decoys"]:
        share = counts["decoys_ok"] / counts["decoys"]
        absent = min(counts["sought"], (counts["sought"] - counts["ok"]) / max(1 - share, 1e-9))
        at_most = counts["sought"] * (counts["decoys_ok"] + 1) / counts["decoys"]
        rates = {
            "false_rate": round(min(1.0, absent * share / counts["ok"]), 5),
            "false_rate_high": round(min(1.0, at_most / counts["ok"]), 5),
        }
    return counts | rates
