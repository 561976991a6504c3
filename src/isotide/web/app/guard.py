"""Only the browser that opened the printed address is answered."""

import secrets
from collections.abc import Callable

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# The page that refuses needs its style.
_PUBLIC = "/static/"


class Guard:
    def __init__(self, app: ASGIApp, token: str, port: int, refuse: Callable[[str, int], Response]) -> None:
        self.app, self.token, self.refuse = app, token, refuse
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        # Browsers share cookies between ports, and two apps may be open.
        self.cookie = f"isotide-{port}"

    def _is_token(self, text: str | None) -> bool:
        return secrets.compare_digest((text or "").encode(errors="replace"), self.token.encode())

    def _refusal(self, request: Request) -> Response | None:
        # A web page elsewhere can point a name of its own at this machine, and its requests then carry that name.
        if (host := request.headers.get("host")) not in self.hosts:
            return Response("Invalid host header", 400, media_type="text/plain")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return self.refuse("Another web page sent this request, so it was refused.", 403)
        if request.scope["path"].startswith(_PUBLIC) or self._is_token(request.query_params.get("token")):
            return None
        # A change must come from the app's own script: no form on another page can send JSON.
        may_act = request.method in ("GET", "HEAD") or request.headers.get("content-type") == "application/json"
        if may_act and self._is_token(request.cookies.get(self.cookie)):
            return None
        return self.refuse(
            "Open the whole address that isotide app printed when it started, with its token. "
            "The address is new each time, and keeps other people from your files.",
            403,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if self._is_token(request.query_params.get("token")):
                    headers.append("Set-Cookie", f"{self.cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        await (self._refusal(request) or self.app)(scope, receive, send_with_headers)
