"""The far ends of the station's lines. They ask the kernel, and never the station, what has been read."""

import contextlib
import fcntl
import os
import select
import socket
import struct
import termios
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from station.player import Pty

TICK_S = 0.05
# An activity is under way if it is unfinished, and has moved this lately.
LATELY_S = 1.0
# Well within a terminal's buffer of 4,095, so that one read can take back all that is unread.
_MOST_UNREAD_BYTES = 2048


def _queued(descriptor, request):
    return struct.unpack("i", fcntl.ioctl(descriptor, request, bytes(4)))[0]


class PtyEnd:
    """A pty keeps what nobody has read, even across a kill. So each byte that has left it was read.

    When it is unplugged it takes back what is still unread, and sends that again later. The store must
    therefore hold exactly `stream[:sent]`.
    """

    def __init__(self, link, messages, bytes_per_s):
        self.url, self.stream, self.sent, self.heard = str(link), bytearray(), 0, bytearray()
        self.heard_at_s = self._read_at_s = 0.0
        self.silences = []  # each time that nothing was read for a while: at which byte, and how long
        self.ending = False
        self._link, self._messages, self._burst = link, messages, int(bytes_per_s * TICK_S)
        self._read = self._message_start = 0
        self._mutex, self._pty = threading.Lock(), None
        self.plug()

    def plug(self):
        with self._mutex:
            self._pty = Pty()
            self._near = os.open(self._pty.path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            self._link.symlink_to(self._pty.path)

    def unplug(self):
        with self._mutex:
            if self._pty:
                time.sleep(TICK_S)  # for the last write to pass through the kernel to the near end
                with contextlib.suppress(BlockingIOError):
                    while unread := os.read(self._near, 4096):
                        self.sent -= len(unread)
                self._listen()
                self._link.unlink()
                os.close(self._near)
                self._pty.close()
                self._pty = None

    def listen(self):
        with self._mutex:
            if self._pty:
                self._listen()

    def _listen(self):
        while data := self._pty.read(0):
            self.heard += data
            self.heard_at_s = time.monotonic()

    def tick(self):
        if self.sent == len(self.stream) and not self.ending:
            message = next(self._messages)
            self._message_start = len(self.stream)
            self.stream += message
        with self._mutex:
            if self._pty:
                self._listen()
                unread = _queued(self._near, termios.FIONREAD)
                if self.sent - unread > self._read:
                    if self._read and (silence_s := time.monotonic() - self._read_at_s) > LATELY_S:
                        self.silences.append((self._read, silence_s))
                    self._read, self._read_at_s = self.sent - unread, time.monotonic()
                room = max(_MOST_UNREAD_BYTES - unread, 0)
                part = self.stream[self.sent : self.sent + (room if self.ending else min(room, self._burst))]
                self._pty.write(bytes(part))
                self.sent += len(part)

    @property
    def in_mid_message(self):
        lately = time.monotonic() - self._read_at_s < LATELY_S
        return lately and self._message_start < self._read < len(self.stream)


@dataclass
class Call:
    """One TCP connection. `read` is the most that the kernel has shown the station to have taken."""

    sent: bytearray = field(default_factory=bytearray)
    read: int = 0
    ends: list = field(default_factory=list)  # of its messages, each with its number


class TcpEnd:
    """A TNC. What a connection still holds when it ends is gone, as it would be in life."""

    def __init__(self, make_message, bytes_per_s):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._port = self._server.getsockname()[1]
        self.url, self.calls, self.ending = f"socket://127.0.0.1:{self._port}", [], False
        self._make_message, self._burst = make_message, int(bytes_per_s * TICK_S)
        self._mutex, self._peer, self._plugged = threading.RLock(), None, True
        self._left, self._count, self._read_at_s, self._measured_s = b"", 0, 0.0, 0.0

    def plug(self):
        self._plugged = True

    def unplug(self):
        with self._mutex:
            self._plugged = False
            self._hang_up()

    def close(self):
        self.unplug()
        self._server.close()

    def _hang_up(self):
        if self._peer:
            self.measure()
            self._peer.close()
        self._peer, self._left = None, b""

    def measure(self):
        """What was sent, less what is unacknowledged, less what waits in the station's socket."""
        with self._mutex, contextlib.suppress(OSError):
            if self._peer is None:
                return
            call, self._measured_s = self.calls[-1], time.monotonic()
            delivered = len(call.sent) - _queued(self._peer, termios.TIOCOUTQ)
            ports = f"{self._peer.getpeername()[1]:04X}", f"{self._port:04X}"
            for row in map(str.split, Path("/proc/net/tcp").read_text().splitlines()[1:]):
                if (row[1][-4:], row[2][-4:]) == ports and row[3] == "01":  # established
                    if (read := delivered - int(row[4].split(":")[1], 16)) > call.read:
                        call.read, self._read_at_s = read, time.monotonic()
                    return

    def tick(self):
        with self._mutex:
            if select.select([self._server], [], [], 0)[0]:
                self._hang_up()
                self._peer = self._server.accept()[0]
                self.calls.append(Call())
            if not self._plugged:
                self._hang_up()
            if self._peer:
                if time.monotonic() - self._measured_s > LATELY_S / 2:
                    self.measure()
                try:
                    self._send(self.calls[-1])
                except OSError:
                    self._hang_up()

    def _send(self, call):
        if not (self._left or self.ending):
            self._count += 1
            self._left = self._make_message(self._count)
            call.ends.append((len(call.sent) + len(self._left), self._count))
        count = self._peer.send(self._left[: self._burst])
        call.sent += self._left[:count]
        self._left = self._left[count:]

    @property
    def all_read(self):
        return bool(self._peer) and not self._left and self.calls[-1].read == len(self.calls[-1].sent)

    @property
    def in_mid_pass(self):
        return bool(self._peer) and time.monotonic() - self._read_at_s < LATELY_S
