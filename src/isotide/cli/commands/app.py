"""``isotide app``."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def app(
    folder: Annotated[Path, typer.Argument(help="Your data. The app reaches nothing outside this folder.")] = Path(),
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8765, or any that is free]")] = None,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page in your browser.")] = True,
) -> None:
    """Set up, start and watch analyses in your browser."""
    from isotide.web.app.server import serve

    def announce(address: str) -> None:
        print(f"isotide is ready at {address}", flush=True)
        print("Keep this window open, or press Ctrl-C to stop. Analyses that have started go on.", flush=True)
        if browser:
            # A browser in the terminal would not return until it was closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with suppress(KeyboardInterrupt):
        serve(folder, port, announce)
