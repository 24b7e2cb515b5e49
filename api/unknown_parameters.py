"""Telling a caller of query parameters that the route does not take.

They are reported and not refused, because programs written against release 0.1.0 may send them.
"""

import json
from difflib import get_close_matches

from fastapi.dependencies.models import Dependant
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import Message, Scope, Send

HEADER = "Taiyo-Warning"
_MOST_REPORTED, _LONGEST_NAME = 5, 40  # so that the header stays short, whatever was sent
# What other services call ours.
_SYNONYMS = {
    "from": "start", "since": "start", "to": "end", "until": "end", "stop": "end", "count": "limit",
    "offset": "cursor", "page": "cursor", "sort": "order", "code": "spacecraft", "actor": "person",
}  # fmt: skip


def _taken(dependant: Dependant) -> set[str]:
    return {field.alias for field in dependant.query_params}.union(*map(_taken, dependant.dependencies))


def _warnings(scope: Scope) -> list[str]:
    if (dependant := getattr(scope.get("route"), "dependant", None)) is None:
        return []
    taken, found = _taken(dependant), []
    for name in [name for name in QueryParams(scope["query_string"]) if name not in taken][:_MOST_REPORTED]:
        word = name[:_LONGEST_NAME].lower()
        if like := get_close_matches(_SYNONYMS.get(word, word), taken, 1):
            advice = f"did you mean {like[0]}?"
        else:
            advice = f"this route takes {', '.join(sorted(taken)) or 'none'}"
        found.append(f"the query parameter {name[:_LONGEST_NAME]!a} was ignored; {advice}")
    return found


def reporting(scope: Scope, send: Send) -> Send:
    """A `send` that adds the warnings: as headers, and to the body if that is a JSON object."""
    warnings: list[str] = []
    held: list[Message] = []

    async def report(message: Message) -> None:
        if message["type"] == "http.response.start":
            # Only by now has the router put the route in the scope.
            warnings.extend(_warnings(scope))
            headers = MutableHeaders(scope=message)
            for warning in warnings:
                headers.append(HEADER, warning)
            if warnings and headers.get("content-type", "").endswith("json"):
                held.append(message)
                return
        elif held:
            start = held.pop()
            if not message.get("more_body") and message.get("body", b"").startswith(b"{"):
                reply = json.loads(message["body"])
                reply["warnings"] = [*reply.get("warnings", []), *warnings]
                message["body"] = json.dumps(reply, separators=(",", ":")).encode()
                MutableHeaders(scope=start)["content-length"] = str(len(message["body"]))
            await send(start)
        await send(message)

    return report if scope["query_string"] else send
