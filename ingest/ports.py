"""What names a line, and what any kind of port to it must do."""

import errno
import fcntl
import re
import struct
import termios
from abc import ABC, abstractmethod
from dataclasses import dataclass
from urllib.parse import urlsplit

from decoder.errors import InputError

# pyserial's own error is an OSError. ValueError is how it reports settings that a device refuses.
PORT_ERRORS = (OSError, termios.error, ValueError)
WRITE_TIMEOUT_S = 5.0
# A receiver samples mid-bit, so over ten bits the two ends may differ by 5 %. Each gets under half of that.
_BAUD_TOLERANCE = 0.02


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

    def mismatch(self, baud: int, framing: str) -> str | None:
        """How a port that runs at these settings differs from what was asked of it."""
        if abs(baud - self.baud) > _BAUD_TOLERANCE * self.baud:
            return f"it runs at {baud} baud, not the {self.baud} asked for"
        # POSIX has no setting for one and a half stop bits, and gives two.
        if framing.replace("1.5", "2") != self.framing.replace("1.5", "2"):
            return f"its framing is {framing}, not the {self.framing} asked for"
        return None


def _is_network_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("socket", "rfc2217") and bool(parts.hostname and parts.port)
    except ValueError:
        return False


class Port(ABC):
    """An open line. Any method but `close` raises one of PORT_ERRORS once the line is gone."""

    @abstractmethod
    def fileno(self) -> int: ...

    @abstractmethod
    def waiting(self, wait_s: float) -> int:
        """How many bytes can be read, now or within that time. They stay with the system until then."""

    @abstractmethod
    def read_into(self, buffer: memoryview) -> int:
        """Take no more than `waiting` gave. They are in the buffer before the system lets go of them."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def mismatch(self) -> str | None:
        """How its speed or framing, as read back, differs from what was asked."""

    @abstractmethod
    def close(self) -> None: ...

    @property
    def configured(self) -> bool:
        """False while the far end has yet to answer a request for settings."""
        return True

    def read(self, wait_s: float = 0.1) -> bytes:
        buffer = memoryview(bytearray(self.waiting(wait_s)))
        return bytes(buffer[: self.read_into(buffer)]) if buffer else b""

    def unsent_bytes(self) -> int:
        """What was written but has not left the device, or not been acknowledged by the TCP peer."""
        try:
            return self._count(termios.TIOCOUTQ)
        except OSError as error:
            # Only Linux answers this for a socket.
            if error.errno in (errno.ENOTTY, errno.ENOTSUP, errno.EOPNOTSUPP):
                return 0
            raise

    def _count(self, request: int) -> int:
        return int(struct.unpack("i", fcntl.ioctl(self.fileno(), request, bytes(4)))[0])
