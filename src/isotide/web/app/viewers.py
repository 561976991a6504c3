"""The viewer of any results folder, under an address of the app."""

import os
import re
import threading
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from isotide.errors import InputError
from isotide.io.results.folder import MANIFEST, read_analysis
from isotide.web.app.confines import Confines
from isotide.web.viewer.library import Library
from isotide.web.viewer.server import make_app

_KEPT_OPEN = 2
# An address of the viewer that lacks the prefix. Users' text cannot match, since its quotation marks are escaped.
_OWN_ADDRESS = re.compile(rb'(<[^<>]*?(?:href|src|action)=")/(?!/|results/)')


def viewer_address(name: str) -> str:
    return f"/results/{os.fsencode(name).hex()}/"


class Viewers:
    """Mounted at ``/results/{key}``."""

    def __init__(self, confines: Confines) -> None:
        self.confines = confines
        self._open: dict[tuple[Path, int], ASGIApp] = {}
        self._lock = threading.Lock()

    def _viewer(self, key: str) -> ASGIApp:
        if not re.fullmatch("(?:[0-9a-f]{2})+", key):
            raise InputError("There are no such results.")
        folder = self.confines.folder(os.fsdecode(bytes.fromhex(key)))
        with self._lock:
            if not (manifest := self.confines.place(MANIFEST, folder)).is_file():
                read_analysis(folder)  # which says what is wrong
            # A resumed job writes its folder anew.
            version = folder, manifest.stat().st_mtime_ns
            viewer = self._open.pop(version, None) or make_app(Library(folder))
            self._open = dict(list(self._open.items())[1 - _KEPT_OPEN :]) | {version: viewer}
        return viewer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        key = scope["path_params"]["key"]
        viewer = await run_in_threadpool(self._viewer, key)
        prefix = f"/results/{key}/"
        start: Message = {}

        async def send_moved(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if re.match("/(?!results/)", headers.get("location", "")):
                    headers["location"] = prefix + headers["location"][1:]
                if headers.get("content-type", "").startswith(("text/html", "image/svg")):
                    start.update(message)  # it waits for the length of the new body
                    return
            elif start:
                message["body"] = _moved(message["body"], prefix)
                MutableHeaders(scope=start)["content-length"] = str(len(message["body"]))
                await send(start)
            await send(message)

        await viewer(scope, receive, send_moved)


def _moved(page: bytes, prefix: str) -> bytes:
    page = _OWN_ADDRESS.sub(rb"\g<1>" + prefix.encode(), page)
    link = '<a href="/" style="white-space: nowrap">← All analyses</a></header>'
    return page.replace(b"</header>", link.encode(), 1)
