"""The app's server, which answers this machine alone."""

import secrets
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from isotide.errors import InputError
from isotide.web.app.confines import Confines
from isotide.web.app.guard import Guard
from isotide.web.app.pages import Pages, posted
from isotide.web.app.viewers import Viewers
from isotide.web.viewer.server import LOOPBACK, listen


def make_app(confines: Confines, token: str, port: int) -> ASGIApp:
    pages = Pages(confines)
    routes = [
        Route("/", pages.home),
        Route("/setup", pages.setup),
        Route("/plan", posted(pages.plan), methods=["POST"]),
        Route("/jobs", posted(pages.start), methods=["POST"]),
        Route("/jobs/{id}", pages.job),
        Route("/jobs/{id}/cancel", pages.cancel, methods=["POST"]),
        Route("/jobs/{id}/resume", pages.resume, methods=["POST"]),
        Route("/report", pages.report),
        Mount("/results/{key}", Viewers(confines)),
        Route("/static/{name}", pages.static),
    ]
    handlers = dict.fromkeys((InputError, HTTPException, OSError, Exception), pages.problem)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), token, port, pages.refusal)


def serve(folder: Path, port: int | None, when_ready: Callable[[str], None]) -> None:
    """Run until interrupted. ``when_ready`` is given the address, with its token."""
    confines, token = Confines(folder), secrets.token_urlsafe(24)
    with listen(port) as listener:
        port = listener.getsockname()[1]
        app = make_app(confines, token, port)
        config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", timeout_graceful_shutdown=2)
        when_ready(f"http://{LOOPBACK}:{port}/?token={token}")
        uvicorn.Server(config).run([listener])
