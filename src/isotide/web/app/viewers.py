"""The viewer of any results folder, under an address of the app."""

import os
import re
import threading
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from isotide.errors import InputError
from isotide.io.results.folder import MANIFEST, read_analysis
from isotide.web.app.confines import Confines
from isotide.web.viewer.library import Library
from isotide.web.viewer.server import make_app

_KEPT_OPEN = 2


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
        viewer = await run_in_threadpool(self._viewer, scope["path_params"]["key"])
        await viewer(scope, receive, send)
