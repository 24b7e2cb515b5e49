"""What every request passes first: a token, then limits on its body, then the token again.

As middleware, so that no route can forget it and no body is parsed for a stranger.
"""

import asyncio
import logging
import re
from contextlib import closing

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.context import Context
from api.lanes import Visit, visit
from api.parking import Outbox, Parked
from api.problems import EXPECTED, STORE_DOWN, answer_to
from api.unknown_parameters import reporting
from api.work.helper import Busy
from ingest.uploads import MAX_UPLOAD_BYTES
from store import tokens
from store.database import cause
from store.errors import TokenEnded

log = logging.getLogger(__name__)

PREFIX = "/api/v1"
MAX_JSON_BYTES = 64 * 2**10  # several times the largest body that a route accepts
STALL_S = 30.0  # with no byte of a body. One that keeps moving may take any time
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
        with closing(Outbox(send)) as outbox:
            try:
                await self._serve(scope, receive, reporting(scope, outbox.send))
            except Exception as error:
                # Starlette wraps an error that comes after the answer has begun.
                reason = error.__cause__ if outbox.started and type(error) is RuntimeError else error
                if not isinstance(reason, EXPECTED):
                    raise
                if not outbox.started:
                    return await answer_to(reason)(scope, receive, send)
                if not isinstance(reason, ClientDisconnect):
                    # The server closes the connection, so that part of a file is not taken for the whole.
                    log.warning("the download of %s is cut short: %s", scope["path"], cause(reason))
            return await outbox.deliver()

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        token, state = bearer(headers), scope.setdefault("state", {})
        state["person"] = await self._identify(token)
        unread: list[Message] = []

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def check() -> None:
            if await Request(scope, receive).is_disconnected():
                raise ClientDisconnect
            await self._identify(token)

        visit.set(this := Visit(token, check))
        async with this.held:
            if scope["method"] not in ("GET", "HEAD"):
                body = this.held.enter_context(closing(Parked()))
                is_upload = _UPLOAD.fullmatch(scope["path"])
                await _receive(body, headers, receive, MAX_UPLOAD_BYTES if is_upload else MAX_JSON_BYTES)
                await self._identify(token)
                state["upload"] = body
                unread.append({"type": "http.request", "body": b"" if is_upload else body.read()})
            await self._app(scope, replay, send)

    async def _identify(self, token: str) -> tokens.Caller:
        if not token:
            raise TokenEnded("send Authorization: Bearer TOKEN; taiyo token create makes one")
        if not self._context.prepared.is_set():
            raise Busy(STORE_DOWN)
        if (person := await tokens.holder(self._context.quick, token)) is None:
            raise TokenEnded
        return person


async def _receive(body: Parked, headers: Headers, receive: Receive, most_bytes: int) -> None:
    # The parser has seen to it that this fits 64 bits, but allows any number of zeros before it.
    declared, more = int(headers.get("content-length", "").lstrip("0") or 0), True
    while more and max(declared, body.size) <= most_bytes:
        try:
            async with asyncio.timeout(STALL_S):
                message = await receive()
        except TimeoutError:
            detail = f"no more of the body came for {STALL_S:g} s; nothing is stored"
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        body.add(message.get("body", b""))
        more = message.get("more_body", False)
    if max(declared, body.size) > most_bytes:
        raise HTTPException(413, f"this body may hold at most {most_bytes} bytes")
