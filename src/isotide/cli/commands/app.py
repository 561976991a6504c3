"""``isotide app``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from isotide.cli.serving import BrowserOption, PortOption, announcing


def app(
    folder: Annotated[Path, typer.Argument(help="Your data. The app reaches nothing outside this folder.")] = Path(),
    port: PortOption = None,
    browser: BrowserOption = True,
) -> None:
    """Set up, start and watch analyses in your browser."""
    from isotide.web.app.server import serve

    advice = "Keep this window open, or press Ctrl-C to stop. Analyses that have started go on."
    with suppress(KeyboardInterrupt):
        serve(folder, port, announcing("isotide is ready at", advice, browser))
