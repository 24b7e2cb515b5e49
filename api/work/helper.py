"""A process that does jobs for the API, one at a time, with its own interpreter lock and connections.

It starts with the first job. It ends when it has long been idle, or when its socket closes, so it cannot
outlive the API.
"""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

import psycopg

from api.work.access import Access
from decoder.errors import InputError
from store.database import UNAVAILABLE, Store, cause

_IDLE_S = 300.0  # starting again takes a second or two, and staying takes over 100 MB
_LONGEST_JOB_S = 600.0  # no job comes near it: a helper that takes so long has hung


class Busy(Exception):
    """The request is sound, but cannot be served now. The message says why."""


class Helper:
    def __init__(self, store: Store, niceness: int) -> None:
        self._store, self._niceness = store, niceness
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._in_use, self._idle = threading.Lock(), threading.Timer(0, self._retire)

    def call(self, token: str, job: Callable[..., object], *args: object) -> object:
        """`job(access, *args)`. The job, its arguments and its answer are pickled."""
        with self._in_use:
            self._idle.cancel()
            try:
                channel = self._channel()
                channel.send((token, job, args))
                if not channel.poll(_LONGEST_JOB_S):
                    raise TimeoutError
                answer = channel.recv()
            except (EOFError, OSError):
                self._end()
                raise Busy("the process that was doing this has stopped; ask again") from None
            self._idle = threading.Timer(_IDLE_S, self._retire)
            self._idle.daemon = True
            self._idle.start()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """A job in hand is cut short, and its transaction rolled back."""
        if running := self._running:
            running[0].kill()
        self._retire()

    def _retire(self) -> None:
        with self._in_use:
            self._idle.cancel()
            self._end()

    def _channel(self) -> Connection:
        if self._running is None or self._running[0].poll() is not None:
            self._end()
            ours, theirs = socket.socketpair()
            with ours, theirs:
                # -P: a folder named `api` in the working directory must not be imported for ours.
                command = [sys.executable, "-P", "-c", f"from {__name__} import main; main()"]
                self._running = subprocess.Popen(command, stdin=theirs.fileno()), Connection(ours.detach())
            # Not as an argument, where `ps` would show the password.
            self._running[1].send((self._store.conninfo, self._niceness))
        return self._running[1]

    def _end(self) -> None:
        if self._running:
            (process, channel), self._running = self._running, None
            process.kill()
            process.wait()
            channel.close()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the API, which then ends this
    warnings.simplefilter("ignore")  # Matplotlib's quote users' text, unescaped
    channel = Connection(sys.stdin.fileno())
    with suppress(EOFError, ConnectionError):
        url, niceness = channel.recv()
        os.nice(niceness)
        store = Store(url)
        gc.freeze()
        while True:
            channel.send(_answer(store, *channel.recv()))


def _answer(store: Store, token: str, job: Callable[..., object], args: tuple[object, ...]) -> object:
    """An error is returned, in a form that can be pickled."""
    try:
        return job(Access(store, token), *args)
    except InputError as error:
        return error
    except UNAVAILABLE as error:
        return psycopg.OperationalError(cause(error))
    except Exception:
        return RuntimeError(traceback.format_exc())
