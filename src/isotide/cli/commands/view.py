"""``isotide view``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from isotide.cli.serving import BrowserOption, PortOption, announcing


def view(
    folder: Annotated[Path, typer.Argument(help="A results folder, or any file in it.")],
    port: PortOption = None,
    browser: BrowserOption = True,
) -> None:
    """Explore a results folder in your browser: tables, filters, and the evidence behind each value."""
    from isotide.io.results.folder import results_folder_of
    from isotide.web.viewer.server import serve

    folder = results_folder_of(folder)

    with suppress(KeyboardInterrupt):
        serve(folder, port, announcing(f"Viewing {folder} at", "Press Ctrl-C to stop.", browser))
