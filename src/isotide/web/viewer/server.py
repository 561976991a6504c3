"""The viewer's server, which answers this machine alone and serves no file by name."""

import socket
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.routing import Route

from isotide.errors import InputError
from isotide.web.drawings import of_message, render
from isotide.web.viewer.library import Library
from isotide.web.viewer.pages import Pages
from isotide.web.viewer.row_view import ROW_PAGES

LOOPBACK, USUAL_PORT = "127.0.0.1", 8765
_HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; "
        "form-action 'self'; base-uri 'none'",
    ),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "no-referrer"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    # Another folder may be viewed at the same address tomorrow.
    ("Cache-Control", "no-store"),
]


def make_app(library: Library) -> Starlette:
    pages = Pages(library)
    routes = [
        Route("/", pages.home),
        Route("/table/{name}", pages.table),
        Route("/protein", pages.protein),
        *(Route(f"/{kind}", partial(pages.row, kind)) for kind in ROW_PAGES),
        Route("/summary", pages.summary),
        Route("/calculator", pages.calculator),
        Route("/method", pages.method),
        Route("/figure/{name}.{format}", pages.figure),
        Route("/export/{name}.{format}", pages.export),
        Route("/static/{name}", pages.static),
    ]
    # A web page elsewhere can point a name of its own at this machine, and its requests then carry that name.
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"], www_redirect=False)
    handlers = dict.fromkeys((InputError, HTTPException, Exception), pages.problem)
    return Starlette(routes=routes, middleware=[hosts], exception_handlers=handlers)


def listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((LOOPBACK, 0))
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Choose another, or leave out --port."
        ) from None


def serve(folder: Path, port: int | None, when_ready: Callable[[str], None]) -> None:
    """Run until interrupted. ``when_ready`` is given the address."""
    with closing(Library(folder)) as library, listen(port) as listener:
        config = uvicorn.Config(
            make_app(library),
            log_level="warning",
            headers=_HEADERS,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        render(of_message("0"), "pdf")  # the first figure loads the fonts, and should not be one that is waited for
        when_ready(f"http://{LOOPBACK}:{listener.getsockname()[1]}/")
        uvicorn.Server(config).run([listener])
