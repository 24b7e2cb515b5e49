"""What every request passes first: a token, then a limit on its body.

As middleware, so that no route can forget it and no body is parsed for a stranger.
"""

import re

from fastapi import Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.context import Context
from api.problems import problem, unavailable
from api.unknown_parameters import reporting
from ingest.uploads import MAX_UPLOAD_BYTES
from store import tokens
from store.database import UNAVAILABLE

PREFIX = "/api/v1"
MAX_JSON_BYTES = 64 * 2**10  # several times the largest body that a route accepts
# Health, the docs, and the console's own files, which hold no data.
_OPEN = re.compile(rf"{PREFIX}/health|/|/console/.*|/docs|/redoc|/openapi\.json|/static-offline-docs/.*")
_UPLOAD = re.compile(rf"{PREFIX}/(tapes|spacecraft/[^/]+/(orbits|telemetry))")


def bearer(headers: Headers) -> str:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


class Gate:
    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app, self._context = app, context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or _OPEN.fullmatch(scope["path"]):
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        if refusal := await self._identify(scope, bearer(headers)):
            return await refusal(scope, receive, send)
        send = reporting(scope, send)
        if scope["method"] in ("GET", "HEAD"):
            return await self._app(scope, receive, send)

        most = MAX_UPLOAD_BYTES if _UPLOAD.fullmatch(scope["path"]) else MAX_JSON_BYTES
        body, more, size = bytearray(), True, int(headers.get("content-length", 0))
        while more and max(size, len(body)) <= most:
            message = await receive()
            if message["type"] == "http.disconnect":
                return None
            body += message.get("body", b"")
            more = message.get("more_body", False)
        if max(size, len(body)) > most:
            return await problem(413, f"this body may hold at most {most} bytes")(scope, receive, send)
        waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        return await self._app(scope, replay, send)

    async def _identify(self, scope: Scope, token: str) -> Response | None:
        challenge = {"WWW-Authenticate": "Bearer"}
        if not token:
            return problem(401, "send Authorization: Bearer TOKEN; taiyo token create makes one", challenge)
        if not self._context.prepared.is_set():
            return unavailable()
        try:
            person = await tokens.holder(self._context.quick, token)
        except UNAVAILABLE:
            return unavailable()
        if person is None:
            return problem(401, "this token is unknown or revoked, or has expired", challenge)
        scope.setdefault("state", {})["person"] = person
        return None
