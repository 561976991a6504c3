"""Measuring a list of targets in one run."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.labels import parse_label
from isotide.errors import InputError
from isotide.inference.calibration.run_label import LearnedLabel
from isotide.inference.mixture.deamidation import allow_for_deamidation
from isotide.inference.response.effects import add_shared_errors
from isotide.inference.response.learning import ResponseLearner
from isotide.inference.robust.rows import describe_envelopes
from isotide.io.runs.loading import LoadedRun
from isotide.parallel import available_threads
from isotide.progress import Progress
from isotide.records import measurements as at
from isotide.records.calibration import Instrument
from isotide.records.measurements import Measurements
from isotide.records.precursor import Precursor
from isotide.records.settings import Settings
from isotide.records.status import INTERFERENCE, INVALID, NO_SITE, NOT_FOUND, OK, POOR_FIT, STATUSES
from isotide.records.target import Target
from isotide.theory.labelling import ion_table
from isotide.workflows.run import charges
from isotide.workflows.run.calibrating import Calibrated, calibrate, starting_calibration
from isotide.workflows.run.description import (
    describe_instrument,
    describe_label,
    describe_response,
    warn_of_frames,
    warn_of_sites,
)
from isotide.workflows.run.measuring import Batch, Measurer
from isotide.workflows.run.mobility import find_mobility
from isotide.workflows.run.other_labels import other_label
from isotide.workflows.run.tabulating import evidence_table, target_tables
from isotide.workflows.searches import run_check

_MANY_MISFITS = 0.4
KeepEvidence = Callable[[pl.DataFrame], None]
_OTHER_CHARGE_NOTES = {1: "Another charge confirms it.", -1: "A better measured charge contradicts it."}


class _Measured(NamedTuple):
    indices: IntArray
    rows: NDArray[Any]
    mz: FloatArray
    series_names: NDArray[Any]
    evidence: pl.DataFrame | None


def _joined(parts: list[_Measured], order: IntArray) -> _Measured:
    """These places among the ions of all the parts."""
    indices, rows, mz, names = (
        np.concatenate(column)[order] for column in zip(*(part[:4] for part in parts), strict=True)
    )
    tables = [part.evidence for part in parts if part.evidence is not None]
    return _Measured(indices, rows, mz, names, pl.concat(tables)[order] if tables else None)


class RunJob:
    """The measurements of targets in a run. Ions are numbered among the targets that have one."""

    def __init__(
        self,
        run: LoadedRun,
        targets: Sequence[Target],
        settings: Settings,
        progress: Progress,
        precursor: Precursor | None = None,
        is_chase: bool = False,
    ) -> None:
        self.run, self.settings, self.targets, self.progress = run, settings, targets, progress
        self.target_of_ion = np.flatnonzero([target.ion is not None for target in targets])
        ions = ion_table([target.ion for target in targets if target.ion], parse_label(settings.label))
        ions = ions._replace(history=np.array(precursor.history)) if precursor else ions
        self.measurer = Measurer(
            run.store,
            ions,
            settings,
            available_threads(settings.threads),
            np.full(len(ions.sites), np.nan),
            precursor,
            is_chase,
        )
        self.expected_seconds: FloatArray = np.array(
            [target.rt_seconds for target in targets if target.ion], dtype=float
        )
        self._stated_mobility = np.array([target.ion_mobility for target in targets if target.ion], dtype=float)
        self._molecules = charges.molecule_numbers([target for target in targets if target.ion])
        self.calibration = starting_calibration(self.measurer)
        self.learned = LearnedLabel(self.calibration.label, False, None)
        self.learner: ResponseLearner | None = None
        self.rows: NDArray[Any] = at.empty_rows(len(targets))
        self.rows["status"] = [
            NOT_FOUND if target.ion else INVALID if target.has_site else NO_SITE for target in targets
        ]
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
        self, learner: ResponseLearner, source: str | None = None, like: Instrument | None = None
    ) -> Calibrated:
        """Learn the run from these targets. If their ``source`` is named, check that they belong to the run."""
        find_mobility(self.measurer, self.expected_seconds, self._stated_mobility, self.calibration)
        sample = calibrate(self.measurer, self.expected_seconds, partial(self.progress, "Calibrating"), learner, like)
        self.learner = learner
        self.calibration, self.learned = sample.calibration, sample.learned
        if source:
            self.check_signal(source, sample.found, sample.sought)
        return sample

    def check_signal(self, source: str, found: int, sought: int) -> None:
        timed_peptides = sum(t.is_peptide and t.ion is not None and t.rt_seconds is not None for t in self.targets)
        if self.settings.check_run and timed_peptides > len(self.expected_seconds) / 2:
            run_check.check_signal(
                source, self.run, self.settings.label, found, sought, timed_peptides, self._likelier_cause
            )

    def _likelier_cause(self) -> str:
        return run_check.wrong_unit(self.expected_seconds, self.measurer.store.rt_seconds) or self._other_label()

    def _other_label(self) -> str:
        found = self.rows["rt_seconds"][self.target_of_ion]
        targets, seconds = (
            [target for target in self.targets if target.ion],
            np.where(np.isnan(found), self.expected_seconds, found),
        )
        if not (name := other_label(self.measurer, targets, seconds, self.calibration)):
            return ""
        return f"The run looks labelled with {name}, and not with {self.settings.label}. Check --label."

    def measure(self, keep_evidence: KeepEvidence | None = None, first_target: int = 0) -> None:
        """With nowhere to keep the evidence, only the statuses, times and fractions are worked out."""
        measurer, settings, times = self.measurer, self.settings, self.measurer.store.rt_seconds
        seconds, untimed = self.expected_seconds.copy(), np.flatnonzero(np.isnan(self.expected_seconds))
        if len(untimed):
            located = measurer.locate(untimed, self.calibration, partial(self.progress, "Looking through the run"))
            # One that is nowhere is measured at a time with no scans, which gives it its empty row.
            seconds[untimed] = np.nan_to_num(located, nan=times[-1] + 1e6)
        find_mobility(measurer, seconds, self._stated_mobility, self.calibration)
        batches, done = measurer.batches(np.arange(len(seconds)), seconds, molecules=self._molecules), 0
        for measured in measurer.in_order(
            partial(self._measure_molecules, first_target if keep_evidence else None), batches
        ):
            own = self.target_of_ion[measured.indices]
            self.rows[own], self.mz[own], self._series_names[own] = measured.rows, measured.mz, measured.series_names
            if keep_evidence and measured.evidence is not None:
                keep_evidence(measured.evidence)
            done += len(own)
            self.progress("Measuring", done, len(seconds))
        if settings.max_minus_one_ratio is not None:
            high = (self.rows["status"] == OK) & (self.rows["minus_one_ratio"] > settings.max_minus_one_ratio)
            self.rows["status"][high] = INTERFERENCE

    def _measure_molecules(self, first_target: int | None, batch: Batch) -> _Measured:
        """Each ion by itself; again where another charge shows a peak that it missed; and then against the others."""
        measured, molecules = self._measure_in_series(first_target, batch), self._molecules[batch.indices]
        if self.settings.method == "classic":
            return measured
        missed, apex_seconds = charges.second_looks(molecules, measured.rows)
        if len(missed):
            again = self._measure_in_series(first_target, Batch(batch.indices[missed], apex_seconds))
            order, better = np.arange(len(molecules)), charges.is_better(again.rows, apex_seconds)
            order[missed[better]] = len(molecules) + np.flatnonzero(better)
            measured = _joined([measured, again], order) if better.any() else measured
        charges.cross_check(molecules, measured.rows)
        return measured

    def _measure_in_series(self, first_target: int | None, batch: Batch) -> _Measured:
        """In the order of the batch."""
        parts = [
            self._measure_batch(first_target, part) for part in self.measurer.split_by_series(batch, self.calibration)
        ]
        order = np.empty(len(batch.indices), dtype=np.int64)
        order[np.argsort(batch.indices)] = np.argsort(np.concatenate([part.indices for part in parts]))
        return parts[0] if len(parts) == 1 else _joined(parts, order)

    def _measure_batch(self, first_target: int | None, batch: Batch) -> _Measured:
        classic = self.settings.method == "classic"
        measured: Measurements = (
            self.measurer.classic(batch, self.calibration.instrument)
            if classic
            else self.measurer.robust(batch, self.calibration)
        )
        if self.measurer.ions.residues.fed:
            sequences = (self.targets[number].name for number in self.target_of_ion[batch.indices])
            allow_for_deamidation(measured, np.array(["N" in name or "Q" in name for name in sequences], dtype=bool))
        if not classic:
            add_shared_errors(measured, self.calibration, self.measurer.ions.natural_shift(batch.indices))
        channels = measured.rows["channels"]
        monoisotopic = np.minimum(self.measurer.ions.monoisotopic_channel[batch.indices], channels - 1)
        mz = measured.by_channel[at.MZ, np.cumsum(channels) - channels + monoisotopic]
        names = np.full(len(mz), batch.series.name, dtype=object)
        if first_target is None:
            return _Measured(batch.indices, measured.rows, mz, names, None)
        if not classic:
            describe_envelopes(self.measurer.ions.under(self.calibration.supply), batch.indices, measured)
        numbers = first_target + self.target_of_ion[batch.indices]
        return _Measured(batch.indices, measured.rows, mz, names, evidence_table(self.run.name, numbers, measured))

    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The peptides' table and the compounds'."""
        return target_tables(self.run.name, self.targets, self.rows, self.mz, self._notes())

    def describe(self, rows: NDArray[Any]) -> dict[str, Any]:
        """The run as a whole, given all the rows that were measured in it."""
        store, names = self.measurer.store, list(STATUSES)
        label, warnings = describe_label(self.settings, self.learned, rows, self.measurer.precursor)
        warnings += warn_of_sites(self.settings, self.learned, self.targets)
        warnings += warn_of_frames(store, self.calibration, rows)
        is_doubtful = not label["found"] or np.isin(rows["status"], (INTERFERENCE, POOR_FIT)).mean() > _MANY_MISFITS
        if is_doubtful and not (self.learner and self.learner.unlabelled) and (other := self._other_label()):
            warnings.insert(0, other)
        response, about_response = describe_response(self.learner, self.calibration, rows)
        return {
            "name": self.run.name,
            "scans": {"ms1": store.scans, "empty": store.empty_scans, "centroided": store.profile_scans},
            "rt_range_seconds": [float(store.rt_seconds[0]), float(store.rt_seconds[-1])],
            "targets": len(rows),
            "statuses": dict(Counter(names[status] for status in rows["status"].tolist()).most_common()),
            "instrument": describe_instrument(self.measurer, self.calibration),
            "response": response,
            "label": label,
            "warnings": store.warnings + warnings + about_response,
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
        for number in np.flatnonzero(self.rows["deamidated_share"] > 0).tolist():
            share = self.rows["deamidated_share"][number]
            notes[number] = f"{notes[number] or ''} About {share:.0%} of it is deamidated, and is included.".lstrip()
        for sign, note in _OTHER_CHARGE_NOTES.items():
            for number in np.flatnonzero(self.rows["other_charge"] == sign).tolist():
                notes[number] = f"{notes[number] or ''} {note}".lstrip()
        for number in np.flatnonzero((self._series_names != "") & (self.rows["status"] != NOT_FOUND)).tolist():
            notes[number] = f"{notes[number] or ''} Measured at {self._series_names[number]}.".lstrip()
        return notes
