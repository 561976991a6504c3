"""What a search engine or a table of targets says is in a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import overload


@dataclass(slots=True, kw_only=True)
class Identification:
    """A spectrum's best match, or a row of a table of targets. It has a ``peptidoform`` or a ``formula``."""

    place: str
    """Where in the file it stands."""
    peptidoform: str = ""
    formula: str = ""
    name: str = ""
    charge: int | None = None
    adduct: str = ""
    sites: int | None = None
    proteins: tuple[str, ...] = ()
    rt_seconds: float | None = None
    run: str = ""
    precursor_mz: float | None = None
    engine_mass: float | None = None
    """The neutral monoisotopic mass that the engine computed, without any label."""
    score: float | None = None
    """Higher is better."""
    score_gap: float | None = None
    """The lead over the second-best match."""
    probability: float | None = None
    q_value: float | None = None
    decoy: bool = False
    problem: str = ""
    """Why this one cannot be measured, if it cannot."""


@dataclass(frozen=True)
class Identifications(Sequence[Identification]):
    """Every match in a file, unfiltered."""

    path: Path
    matches: tuple[Identification, ...]
    searched: bool
    """Whether a search engine wrote the file, so that its matches need filtering."""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.matches)

    def __iter__(self) -> Iterator[Identification]:
        return iter(self.matches)

    @overload
    def __getitem__(self, index: int) -> Identification: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Identification]: ...
    def __getitem__(self, index: int | slice) -> Identification | Sequence[Identification]:
        return self.matches[index]

    def __repr__(self) -> str:
        return f"<{len(self)} identifications from {self.path.name}>"
