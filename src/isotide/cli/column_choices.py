"""The option ``--column ROLE=HEADER`` of the commands that read tables of metabolites."""

from typing import Annotated

import typer

from isotide.errors import InputError, excerpt

ColumnOption = Annotated[
    list[str] | None,
    typer.Option(metavar="ROLE=HEADER", help="Say what a column is, as in sample=A1 or ignore=Weight. Repeatable."),
]


def column_choices(written: list[str] | None) -> dict[str, list[str]]:
    choices: dict[str, list[str]] = {}
    for text in written or ():
        role, equals, header = text.partition("=")
        if not equals:
            raise InputError(f"--column {excerpt(text)} cannot be read. Write it as ROLE=HEADER, as in ignore=Weight.")
        choices.setdefault(role.strip(), []).append(header)
    return choices
