"""What the commands that serve pages share."""

import threading
import webbrowser
from collections.abc import Callable
from typing import Annotated

import typer

PortOption = Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8765, or any that is free]")]
BrowserOption = Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page in your browser.")]


def announcing(before: str, after: str, browser: bool) -> Callable[[str], None]:
    """Prints a server's address between these texts, and opens it if a ``browser`` is wanted."""

    def announce(address: str) -> None:
        print(f"{before} {address}\n{after}", flush=True)
        if browser:
            # A browser in the terminal would not return until it was closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    return announce
