"""The populations of molecules in one spectrum."""

from dataclasses import dataclass
from typing import NamedTuple

from isotide.arrays import FloatArray


class Population(NamedTuple):
    """Molecules of one enrichment. The limits are those of 95% intervals."""

    share: float
    enrichment: float
    share_low: float
    share_high: float
    enrichment_low: float
    enrichment_high: float
    enrichment_sd: float
    """How much the enrichment differs between its molecules; 0 for a binomial."""
    natural: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class EnvelopeFit:
    """``populations`` come in order of enrichment. The arrays have a value for each peak from M0 up."""

    labelled_fraction: float
    labelled_fraction_low: float
    labelled_fraction_high: float
    label_enrichment: float | None
    """That of the labelled molecules, if there are any."""
    mean_enrichment: float
    populations: tuple[Population, ...]
    sites: int
    charge: int
    residual: float
    """The length of observed less fitted, over that of observed."""
    status: str
    """ok, ambiguous, cut_off or poor_fit."""
    mz: FloatArray
    observed: FloatArray
    """NaN where a peak was not measured."""
    parts: FloatArray
    """Each population's fitted envelope."""
    labelled_atom_shares: FloatArray | None = None
    """The share of molecules with 0, 1, 2, ... labelled sites, from no model of populations. NaN if not measured."""
    model_free_enrichment: float | None = None
    """The mean enrichment of those shares. Both are None if too little of the pattern was measured."""
    mass_error_ppm: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def fitted(self) -> FloatArray:
        return self.parts.sum(axis=0)  # type: ignore[no-any-return]

    def __repr__(self) -> str:
        shown = ", ".join(f"{each.share:.1%} at {each.enrichment:.3f}" for each in self.populations)
        return f"<fit: {shown}; {self.status}>"
