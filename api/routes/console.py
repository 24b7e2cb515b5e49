"""The console's own files. They hold no data, so they need no token."""

import re
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "console"
_NAME = re.compile(r"(?:[a-z-]{1,40}/){0,3}[a-z-]{1,40}\.(js|css|svg|json|txt)")
# Not from the host's table of types: a browser refuses a module that is served as anything else.
_MEDIA_TYPES = {
    "js": "text/javascript",
    "css": "text/css",
    "svg": "image/svg+xml",
    "json": "application/json",
    "txt": "text/plain",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # After an upgrade, a browser must not mix modules of two versions.
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
def read_console() -> FileResponse:
    return FileResponse(_FOLDER / "index.html", headers=_HEADERS, media_type="text/html")


@router.api_route("/console/{name:path}", methods=["GET", "HEAD"])
def read_console_file(name: str) -> FileResponse:
    if not (match := _NAME.fullmatch(name)) or not (_FOLDER / name).is_file():
        raise HTTPException(404, "the console has no such file")
    return FileResponse(_FOLDER / name, headers=_HEADERS, media_type=_MEDIA_TYPES[match[1]])
