"""The settings of a quantification. docs/settings.md describes each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from os import PathLike
from typing import Any, NamedTuple

from isotide.chemistry.body_water import LEARN
from isotide.chemistry.labels import KNOWN_LABELS, METABOLIC_LABELS, parse_label
from isotide.chemistry.modifications import UserModifications, define_modifications, resolve
from isotide.chemistry.peptide import define_residues
from isotide.chemistry.searched.fixed_modifications import parse_fixed
from isotide.errors import InputError, excerpt, suggestion


@dataclass(frozen=True)
class Settings:
    label: str
    method: str = "robust"
    enrichment: float | None = None
    sites: int | None = None
    fdr: float = 0.01
    decoy_prefix: str | None = None
    fixed_modifications: Sequence[str] | str | None = None
    tolerance_ppm: float = 20.0
    rt_window_seconds: float | None = None
    max_enrichment: float | None = None
    max_minus_one_ratio: float | None = None
    correct_response: bool = True
    check_run: bool = True
    threads: int | None = None
    residues: Mapping[str, str] = field(default_factory=dict)
    modifications: UserModifications = field(default_factory=dict)
    d2o_sites: Mapping[str, float] | str = field(default_factory=dict)
    columns: Mapping[str, str | Sequence[str]] | None = None


class Rule(NamedTuple):
    accepts: Callable[[Any], bool]
    expected: str


def within(low: float, high: float, kind: type = Real) -> Rule:
    return Rule(
        lambda value: isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high,  # type: ignore[operator]
        f"a {'whole ' if kind is Integral else ''}number from {low:,.10g} to {high:,.10g}",
    )


def one_of(*choices: str) -> Rule:
    return Rule(lambda value: value in choices, " or ".join(choices))


def _table(check: Callable[[Any], object], expected: str) -> Rule:
    def accepts(value: object) -> bool:
        return isinstance(value, Mapping) and all(isinstance(key, str) for key in value) and check(value) is not False

    return Rule(accepts, f"a table of {expected}")


LABEL_RULE = Rule(
    lambda value: (
        isinstance(value, str) and ((label := parse_label(value)).name in METABOLIC_LABELS or bool(label.residues))
    ),
    f"one of {KNOWN_LABELS}",
)
FRACTION_RULE = Rule(within(1e-12, 1).accepts, "a fraction above 0 and at most 1, not a percentage")
BOOLEAN_RULE = Rule(lambda value: isinstance(value, bool), "true or false")
_SITES_RULE = _table(
    lambda table: all(
        len(letter) == 1 and letter.isupper() and within(0, 100).accepts(sites) for letter, sites in table.items()
    ),
    "capital letters with their sites",
)
RULES = {
    "label": LABEL_RULE,
    "method": one_of("robust", "classic"),
    "enrichment": FRACTION_RULE,
    "sites": within(1, 1000, Integral),
    "fdr": FRACTION_RULE,
    "decoy_prefix": Rule(lambda value: isinstance(value, str) and bool(value), "text, such as rev_"),
    "fixed_modifications": Rule(
        lambda value: isinstance(value, str | list | tuple) and parse_fixed(value) is not None,
        "a list such as Carbamidomethyl@C, or none",
    ),
    "tolerance_ppm": within(1, 500),
    "rt_window_seconds": within(1, 3600),
    "max_enrichment": FRACTION_RULE,
    "max_minus_one_ratio": within(0, 1e9),
    "correct_response": BOOLEAN_RULE,
    "check_run": BOOLEAN_RULE,
    "threads": within(1, 1024, Integral),
    "residues": _table(define_residues, "letters with their formulas"),
    "modifications": _table(define_modifications, "names with their formulas or masses"),
    "columns": _table(
        lambda table: all(
            isinstance(each, str)
            for own in table.values()
            for each in (own if isinstance(own, list | tuple) else [own])
        ),
        "roles with their headers",
    ),
    "d2o_sites": Rule(
        lambda value: isinstance(value, str | PathLike) or _SITES_RULE.accepts(value),
        f"the name of a published table, a file, {LEARN}, or {_SITES_RULE.expected}",
    ),
}


# Kernels are compiled for floats, which a setting written as 1 is not.
_REAL_SETTINGS = ("enrichment", "fdr", "tolerance_ppm", "rt_window_seconds", "max_enrichment", "max_minus_one_ratio")


def checked(values: Mapping[str, Any], rules: Mapping[str, Rule] = RULES) -> dict[str, Any]:
    """The values that are not None, as plain Python ones, once every name and value is known to be good."""
    for name, value in values.items():
        if name not in rules:
            hint = suggestion(name, rules) or f" The settings are {', '.join(rules)}."
            raise InputError(f"There is no setting {excerpt(name)}.{hint}")
        if value is not None and not rules[name].accepts(value):
            raise InputError(f"The setting {name} is {excerpt(str(value))}, and must be {rules[name].expected}.")
    return {
        name: value.item() if hasattr(value, "item") else value for name, value in values.items() if value is not None
    }


def make_settings(values: Mapping[str, Any]) -> Settings:
    """Check the values, and fill in the method's defaults."""
    given = checked(values)
    if "label" not in given:
        raise InputError(f"No label is given. Add --label, with one of {KNOWN_LABELS}.")
    label = parse_label(given["label"])
    for name in ("enrichment", "max_enrichment"):
        if given.get(name, 1) <= label.natural_abundance:
            raise InputError(f"The setting {name} must be above {label.name}'s natural {label.natural_abundance}.")
    if isinstance(given.get("d2o_sites"), str) and (label.name != "D2O" or "sites" in given):
        raise InputError("The setting d2o_sites is for the label D2O, with no fixed number of sites. Remove one.")
    if label.residues and (given.get("method") == "classic" or "sites" in given):
        raise InputError(
            f"{label.name} is measured by the robust method, at its own sites. Remove --method and --sites."
        )
    defaults: dict[str, Any] = {}
    if given.get("method") == "classic":
        defaults = {"rt_window_seconds": 30.0, "max_minus_one_ratio": 0.3, "correct_response": False}
        if given.get("correct_response"):
            raise InputError("The classic method corrects no response. Remove correct_response, or the method.")
        defaults["max_enrichment"] = given.get("enrichment", 1.0)
    elif "max_enrichment" in given:
        raise InputError("The setting max_enrichment is for the classic method. Remove it, or add --method classic.")
    given |= {name: float(given[name]) for name in _REAL_SETTINGS if name in given}
    if "fixed_modifications" in given:
        fixed = parse_fixed(given["fixed_modifications"])
        for each in fixed:
            resolve(each.tag, define_modifications(given.get("modifications")))
        given["fixed_modifications"] = [str(each) for each in fixed]
    given["label"] = label.name
    return Settings(**(defaults | given))
