"""The little of a REST client that the demo needs."""

import json
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any, TypeVar

from decoder.errors import InputError

Found = TypeVar("Found")

_PATIENCE_S = 120.0  # as long as the embedded database may take to start
# The station is on this machine, so a proxy named in the environment must not see the token.
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Stopped(Exception):
    """The user ended the demo."""


class Client:
    def __init__(self, address: str, token: str) -> None:
        self._address, self._token = address, token
        self.link = f"{address}/#token={token}"

    def call(self, path: str, body: bytes | dict[str, object] | None = None) -> Any:
        """GET, or POST if there is a body."""
        kind = "application/json" if isinstance(body, dict) else "application/octet-stream"
        request = urllib.request.Request(
            f"{self._address}/api/v1{path}",
            json.dumps(body).encode() if isinstance(body, dict) else body,
            {"Authorization": f"Bearer {self._token}", "Content-Type": kind},
        )
        try:
            with _OPENER.open(request, timeout=_PATIENCE_S) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            raise InputError(f"{path}: {json.load(error)['detail']}") from None

    def is_healthy(self) -> bool:
        try:
            return bool(self.call("/health"))
        except (InputError, OSError):
            return False


def wait_for(what: str, probe: Callable[[], Found | None], stop: threading.Event) -> Found:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not (found := probe()):
        if stop.wait(0.1):
            raise Stopped
        if time.monotonic() > deadline_s:
            raise InputError(f"the demo gave up waiting for {what}")
    return found
