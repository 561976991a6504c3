"""Stable-isotope mass spectrometry. The names here are the public interface; submodules may change."""

from importlib import import_module
from typing import TYPE_CHECKING

from isotide.errors import InputError
from isotide.version import __version__

if TYPE_CHECKING:
    from isotide.chemistry.peptide import Peptide
    from isotide.io.identifications import read_identifications
    from isotide.io.results_folder import load_results
    from isotide.io.runs import read_run
    from isotide.records.results import Results
    from isotide.theory.nominal import Pattern, pattern
    from isotide.workflows.quantify import quantify
    from isotide.workflows.simulate import simulate

# Each name is imported when first used, so that the command's help starts at once.
_MODULES = {
    "Pattern": "theory.nominal",
    "Peptide": "chemistry.peptide",
    "Results": "records.results",
    "load_results": "io.results_folder",
    "pattern": "theory.nominal",
    "quantify": "workflows.quantify",
    "read_identifications": "io.identifications",
    "read_run": "io.runs",
    "simulate": "workflows.simulate",
}
__all__ = [
    "InputError",
    "Pattern",
    "Peptide",
    "Results",
    "__version__",
    "load_results",
    "pattern",
    "quantify",
    "read_identifications",
    "read_run",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'isotide' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"isotide.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
