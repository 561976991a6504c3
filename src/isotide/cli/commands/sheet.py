"""``isotide sheet``."""

from pathlib import Path
from typing import Annotated

import typer

from isotide.cli.display import print_table


def sheet(
    folder: Annotated[Path, typer.Argument(help="A folder of runs and their searches.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The sample sheet to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """Guess a sample sheet from the names of a folder's runs.

    It finds each run's time, condition, replicate and search, and leaves a cell empty where it is in doubt.
    """
    from isotide.workflows.sheets.guess import write_guessed_sheet

    rows, unit, notes = write_guessed_sheet(folder, output, overwrite)
    headers = {"run": "Run", "time": f"Time ({unit})" if unit else "Time", "condition": "Condition"}
    headers |= {"replicate": "Replicate", "fraction": "Fraction", "identifications": "Search"}
    shown = [name for name in headers if name == "time" or any(getattr(row, name) for row in rows)]
    cells = [[getattr(row, name) for name in shown] for row in rows]
    print_table([headers[name] for name in shown], cells, left=[at for at, name in enumerate(shown) if name != "time"])
    for title, lines in (("Guessed from the names:", notes.guessed), ("To check:", notes.doubts)):
        if lines:
            print(f"\n{title}", *lines, sep="\n  ")
    print(f"\nWrote {output}. Check it against your notes, then give it to isotide turnover.")
    if not any(row.identifications for row in rows):
        print("If one search covers all the runs, give that to isotide turnover with --ids.")
