"""Measuring a list of targets in one run."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isotide.arrays import FloatArray
from isotide.chemistry.labels import parse_label
from isotide.errors import InputError
from isotide.inference.calibration.run_label import LearnedLabel
from isotide.inference.response.effects import add_response_error
from isotide.inference.response.learning import ResponseLearner
from isotide.inference.robust.rows import describe_envelopes
from isotide.io.runs.loading import LoadedRun
from isotide.parallel import available_threads
from isotide.progress import Progress
from isotide.records import measurements as at
from isotide.records.calibration import Instrument
from isotide.records.measurements import Measurements
from isotide.records.settings import Settings
from isotide.records.status import INTERFERENCE, INVALID, NOT_FOUND, OK, STATUSES
from isotide.records.target import Target
from isotide.theory.labelling import ion_table
from isotide.workflows.run.calibrating import Calibrated, calibrate, starting_calibration
from isotide.workflows.run.description import describe_instrument, describe_label
from isotide.workflows.run.measuring import Batch, Measurer
from isotide.workflows.run.tabulating import evidence_table, target_tables
from isotide.workflows.searches import run_check

KeepEvidence = Callable[[pl.DataFrame], None]


class RunJob:
    """The measurements of targets in a run. Ions are numbered among the targets that have one."""

    def __init__(self, run: LoadedRun, targets: Sequence[Target], settings: Settings, progress: Progress) -> None:
        self.run, self.settings, self.targets, self.progress = run, settings, targets, progress
        self.target_of_ion = np.flatnonzero([target.ion is not None for target in targets])
        ions = ion_table([target.ion for target in targets if target.ion], parse_label(settings.label))
        self.measurer = Measurer(run.store, ions, settings, settings.threads or available_threads())
        self.expected_seconds: FloatArray = np.array(
            [target.rt_seconds for target in targets if target.ion], dtype=float
        )
        self.calibration = starting_calibration(self.measurer)
        self.learned = LearnedLabel(self.calibration.label, False, None)
        self.rows: NDArray[Any] = at.empty_rows(len(targets))
        self.rows["status"] = [NOT_FOUND if target.ion else INVALID for target in targets]
        self.mz = np.full(len(targets), np.nan)
        self._series_names = np.full(len(targets), "", dtype=object)

    def check_times(self, source: str) -> None:
        """``source`` names the file that the targets are from."""
        measurer = self.measurer
        if not any(len(measurer.store.times(int(sign))) for sign in np.unique(np.sign(measurer.ions.charge))):
            raise InputError(f"{self.run.path}: no scan has the polarity of the ions in {source}. Check their charges.")
        if self.settings.check_run:
            window_seconds = measurer.window_seconds(self.calibration.instrument)
            run_check.check_times(source, self.run, self.expected_seconds, measurer.store.rt_seconds, window_seconds)

    def calibrate(
        self, learner: ResponseLearner | None, source: str | None = None, like: Instrument | None = None
    ) -> Calibrated:
        """Learn the run from these targets. If their ``source`` is named, check that they belong to the run."""
        sample = calibrate(self.measurer, self.expected_seconds, partial(self.progress, "Calibrating"), learner, like)
        self.calibration, self.learned = sample.calibration, sample.learned
        if source:
            self.check_signal(source, sample.found, sample.sought)
        return sample

    def check_signal(self, source: str, found: int, sought: int) -> None:
        timed_peptides = sum(t.is_peptide and t.ion is not None and t.rt_seconds is not None for t in self.targets)
        if self.settings.check_run and timed_peptides > len(self.expected_seconds) / 2:
            run_check.check_signal(source, self.run, self.settings.label, found, sought, timed_peptides)

    def measure(self, keep_evidence: KeepEvidence | None = None, first_target: int = 0) -> None:
        """With nowhere to keep the evidence, only the statuses, times and fractions are worked out."""
        measurer, settings, times = self.measurer, self.settings, self.measurer.store.rt_seconds
        seconds, untimed = self.expected_seconds.copy(), np.flatnonzero(np.isnan(self.expected_seconds))
        if len(untimed):
            located = measurer.locate(untimed, self.calibration, partial(self.progress, "Looking through the run"))
            # One that is nowhere is measured at a time with no scans, which gives it its empty row.
            seconds[untimed] = np.nan_to_num(located, nan=times[-1] + 1e6)
        batches, done = measurer.in_best_series(measurer.batches(np.arange(len(seconds)), seconds), self.calibration), 0
        work = partial(self._measure_batch, first_target if keep_evidence else None)
        for batch, (rows, mz, evidence) in zip(batches, measurer.in_order(work, batches), strict=True):
            own = self.target_of_ion[batch.indices]
            self.rows[own], self.mz[own] = rows, mz
            self._series_names[own] = batch.series.name
            if keep_evidence and evidence is not None:
                keep_evidence(evidence)
            done += len(own)
            self.progress("Measuring", done, len(seconds))
        if settings.max_minus_one_ratio is not None:
            high = (self.rows["status"] == OK) & (self.rows["minus_one_ratio"] > settings.max_minus_one_ratio)
            self.rows["status"][high] = INTERFERENCE

    def _measure_batch(
        self, first_target: int | None, batch: Batch
    ) -> tuple[NDArray[Any], FloatArray, pl.DataFrame | None]:
        classic = self.settings.method == "classic"
        measured: Measurements = (
            self.measurer.classic(batch, self.calibration.instrument)
            if classic
            else self.measurer.robust(batch, self.calibration)
        )
        if not classic:
            add_response_error(measured, self.calibration.correction.response)
        channels = measured.rows["channels"]
        monoisotopic = np.minimum(self.measurer.ions.monoisotopic_channel[batch.indices], channels - 1)
        mz = measured.by_channel[at.MZ, np.cumsum(channels) - channels + monoisotopic]
        if first_target is None:
            return measured.rows, mz, None
        if not classic:
            describe_envelopes(self.measurer.ions, batch.indices, measured)
        numbers = first_target + self.target_of_ion[batch.indices]
        return measured.rows, mz, evidence_table(self.run.name, numbers, measured)

    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The peptides' table and the compounds'."""
        return target_tables(self.run.name, self.targets, self.rows, self.mz, self._notes())

    def describe(self, rows: NDArray[Any]) -> dict[str, Any]:
        """The run as a whole, given all the rows that were measured in it."""
        store, names = self.measurer.store, list(STATUSES)
        label, warnings = describe_label(self.settings, self.learned, rows)
        return {
            "name": self.run.name,
            "scans": {"ms1": store.scans, "empty": store.empty_scans, "centroided": store.profile_scans},
            "rt_range_seconds": [float(store.rt_seconds[0]), float(store.rt_seconds[-1])],
            "targets": len(rows),
            "statuses": dict(Counter(names[status] for status in rows["status"].tolist()).most_common()),
            "instrument": describe_instrument(self.measurer, self.calibration.instrument),
            "label": label,
            "warnings": store.warnings + warnings,
        }

    def _notes(self) -> list[str]:
        """What a status alone does not tell."""
        notes, store = [target.problem for target in self.targets], self.measurer.store
        polarities = {polarity: store.times(polarity) for polarity in (1, -1)}
        for number in np.flatnonzero(self.rows["status"] == NOT_FOUND).tolist():
            target = self.targets[number]
            times = polarities[1 if (target.charge or 0) > 0 else -1]
            if not len(times):
                notes[number] = "The run has no scans of its polarity."
            elif target.rt_seconds is not None and not times[0] <= target.rt_seconds <= times[-1]:
                notes[number] = f"Its time, {target.rt_seconds:.0f} s, is outside the run."
            elif not store.mz_range[0] <= self.mz[number] <= store.mz_range[1]:
                notes[number] = "Its m/z is outside the run's range."
        for number in np.flatnonzero(self.rows["partial_area"] == 1).tolist():
            notes[number] = "The peak runs past the end of the run or of the window, so its area is partial."
        for number in np.flatnonzero((self._series_names != "") & (self.rows["status"] != NOT_FOUND)).tolist():
            notes[number] = f"{notes[number] or ''} Measured at {self._series_names[number]}.".lstrip()
        return notes
