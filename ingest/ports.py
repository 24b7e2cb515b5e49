"""Opening, reading and writing a serial port, around the ways in which pyserial can lose bytes."""

import contextlib
import errno
import fcntl
import queue
import re
import select
import socket
import struct
import termios
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import serial

from decoder.errors import InputError

# pyserial's own error is an OSError. ValueError is how it reports settings that a device refuses.
PORT_ERRORS = (OSError, termios.error, ValueError)

_WAIT_S = 0.1
_WRITE_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class LineSpec:
    name: str
    url: str
    baud: int = 200
    framing: str = "8N1"
    uplink_parity: str = "none"  # "even" sets bit 7 of each character of a command, as on a punched tape
    spacecraft: int | None = None  # whose format it carries; with none, paper tapes of any spacecraft

    @classmethod
    def parse(cls, text: str, baud: int = 200, framing: str = "8N1") -> "LineSpec":
        """From `URL` or `NAME=URL`."""
        named = re.fullmatch(r"([\w.-]+)=(.+)", text)
        name, url = named.groups() if named else (text, text)
        if not re.fullmatch(r"[5-8][NEOMS](1|1\.5|2)", framing.upper()):
            raise InputError(
                f"framing {framing!r} must be data bits, parity and stop bits, such as 8N1 or 7E2"
            )
        if baud <= 0:
            raise InputError("the baud rate must be above 0")
        if not url or ("://" in url and not _is_network_url(url)):
            raise InputError(f"line {url!r} must be a device, socket://HOST:PORT or rfc2217://HOST:PORT")
        return cls(name, url, baud, framing.upper())

    @property
    def chars_per_s(self) -> float:
        bits = 1 + int(self.framing[0]) + (self.framing[1] != "N") + float(self.framing[2:])
        return self.baud / bits


def _is_network_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("socket", "rfc2217") and bool(parts.hostname and parts.port)
    except ValueError:
        return False


class Port:
    def __init__(self, spec: LineSpec) -> None:
        self._telnet = spec.url.startswith("rfc2217://")
        self._serial: Any = serial.serial_for_url(
            spec.url,
            do_not_open=True,
            baudrate=spec.baud,
            bytesize=int(spec.framing[0]),
            parity=spec.framing[1],
            stopbits=float(spec.framing[2:]),
            # One system call a read: a read that waits for more drops what it has when the peer closes.
            timeout=0,
            write_timeout=None if self._telnet else _WRITE_TIMEOUT_S,
            # Two readers of one device would each get half of the bytes.
            exclusive=True,
        )
        # open() discards waiting input, which here is the start of a tape.
        for method in ("reset_input_buffer", "_reset_input_buffer"):
            setattr(self._serial, method, lambda: None)
        self._serial.open()
        if connection := getattr(self._serial, "_socket", None):
            _keep_alive(connection)

    def read(self) -> bytes:
        """Whatever arrives within a tenth of a second. Raises one of PORT_ERRORS when the line is gone."""
        if self._telnet:
            return self._read_telnet()
        ready, _, _ = select.select([self._serial], [], [], _WAIT_S)
        return bytes(self._serial.read(65536)) if ready else b""

    def _read_telnet(self) -> bytes:
        # pyserial's read() raises once the peer has closed, though bytes still wait in this queue.
        waiting: queue.Queue[bytes | None] = self._serial._read_buffer
        alive = self._serial._thread.is_alive()
        try:
            parts = [waiting.get(timeout=_WAIT_S)]
        except queue.Empty:
            if alive:
                return b""
            raise serial.SerialException("the peer closed the connection") from None
        parts += [waiting.get() for _ in range(waiting.qsize())]
        return b"".join(part for part in parts if part)

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def unsent_bytes(self) -> int:
        """What was written but has not left the device, or not been acknowledged by the TCP peer."""
        handle = getattr(self._serial, "_socket", None) or self._serial
        try:
            return int(struct.unpack("i", fcntl.ioctl(handle.fileno(), termios.TIOCOUTQ, bytes(4)))[0])
        except OSError as error:
            # Only Linux answers this for a socket.
            if error.errno in (errno.ENOTTY, errno.ENOTSUP, errno.EOPNOTSUPP):
                return 0
            raise

    def close(self) -> None:
        with contextlib.suppress(*PORT_ERRORS):
            self._serial.close()


def _keep_alive(connection: socket.socket) -> None:
    """A pulled cable sends no FIN, and without these the line would look silent for ever."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    options = {
        "TCP_NODELAY": 1,
        "TCP_KEEPIDLE": 10,
        "TCP_KEEPINTVL": 5,
        "TCP_KEEPCNT": 3,
        "TCP_USER_TIMEOUT": 25_000,
    }
    for name, value in options.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
