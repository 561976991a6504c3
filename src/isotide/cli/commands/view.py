"""``isotide view``."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def view(
    folder: Annotated[Path, typer.Argument(help="A results folder, or any file in it.")],
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8765, or any that is free]")] = None,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page in your browser.")] = True,
) -> None:
    """Explore a results folder in your browser: tables, filters, and the evidence behind each value."""
    from isotide.io.results.folder import results_folder_of
    from isotide.web.viewer.server import serve

    folder = results_folder_of(folder)

    def announce(address: str) -> None:
        print(f"Viewing {folder} at {address}\nPress Ctrl-C to stop.", flush=True)
        if browser:
            # A browser in the terminal would not return until it was closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with suppress(KeyboardInterrupt):
        serve(folder, port, announce)
