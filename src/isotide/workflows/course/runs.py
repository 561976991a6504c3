"""Taking every run of a time course through its steps."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from isotide.io.results.kept_runs import KeptRuns, key_of, write_parquet
from isotide.workflows.course.scheduling import Failure, Scheduler
from isotide.workflows.course.steps import Done, Task, identify, measure, measure_rest, read_search
from isotide.workflows.course.target_frames import ION_KEY
from isotide.workflows.course.transfers import merge_libraries

# The reference is the earliest run that has at least this share of the peptides of the richest.
_REFERENCE_SHARE = 0.5


@dataclass
class CourseRuns:
    """What is done so far, by the name of the run."""

    tasks: dict[str, Task]
    kept: KeptRuns
    schedule: Scheduler
    identified: dict[str, Done] = field(default_factory=dict)
    measured: dict[str, Done] = field(default_factory=dict)
    rest: dict[str, Done] = field(default_factory=dict)
    references: dict[str | None, str] = field(default_factory=dict)
    """The run that the others are aligned with, for each chromatographic fraction."""
    failed: dict[str, str] = field(default_factory=dict)

    def run(self, transfer: bool, with_rest: bool = True) -> None:
        """A survey can do without the peptides that the reference run lacks."""
        searches = Counter(task.sample.identifications for task in self.tasks.values())
        by_search = sorted(self.tasks.items(), key=lambda item: item[1].sample.identifications)
        steps: dict[str, partial[Any]] = {
            name: partial(identify, task, searches[task.sample.identifications] > 1) for name, task in by_search
        }
        self._do("Reading identifications", steps, self.identified)
        read_search.cache_clear()
        while transfer and (chosen := self._next_references()):
            self._measure("Measuring the reference run", chosen.values())
            self.references |= {fraction: name for fraction, name in chosen.items() if name in self.measured}
        self._measure("Measuring runs", [name for name in self.good() if name not in self.measured])
        libraries = {fraction: self._library_of_rest(fraction) for fraction in self.references if with_rest}
        steps = {
            name: partial(measure_rest, self.tasks[name], self.identified[name].key, self.measured[name], library)
            for name in self.good()
            if (library := libraries.get(self.tasks[name].sample.fraction))
            and (self.measured[name].about["alignment"] or name in self.references.values())
        }
        self._do("Transferring peptides that the reference run lacks", steps, self.rest)

    def good(self) -> list[str]:
        """The runs that have not failed, in the order of the sheet."""
        return [name for name in self.tasks if name not in self.failed]

    def keys(self) -> set[str]:
        """Those of all that was kept for the good runs."""
        hashes = {key for name in self.good() for key in self.identified[name].about["hash_keys"]}
        return hashes | {done.key for name in self.good() for done in self.pieces(name)}

    def pieces(self, name: str) -> list[Done]:
        return [done[name] for done in (self.identified, self.measured, self.rest) if name in done]

    def _do(self, stage: str, steps: dict[str, partial[Any]], done: dict[str, Done]) -> None:
        for name, result in self.schedule(stage, steps).items():
            if isinstance(result, Failure):
                self.failed[name] = result.message
            elif result is not None:
                done[name] = result

    def _by_time(self, fraction: str | None) -> list[str]:
        names = [name for name in self.good() if self.tasks[name].sample.fraction == fraction]
        return sorted(names, key=lambda name: self.tasks[name].sample.time)

    def _next_references(self) -> dict[str | None, str]:
        chosen = {}
        for fraction in dict.fromkeys(task.sample.fraction for task in self.tasks.values()):
            counts = {name: self.identified[name].about["peptides"] for name in self._by_time(fraction)}
            if fraction not in self.references and any(counts.values()):
                enough = _REFERENCE_SHARE * max(counts.values())
                chosen[fraction] = next(name for name, count in counts.items() if count >= enough)
        return chosen

    def _measure(self, stage: str, names: Iterable[str]) -> None:
        keys = {fraction: self.measured[name].key for fraction, name in self.references.items()}
        steps = {
            name: partial(
                measure, self.tasks[name], self.identified[name].key, keys.get(self.tasks[name].sample.fraction)
            )
            for name in names
        }
        self._do(stage, steps, self.measured)

    def _library_of_rest(self, fraction: str | None) -> str | None:
        """Keep the peptides that the reference did not identify and another run found, and return their key."""
        reference = self.identified[self.references[fraction]].key
        known, library = self.kept.table(reference, "targets"), None
        for name in self._by_time(fraction):
            new = self.kept.table(self.measured[name].key, "library").join(
                known, on=ION_KEY, how="anti", maintain_order="left"
            )
            library = merge_libraries([new] if library is None else [library, new])
        if library is None or library.is_empty():
            return None
        key = "library-" + key_of(library.write_csv())
        with self.kept.adding(key, {}) as folder:
            write_parquet(library, folder / "library.parquet")
        return key
