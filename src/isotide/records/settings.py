"""The settings of a quantification. docs/quantify.md describes each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from isotide.chemistry.labels import METABOLIC_LABELS, parse_label
from isotide.chemistry.modifications import UserModifications, define_modifications
from isotide.chemistry.peptide import define_residues
from isotide.errors import InputError, excerpt, suggestion

METHODS = ("robust", "classic")


@dataclass(frozen=True)
class Settings:
    label: str
    method: str = "robust"
    enrichment: float | None = None
    sites: int | None = None
    fdr: float = 0.01
    decoy_prefix: str | None = None
    tolerance_ppm: float | None = None
    rt_window_seconds: float | None = None
    max_enrichment: float | None = None
    max_minus_one_ratio: float | None = None
    check_run: bool = True
    threads: int | None = None
    residues: Mapping[str, str] = field(default_factory=dict)
    modifications: UserModifications = field(default_factory=dict)
    d2o_sites: Mapping[str, float] = field(default_factory=dict)


Rule = tuple[Callable[[Any], bool], str]


def number_within(low: float, high: float, kind: type = Real, open_below: bool = False) -> Callable[[Any], bool]:
    def accepts(value: Any) -> bool:
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        return is_number and math.isfinite(value) and low <= value <= high and not (open_below and value == low)

    return accepts


def _table_of(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Mapping) and all(isinstance(k, str) and accepts(v) for k, v in value.items())


LABEL_RULE: Rule = (
    lambda value: isinstance(value, str) and parse_label(value).name in METABOLIC_LABELS,
    f"one of {', '.join(METABOLIC_LABELS)}",
)
FRACTION_RULE: Rule = (number_within(0, 1, open_below=True), "a fraction above 0 and at most 1, not a percentage")
_RULES: dict[str, Rule] = {
    "label": LABEL_RULE,
    "method": (lambda value: value in METHODS, " or ".join(METHODS)),
    "enrichment": FRACTION_RULE,
    "sites": (number_within(1, 1000, Integral), "a whole number from 1 to 1000"),
    "fdr": FRACTION_RULE,
    "decoy_prefix": (lambda value: isinstance(value, str) and bool(value), "text, such as rev_"),
    "tolerance_ppm": (number_within(1, 500), "a number from 1 to 500"),
    "rt_window_seconds": (number_within(1, 3600), "a number from 1 to 3600"),
    "max_enrichment": FRACTION_RULE,
    "max_minus_one_ratio": (number_within(0, math.inf), "a number of 0 or more"),
    "check_run": (lambda value: isinstance(value, bool), "true or false"),
    "threads": (number_within(1, 1024, Integral), "a whole number from 1 to 1024"),
    "residues": (lambda value: isinstance(value, Mapping) and define_residues(value) is not None, "a table of formulas"),
    "modifications": (lambda value: isinstance(value, Mapping) and define_modifications(value) is not None, "a table"),
    "d2o_sites": (_table_of(number_within(0, 100)), "a table of residues with their numbers of sites"),
}


def check_setting(name: str, value: object, rules: Mapping[str, Rule] = _RULES) -> None:
    if name not in rules:
        hint = suggestion(name, rules) or f" The settings are {', '.join(rules)}."
        raise InputError(f"There is no setting {excerpt(name)}.{hint}")
    accepts, expected = rules[name]
    if value is not None and not accepts(value):
        hint = suggestion(value, METHODS) if name == "method" and isinstance(value, str) else ""
        raise InputError(f"The setting {name} is {excerpt(str(value))}, and must be {expected}.{hint}")


def make_settings(values: Mapping[str, Any]) -> Settings:
    """Check the values. None means the default."""
    for name, value in values.items():
        check_setting(name, value)
    given = {name: value.item() if hasattr(value, "item") else value for name, value in values.items() if value is not None}
    if "label" not in given:
        raise InputError(f"No label is given. Add --label, with one of {', '.join(METABOLIC_LABELS)}.")
    label = parse_label(given["label"])
    for name in ("enrichment", "max_enrichment"):
        if given.get(name, 1) <= label.natural_abundance:
            raise InputError(f"The setting {name} must be above {label.name}'s natural {label.natural_abundance}.")
    classic = given.get("method") == "classic"
    if classic:
        defaults = {"tolerance_ppm": 10.0, "rt_window_seconds": 30.0, "max_minus_one_ratio": 1.0}
        defaults["max_enrichment"] = given.get("enrichment", 1.0)
    elif "max_enrichment" in given:
        raise InputError("The setting max_enrichment is for the classic method. Remove it, or add --method classic.")
    else:
        defaults = {"tolerance_ppm": 20.0}
    return Settings(**(defaults | given | {"label": label.name}))
