"""Every error as an RFC 9457 problem."""

import json
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from api.work.helper import Busy
from decoder.errors import InputError
from store.database import UNAVAILABLE
from store.errors import Conflict, Forbidden, NotFound, TokenEnded

MEDIA_TYPE = "application/problem+json"
STORE_DOWN = "the store is unavailable; the lines are still being spooled"
EXPECTED = (InputError, RequestValidationError, HTTPException, ClientDisconnect, Busy, *UNAVAILABLE)
_RETRY = {"Retry-After": "2"}
_STATUSES = {NotFound: 404, Conflict: 409, Forbidden: 403}


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return Response(json.dumps(body), status, headers, MEDIA_TYPE)


def answer_to(error: BaseException) -> Response:
    if isinstance(error, TokenEnded):
        return problem(401, str(error), {"WWW-Authenticate": "Bearer"})
    if isinstance(error, InputError):
        return problem(_STATUSES.get(type(error), 422), str(error))
    if isinstance(error, RequestValidationError):
        faults = [f"{'.'.join(map(str, fault['loc']))}: {_plain(fault)}" for fault in error.errors()[:5]]
        return problem(422, "; ".join(faults))
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "the client left before it was answered")
    if isinstance(error, Busy):
        return problem(503, str(error), _RETRY)
    if isinstance(error, UNAVAILABLE):
        return problem(503, STORE_DOWN, _RETRY)
    return problem(500, "the station failed to answer; its log has the cause")


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        return problem(405, error.detail, _allowed(request) or error.headers)
    return answer_to(error)


def _allowed(request: Request) -> dict[str, str]:
    """Starlette names the methods of only the first route that has the path."""
    for path, operations in request.app.openapi()["paths"].items():
        if compile_path(path)[0].fullmatch(request.url.path):
            return {"Allow": ", ".join(method.upper() for method in operations)}
    return {}


def _plain(fault: Mapping[str, object]) -> str:
    if fault["type"] == "string_pattern_mismatch" and "(19|20|21)" in str(fault["msg"]):
        return "write the time as 1975-06-01T21:30:00Z, in the years 1900 to 2199"
    return str(fault["msg"])


def install(app: FastAPI) -> None:
    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, _answer)
