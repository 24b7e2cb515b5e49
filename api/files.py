"""Routes whose body or answer is a file and not JSON."""

from typing import Annotated

from fastapi import Depends, Request

_BYTES = {"schema": {"type": "string", "format": "binary"}}

TAKES_FILE = {"requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}}


async def _body(request: Request) -> bytes:
    return await request.body()


FileBody = Annotated[bytes, Depends(_body)]


def gives(*media_types: str) -> dict[int | str, dict[str, object]]:
    return {200: {"description": "The content.", "content": {media_type: {} for media_type in media_types}}}


def attachment(filename: str) -> dict[str, str]:
    """`filename` is always built from numbers and our own words."""
    return {"Content-Disposition": f'attachment; filename="{filename}"', "X-Content-Type-Options": "nosniff"}
