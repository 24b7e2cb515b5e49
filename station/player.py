"""Playing a tape onto a line, as the station's tape reader would."""

import os
import select
import socket
import threading
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from decoder.errors import InputError
from ingest.line import open_port
from ingest.ports import LineSpec

Write = Callable[[bytes], object]

_BURST_S = 0.05  # looks steady to a reader, without a write for each character
# Closing a pty throws away what its reader has not yet taken.
_LINGER_S = 1.0


def play(write: Write, data: bytes, chars_per_s: float, stop: threading.Event | None = None) -> None:
    burst, began_s, stop = max(int(chars_per_s * _BURST_S), 1), time.monotonic(), stop or threading.Event()
    for start in range(0, len(data), burst):
        if stop.wait(began_s + start / chars_per_s - time.monotonic()):
            return
        write(data[start : start + burst])


class Pty:
    """The far end of a line whose near end is the device at `path`."""

    def __init__(self) -> None:
        self.fd, near = os.openpty()
        tty.setraw(near)
        self.path = os.ttyname(near)
        os.close(near)
        os.set_blocking(self.fd, False)

    def has_reader(self) -> bool:
        watch = select.poll()
        watch.register(self.fd, select.POLLHUP)
        return not watch.poll(0)

    def write(self, data: bytes, stop: threading.Event | None = None) -> None:
        while data and not (stop and stop.is_set()):
            try:
                data = data[os.write(self.fd, data) :]
            except BlockingIOError:
                time.sleep(0.005)

    def read(self, wait_s: float) -> bytes:
        try:
            return os.read(self.fd, 4096) if select.select([self.fd], [], [], wait_s)[0] else b""
        except OSError:
            # Nobody has the near end open.
            time.sleep(wait_s)
            return b""

    def close(self) -> None:
        os.close(self.fd)


@contextmanager
def onto_pty(link: Path, say: Callable[[str], None]) -> Iterator[Write]:
    if link.exists() and not link.is_symlink():
        raise InputError(f"{link} exists; --pty takes the name of a link to make")
    with closing(Pty()) as pty:
        link.unlink(missing_ok=True)
        link.symlink_to(pty.path)
        try:
            say(f"waiting for a station to open --line {link.absolute()}")
            while not pty.has_reader():
                time.sleep(0.1)
            yield pty.write
            time.sleep(_LINGER_S)
        finally:
            link.unlink(missing_ok=True)


@contextmanager
def onto_socket(port: int, say: Callable[[str], None]) -> Iterator[Write]:
    with socket.create_server(("127.0.0.1", port)) as server:
        say(f"waiting for a station to open --line socket://127.0.0.1:{server.getsockname()[1]}")
        with server.accept()[0] as connection:
            yield connection.sendall
            connection.shutdown(socket.SHUT_WR)
            time.sleep(_LINGER_S)


@contextmanager
def onto_port(spec: LineSpec) -> Iterator[Write]:
    with closing(open_port(spec)) as port:
        while not port.configured:
            port.read()
        if mismatch := port.mismatch():
            raise InputError(f"{spec.url} would garble the tape: {mismatch}")
        yield port.write
        time.sleep(_LINGER_S)
