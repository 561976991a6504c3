"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    table = "table"
    tsv = "tsv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
OutputOption = Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder to write.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output in that folder.")]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
LabelOption = Annotated[str | None, typer.Option(metavar="LABEL", help="15N, 13C, 18O, 34S, 2H or D2O.")]
SitesOption = Annotated[int | None, typer.Option(help="Sites per molecule, such as 2 for 18O at the C terminus.")]
