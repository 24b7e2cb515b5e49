"""A health check for the roles that have no port: a file that is touched while they reach the store."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

from decoder.errors import InputError

_VARIABLE = "TAIYO_ALIVE_FILE"
_EVERY_S, _STALE_S = 5.0, 30.0  # several touches may be missed, as while the database restarts


def keep(reaches_store: Callable[[], bool], stop: threading.Event) -> None:
    def touch(path: Path) -> None:
        while not stop.is_set():
            if reaches_store():
                with contextlib.suppress(OSError):
                    path.touch()
            stop.wait(_EVERY_S)

    if name := os.environ.get(_VARIABLE):
        threading.Thread(target=touch, args=(Path(name),), daemon=True).start()


def alive() -> None:
    """For a container's health check: succeed if the role that keeps TAIYO_ALIVE_FILE reaches the store."""
    if not (name := os.environ.get(_VARIABLE)):
        raise InputError(f"{_VARIABLE} is not set")
    if not os.path.exists(name) or time.time() - os.path.getmtime(name) > _STALE_S:
        raise InputError(f"this role has not reached the store in the last {_STALE_S:g} s")
