"""What the user filled in, as it was typed."""

from dataclasses import dataclass, field
from typing import Any

from isotide.errors import InputError
from isotide.workflows.sheets.sheet_text import Row


@dataclass(frozen=True)
class Form:
    folder: str = "."
    rows: list[Row] = field(default_factory=list)
    """Their enrichment is in percent."""
    time_unit: str = ""
    organism: str = ""
    label: str = ""
    amino_acids: str = "K8R10"
    enrichment_percent: str = ""
    direction: str = "pulse"
    pool: str = ""
    doubling_time: str = ""
    doubling_unit: str = "hours"
    reference: str = ""
    output: str = ""

    @property
    def has_times(self) -> bool:
        return any(row.time for row in self.rows)


def read_form(values: Any) -> Form:
    try:
        rows = [Row(**_texts(row)) for row in values.get("rows", [])]
        return Form(rows=rows, **_texts({name: value for name, value in values.items() if name != "rows"}))
    except (AttributeError, TypeError, ValueError):
        raise InputError("The form was not understood. Load the page again.") from None


def _texts(values: dict[str, Any]) -> dict[str, Any]:
    if any(ord(letter) < ord(" ") for text in values.values() for letter in text.strip().encode().decode()):
        raise ValueError(values)
    return {name: text.strip() for name, text in values.items()}
