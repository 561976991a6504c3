"""From an experiment in plain words to the settings that suit it."""

import math
from dataclasses import dataclass, field

from isotide.errors import InputError, excerpt
from isotide.io.tables.numbers import read_number
from isotide.io.tables.time_column import unit_seconds
from isotide.web.app.form import Form

ORGANISMS = {
    "mouse": "Mouse or other animal",
    "human": "Human",
    "cells": "Cultured cells",
    "plant": "Plant",
    "microbe": "Microbes",
}
LABELS = {"D2O": "Heavy water", "15N": "Nitrogen-15", "13C": "Carbon-13", "SILAC": "Heavy amino acids (SILAC)"}
AMINO_ACIDS = {
    "K8R10": "Lysine +8 and arginine +10",
    "K6R6": "Lysine +6 and arginine +6",
    "K4R6": "Lysine +4 and arginine +6",
    "K8": "Lysine +8",
    "K6": "Lysine +6",
    "L3": "Leucine +3",
}
TIME_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_FILL_SLOWLY = ("mouse", "human", "plant")
_CELL_SITES = "alamillo_2025_ac16"


@dataclass
class Choices:
    options: dict[str, str] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def choose(self, option: str, value: str, reason: str) -> None:
        self.options[option] = value
        self.reasons.append(reason)


def share_of(percent: str, label: str) -> str:
    """A typed percentage as a share of 1. A number that looks like a share already would be 100 times too low.

    >>> share_of("4,6", "D2O"), share_of("0.9%", "15N")
    ('0.046', '0.009')
    """
    number = _number(percent.removesuffix("%").strip())
    if number is None or not 0 < number <= 100:
        raise InputError(f"The enrichment {excerpt(percent)} is not a percentage. Give a number above 0, up to 100.")
    if not percent.endswith("%") and number <= (0.2 if label == "D2O" else 1):
        raise InputError(
            f"The enrichment is in percent, and {percent} is very low. For {100 * number:g}%, type {100 * number:g}. "
            f"If you do mean {percent}%, type the percent sign too."
        )
    return f"{number / 100:.10g}"


def _number(text: str) -> float | None:
    return read_number(text, "," if "," in text else ".")


def choose_settings(form: Form) -> Choices:
    if form.organism not in ORGANISMS or form.label not in LABELS:
        raise InputError("Say what you labelled, and with what.")
    if form.amino_acids not in AMINO_ACIDS or form.direction not in ("pulse", "chase"):
        raise InputError("Choose the amino acids, and whether label was given or withdrawn.")
    choices = Choices({"label": form.amino_acids if form.label == "SILAC" else form.label})
    if form.enrichment_percent:
        share = share_of(form.enrichment_percent, form.label)
        choices.choose("enrichment", share, f"The label's enrichment is taken to be exactly {100 * float(share):g}%.")
    is_known = bool(form.enrichment_percent) or any(row.enrichment for row in form.rows)
    has_pool = form.has_times and bool(form.pool)
    if not is_known and not has_pool:
        choices.reasons.append("The label's enrichment is learned from the spectra.")
    if form.has_times:
        _choose_model(form, is_known, choices)
        _choose_growth(form, choices)
    else:
        choices.reasons.insert(0, "With no times, you get each protein's labelled fraction in each run, and no rates.")
    if form.label == "D2O":
        _choose_sites(form, form.has_times and form.direction == "pulse" and (is_known or has_pool), choices)
    return choices


def _choose_model(form: Form, is_known: bool, choices: Choices) -> None:
    if form.direction == "chase":
        if form.pool:
            raise InputError("A table of measured enrichment cannot be used in a chase. Choose None for it.")
        choices.choose("model", "chase", "The label was withdrawn at time 0, so the rates come from its loss.")
    elif form.pool:
        choices.reasons.append("The label's enrichment over time is taken from your table.")
    elif form.label == "D2O" and form.organism in ("human", "plant"):
        choices.cautions.append(
            "The water's enrichment is taken to be level from time 0. If it rose over days, the half-lives will be "
            "off: choose a table of your measurements under More in the setup."
        )
    elif form.label != "D2O" and form.organism in _FILL_SLOWLY and is_known:
        choices.choose("model", "lagging", "The label takes time to spread. That delay is learned and allowed for.")
    elif form.label != "D2O" and form.organism in _FILL_SLOWLY:
        choices.cautions.append(
            "The label takes time to spread through a whole organism. Give the enrichment of the food or medium, "
            "so that this delay is allowed for. Without it, the half-lives can come out too long."
        )
    else:
        choices.reasons.append("The label is taken to be at full strength from time 0.")


def _choose_growth(form: Form, choices: Choices) -> None:
    in_sheet = any(row.fold_change or row.growth_rate for row in form.rows)
    if not form.doubling_time:
        if not in_sheet and form.organism in ("cells", "plant", "microbe"):
            choices.reasons.append("With no doubling time, the rates include dilution by growth.")
        return
    if in_sheet:
        raise InputError("The table of runs gives the growth already. Empty the doubling time.")
    doubling, seconds = _number(form.doubling_time), unit_seconds(form.doubling_unit)
    if not doubling or doubling < 0 or not seconds:
        raise InputError(f"The doubling time {excerpt(form.doubling_time)} is not a number above 0. Correct it.")
    rate = math.log(2) / (doubling * seconds) * (unit_seconds(form.time_unit) or math.nan)
    reason = f"Growth, with a doubling every {doubling:g} {form.doubling_unit}, is taken out of the rates."
    choices.choose("growth-rate", f"{rate:.5g}", reason)


def _choose_sites(form: Form, can_learn: bool, choices: Choices) -> None:
    """How many hydrogens of a peptide the water reaches depends on what the organism makes itself."""
    if form.organism in ("mouse", "human"):
        choices.reasons.append("The hydrogens that heavy water reaches are those published for mice.")
    elif can_learn:
        choices.choose("d2o-sites", "learn", "Which hydrogens heavy water reaches is learned from your runs.")
    elif form.organism == "cells":
        reason = "The hydrogens that heavy water reaches are those published for cultured human AC16 cells."
        choices.choose("d2o-sites", _CELL_SITES, reason)
    else:
        choices.cautions.append(
            "The hydrogens that heavy water reaches are taken from mice, and may not suit this organism. "
            "They can be learned from a time course of uptake, if you give the water's enrichment."
        )
