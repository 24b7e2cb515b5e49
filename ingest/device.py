"""A serial device, around the ways in which pyserial and the system can lose or garble its bytes."""

import contextlib
import errno
import fcntl
import os
import re
import select
import struct
import subprocess
import sys
import termios

import serial

from ingest.ports import PORT_ERRORS, WRITE_TIMEOUT_S, LineSpec, Port

_SPEEDS = {getattr(termios, name): int(name[1:]) for name in dir(termios) if re.fullmatch(r"B\d+", name)}
_DATA_BITS = {termios.CS5: 5, termios.CS6: 6, termios.CS7: 7, termios.CS8: 8}
# Linux's struct termios2, which ends with the output speed; and its flag for mark or space parity.
_TCGETS2, _TERMIOS2, _CMSPAR = 0x802C542A, struct.Struct("40xI"), 0o10000000000

# It leaves its parent's family, so that it outlasts a kill of them all, and waits for its input to close.
_UNLOCKER = """# taiyo unlocker
import fcntl, os, signal, sys, termios
signal.signal(signal.SIGTERM, signal.SIG_IGN)
if not os.fork():
    os.read(0, 1)
    fcntl.ioctl(int(sys.argv[1]), termios.TIOCNXCL)
    os.close(int(sys.argv[1]))
"""
_UNLOCKER_LIMIT_S = 2.0


class _Exclusion:
    """While it lasts, the system refuses to open the device again, except for root.

    The system lifts TIOCEXCL only when the last user of a device closes it, and a pty's far end is a user. A
    killed station would shut out its successor, so a small process stands by to lift it.
    """

    def __init__(self, device: int) -> None:
        self._device = device
        self._start_unlocker()
        fcntl.ioctl(device, termios.TIOCEXCL)

    def _start_unlocker(self) -> None:
        self._unlocker = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _UNLOCKER, str(self._device)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=[self._device],
            start_new_session=True,
        )
        if self._unlocker.wait():
            self._dismiss_unlocker()
            raise ChildProcessError("no process could be started to unlock it")

    def _dismiss_unlocker(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._unlocker.communicate(timeout=_UNLOCKER_LIMIT_S)

    def keep(self) -> None:
        """Replace an unlocker that was killed."""
        if (output := self._unlocker.stdout) and select.select([output], [], [], 0)[0]:
            self._dismiss_unlocker()
            self._start_unlocker()

    def lift(self) -> None:
        with contextlib.suppress(OSError):
            fcntl.ioctl(self._device, termios.TIOCNXCL)
        self._dismiss_unlocker()


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """Opening would discard the waiting input, which here is the start of a tape."""


class Device(Port):
    def __init__(self, spec: LineSpec) -> None:
        self._spec = spec
        self._exclusion: _Exclusion | None = None
        # A pty has no wire. It passes whole bytes, and refuses or ignores any other framing.
        self._is_pty = os.path.realpath(spec.url).startswith("/dev/pts/")
        framing = "8N1" if self._is_pty else spec.framing
        try:
            self._serial = _Serial(
                spec.url,
                baudrate=spec.baud,
                bytesize=int(framing[0]),
                parity=framing[1],
                stopbits=float(framing[2:]),
                write_timeout=WRITE_TIMEOUT_S,
                # An advisory lock, which also stops a second station that runs as root.
                exclusive=True,
            )
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise OSError(f"{spec.url} is locked: another program has it for its sole use") from None
            raise
        # Where the system does not allow it, the line is still worth reading.
        with contextlib.suppress(OSError):
            self._exclusion = _Exclusion(self.fileno())

    def fileno(self) -> int:
        return self._serial.fileno()

    def waiting(self, wait_s: float) -> int:
        if self._exclusion:
            self._exclusion.keep()
        if not select.select([self], [], [], wait_s)[0]:
            return 0
        with contextlib.suppress(OSError):
            if count := self._count(termios.FIONREAD):
                return count
        raise OSError("the device was disconnected, or another program is reading it")

    def read_into(self, buffer: memoryview) -> int:
        return os.readv(self.fileno(), [buffer])

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def mismatch(self) -> str | None:
        """A driver takes the nearest settings that its chip has, and says so only when asked."""
        _, _, flags, _, _, speed, _ = termios.tcgetattr(self.fileno())
        if (baud := _SPEEDS.get(speed)) is None and sys.platform == "linux":
            (baud,) = _TERMIOS2.unpack(fcntl.ioctl(self.fileno(), _TCGETS2, bytes(_TERMIOS2.size)))
        return self._spec.mismatch(baud or speed, self._spec.framing if self._is_pty else _framing(flags))

    def close(self) -> None:
        if self._exclusion:
            self._exclusion.lift()
        with contextlib.suppress(*PORT_ERRORS):
            self._serial.close()


def _framing(flags: int) -> str:
    parities = "SM" if flags & _CMSPAR else "EO"
    parity = parities[bool(flags & termios.PARODD)] if flags & termios.PARENB else "N"
    return f"{_DATA_BITS[flags & termios.CSIZE]}{parity}{2 if flags & termios.CSTOPB else 1}"
