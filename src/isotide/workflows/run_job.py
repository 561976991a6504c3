"""Quantifying one run."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isotide.arrays import FloatArray
from isotide.chemistry.labels import parse_label
from isotide.errors import InputError
from isotide.inference.robust_rows import describe_envelopes
from isotide.inference.run_label import LearnedLabel
from isotide.io.files import Tap
from isotide.io.runs import Run, stream_scans
from isotide.io.scan_store import ScanStore
from isotide.parallel import available_threads
from isotide.records import measurements as at
from isotide.records.identification import Identifications
from isotide.records.measurements import Measurements
from isotide.records.settings import Settings
from isotide.records.status import INTERFERENCE, INVALID, NOT_FOUND, OK
from isotide.records.target import Target
from isotide.theory.labelling import ion_table
from isotide.workflows import run_check
from isotide.workflows.calibrating import calibrate, starting_calibration
from isotide.workflows.findings import describe_instrument, describe_label
from isotide.workflows.measuring import Batch, Calibration, Measurer
from isotide.workflows.progress import Progress
from isotide.workflows.tabulating import evidence_table, target_tables
from isotide.workflows.targets import make_targets, passing_matches


class RunResult(NamedTuple):
    peptides: pl.DataFrame
    compounds: pl.DataFrame
    description: dict[str, Any]
    sha256: str


def quantify_run(
    run: Run,
    ids: Identifications,
    settings: Settings,
    keep_evidence: Callable[[pl.DataFrame], None],
    progress: Progress,
) -> RunResult:
    warnings = list(ids.warnings)
    of_run = run_check.matches_of_run(ids, run, settings.check_run, warnings)
    passing, dropped = passing_matches(ids, of_run, settings.fdr)
    targets = make_targets(passing, settings, split_by_time=not ids.searched)
    dropped["repeated_matches"] = len(passing) - len(targets)
    if not any(target.ion for target in targets):
        raise InputError(
            f"{ids.path}, {targets[0].problem}" + (" No other row can be measured either." * (len(targets) > 1))
        )

    size, read = run.path.stat().st_size, 0

    def advance(count: int) -> None:
        nonlocal read
        read += count
        progress(f"Reading {run.path.name}", read, size)

    tap = Tap(advance)
    with closing(ScanStore()) as store:
        store.fill(run.path, stream_scans(run.path, tap, settings.threads))
        if store.empty_scans == len(store.rt_seconds):
            raise InputError(f"{run.path}: all its MS1 scans are empty. Convert the run again.")
        job = _Job(run, ids, settings, targets, store, progress)
        job.measure(keep_evidence)
    peptides, compounds = target_tables(run.name, targets, job.rows, job.mz, job.notes())
    statuses = Counter(pl.concat([peptides["status"], compounds["status"]]))
    label, label_warnings = describe_label(settings, job.learned, job.rows)
    description = {
        "name": run.name,
        "scans": {"ms1": len(store.rt_seconds), "empty": store.empty_scans, "centroided": store.profile_scans},
        "rt_range_seconds": [float(store.rt_seconds[0]), float(store.rt_seconds[-1])],
        "identifications": len(ids),
        "dropped": dropped,
        "targets": len(targets),
        "statuses": dict(statuses.most_common()),
        "instrument": describe_instrument(job.measurer, job.calibration.instrument),
        "label": label,
        "warnings": warnings + label_warnings,
    }
    return RunResult(peptides, compounds, description, tap.sha256.hexdigest())


class _Job:
    """The measurements of a run's targets. Ions are numbered among the targets that have one."""

    def __init__(
        self,
        run: Run,
        ids: Identifications,
        settings: Settings,
        targets: list[Target],
        store: ScanStore,
        progress: Progress,
    ) -> None:
        self.run, self.ids, self.settings, self.targets, self.progress = run, ids, settings, targets, progress
        self.target_of_ion = np.flatnonzero([target.ion is not None for target in targets])
        ions = ion_table([target.ion for target in targets if target.ion], parse_label(settings.label))
        self.measurer = Measurer(store, ions, settings, settings.threads or available_threads())
        self.expected_seconds: FloatArray = np.array(
            [target.rt_seconds for target in targets if target.ion], dtype=float
        )
        self.calibration = starting_calibration(self.measurer)
        self.learned = LearnedLabel(self.calibration.label, False, None)
        self.rows: NDArray[Any] = at.empty_rows(len(targets))
        self.rows["status"] = [NOT_FOUND if target.ion else INVALID for target in targets]
        self.mz = np.full(len(targets), np.nan)

    def measure(self, keep_evidence: Callable[[pl.DataFrame], None]) -> None:
        measurer, settings, times = self.measurer, self.settings, self.measurer.store.rt_seconds
        if not any(len(measurer.store.times(int(sign))) for sign in np.unique(np.sign(measurer.ions.charge))):
            raise InputError(
                f"{self.run.path}: no scan has the polarity of the ions in {self.ids.path}. Check their charges."
            )
        if settings.check_run:
            run_check.check_times(
                self.ids, self.run, self.expected_seconds, times, measurer.window_seconds(self.calibration.instrument)
            )
        instrument, self.learned, found, sought = calibrate(
            measurer, self.expected_seconds, partial(self.progress, "Calibrating")
        )
        self.calibration = Calibration(instrument, self.learned.prior)
        timed_peptides = sum(t.is_peptide and t.ion is not None and t.rt_seconds is not None for t in self.targets)
        if settings.check_run and timed_peptides > len(self.expected_seconds) / 2:
            run_check.check_signal(self.ids, self.run, settings.label, found, sought, timed_peptides)

        seconds, untimed = self.expected_seconds.copy(), np.flatnonzero(np.isnan(self.expected_seconds))
        if len(untimed):
            located = measurer.locate(untimed, self.calibration, partial(self.progress, "Looking through the run"))
            # One that is nowhere is measured at a time with no scans, which gives it its empty row.
            seconds[untimed] = np.nan_to_num(located, nan=times[-1] + 1e6)
        batches, done = measurer.batches(np.arange(len(seconds)), seconds), 0
        for batch, (rows, mz, evidence) in zip(batches, measurer.in_order(self._measure_batch, batches), strict=True):
            own = self.target_of_ion[batch.indices]
            self.rows[own], self.mz[own] = rows, mz
            keep_evidence(evidence)
            done += len(own)
            self.progress("Measuring", done, len(seconds))
        if settings.max_minus_one_ratio is not None:
            high = (self.rows["status"] == OK) & (self.rows["minus_one_ratio"] > settings.max_minus_one_ratio)
            self.rows["status"][high] = INTERFERENCE

    def _measure_batch(self, batch: Batch) -> tuple[NDArray[Any], FloatArray, pl.DataFrame]:
        classic = self.settings.method == "classic"
        measured: Measurements = (
            self.measurer.classic(batch, self.calibration.instrument)
            if classic
            else self.measurer.robust(batch, self.calibration)
        )
        if not classic:
            describe_envelopes(self.measurer.ions, batch.indices, measured)
        channels = measured.rows["channels"]
        monoisotopic = np.minimum(self.measurer.ions.monoisotopic_channel[batch.indices], channels - 1)
        mz = measured.by_channel[at.MZ, np.cumsum(channels) - channels + monoisotopic]
        return measured.rows, mz, evidence_table(self.run.name, self.target_of_ion[batch.indices], measured)

    def notes(self) -> list[str]:
        """What a status alone does not tell."""
        notes, store = [target.problem for target in self.targets], self.measurer.store
        polarities = {polarity: store.times(polarity) for polarity in (1, -1)}
        for number in np.flatnonzero(self.rows["status"] == NOT_FOUND):
            target = self.targets[number]
            times = polarities[1 if (target.charge or 0) > 0 else -1]
            if not len(times):
                notes[number] = "The run has no scans of its polarity."
            elif target.rt_seconds is not None and not times[0] <= target.rt_seconds <= times[-1]:
                notes[number] = f"Its time, {target.rt_seconds:.0f} s, is outside the run."
            elif not store.mz_range[0] <= self.mz[number] <= store.mz_range[1]:
                notes[number] = "Its m/z is outside the run's range."
        for number in np.flatnonzero(self.rows["partial_area"] == 1):
            notes[number] = "The peak runs past the end of the run or of the window, so its area is partial."
        return notes
