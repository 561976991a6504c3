"""Shares as people type them: 0.9, 90%, or after a label as in 15N=0.9."""

import math
from typing import Any

import typer

from isotide.errors import InputError, excerpt


def number_or_percentage(text: str) -> float:
    """Raises ValueError if it is neither.

    >>> number_or_percentage("4.6 %"), number_or_percentage("0.9")
    (0.046, 0.9)
    """
    text = text.strip()
    # Dividing by 100 leaves an error in the last digit, and 4.6% must be the same setting as 0.046.
    return float(f"{float(text[:-1]) / 100:.15g}") if text.endswith("%") else float(text)


def read_share(value: str | float) -> float:
    """A bare 90 is never taken for 90%, since a bare 1 or 0.5 could not be."""
    text = str(value)
    try:
        share = number_or_percentage(text.replace(",", "."))
    except ValueError:
        share = math.nan
    if 1 < share <= 100 and "%" not in text:
        raise typer.BadParameter(f"{text} is above 1. If it is a percentage, write {text}% or {share / 100:g}.")
    if not 0 <= share <= 1:
        raise typer.BadParameter(f"{excerpt(text)} is no share from 0 to 1. Write it as in 0.9 or 90%.")
    return share


def share_option(help: str, metavar: str = "SHARE") -> Any:
    return typer.Option(parser=read_share, metavar=metavar, help=help)


def with_label_split(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with a label such as 15N=0.9 taken apart into the label and the enrichment."""
    label, has_share, text = (options.get("label") or "").partition("=")
    if not has_share:
        return options
    try:
        enrichment = read_share(text)
    except typer.BadParameter as error:
        raise InputError(f"--label {excerpt(options['label'])}: {error.message}") from None
    if options.get("enrichment") not in (None, enrichment):
        raise InputError(
            f"--label gives an enrichment of {enrichment:g}, and --enrichment one of {options['enrichment']:g}. "
            "Give only one."
        )
    return options | {"label": label.strip(), "enrichment": enrichment}


def refuse_share(label: str, reason: str) -> None:
    """For a command in which the number in 13C=0.9 would have no meaning, or several."""
    if "=" in label:
        raise InputError(f"--label {excerpt(label)}: write only --label {label.partition('=')[0]}. {reason}")
