"""What is to be measured in a run."""

from typing import NamedTuple

from isotide.chemistry.molecule import Ion


class Target(NamedTuple):
    """One row of the results. It has an ion, or a ``problem`` that says why not."""

    is_peptide: bool
    text: str
    """The peptidoform or the formula."""
    name: str
    """The bare sequence or the compound's name."""
    charge: int | None
    adduct: str
    protein: str
    rt_seconds: float | None
    q_value: float | None
    ion: Ion | None
    problem: str = ""
    has_site: bool = True
    ion_mobility: float | None = None
