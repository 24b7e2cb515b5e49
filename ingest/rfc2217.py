"""The client's side of RFC 2217, a serial port over Telnet. It does no I/O.

pyserial's client will not do for a line that must lose nothing. It reads ahead into memory, asks the server
to purge its buffers, and drops all that it has read when a request goes unanswered, as ser2net leaves some.
This one passes data on from the first byte, and waits for no answer.
"""

import re

from serial import rfc2217 as codes
from serial.rfc2217 import BINARY, COM_PORT_OPTION, DO, DONT, IAC, SB, SE, SGA, WILL, WONT

from ingest.ports import LineSpec

_COMMAND = re.compile(
    rb"""\xff(?: (?P<verb>[\xfb-\xfe]) (?P<option>.)
               | \xfa (?P<parameters>(?:[^\xff]|\xff\xff)*+) \xff\xf0
               | (?P<other>[^\xfa-\xfe]) )""",
    re.DOTALL | re.VERBOSE,
)
_LONGEST_COMMAND_BYTES = 1024  # the longest is a server's signature, a line of text
_AGREED = (BINARY, SGA, COM_PORT_OPTION)
_OFFERS = [(WILL, option) for option in _AGREED] + [(DO, BINARY), (DO, SGA)]
# XON and XOFF may be data, and a modem may wait for DTR and RTS.
_CONTROLS = (codes.SET_CONTROL_USE_NO_FLOW_CONTROL, codes.SET_CONTROL_DTR_ON, codes.SET_CONTROL_RTS_ON)
_SETTINGS = (
    codes.SERVER_SET_BAUDRATE,
    codes.SERVER_SET_DATASIZE,
    codes.SERVER_SET_PARITY,
    codes.SERVER_SET_STOPSIZE,
)


def escape(data: bytes) -> bytes:
    return data.replace(IAC, IAC + IAC)


class Client:
    """Whoever feeds it must send the server what gathers in `outgoing`."""

    def __init__(self, spec: LineSpec) -> None:
        self.outgoing = bytearray(b"".join(IAC + verb + option for verb, option in _OFFERS))
        self._spec = spec
        self._said = set(_OFFERS)
        self._asked = False
        self._answers: dict[bytes, int] = {}
        self._unfinished = b""

    @property
    def settings(self) -> tuple[int, str] | None:
        """The port's baud rate and framing, once the server has given them."""
        if len(self._answers) < len(_SETTINGS):
            return None
        baud, bits, parity, stop = (self._answers[code] for code in _SETTINGS)
        parity_name = codes.RFC2217_REVERSE_PARITY_MAP.get(parity, "?")
        return baud, f"{bits}{parity_name}{codes.RFC2217_REVERSE_STOPBIT_MAP.get(stop, '?')}"

    def feed(self, received: bytes) -> bytes:
        """The line's own bytes among those received."""
        stream, data, at = self._unfinished + received, bytearray(), 0
        while (start := stream.find(IAC, at)) >= 0:
            data += stream[at:start]
            if command := _COMMAND.match(stream, start, start + _LONGEST_COMMAND_BYTES):
                data += self._obey(command)
                at = command.end()
            elif len(stream) - start < _LONGEST_COMMAND_BYTES:
                self._unfinished = stream[start:]
                return bytes(data)
            else:
                # No command is so long, so these bytes were data that the server did not escape.
                data += IAC
                at = start + 1
        self._unfinished = b""
        return bytes(data + stream[at:])

    def _obey(self, command: re.Match[bytes]) -> bytes:
        if command["verb"] in (DO, WILL):
            self._negotiate(command["verb"], command["option"])
        elif parameters := command["parameters"]:
            option, code, value = parameters[:1], parameters[1:2], parameters[2:].replace(IAC + IAC, IAC)
            if option == COM_PORT_OPTION and code in _SETTINGS:
                self._answers[code] = int.from_bytes(value[:4])
        return IAC if command["other"] == IAC else b""

    def _negotiate(self, verb: bytes, option: bytes) -> None:
        yes, no = (WILL, WONT) if verb == DO else (DO, DONT)
        # Each thing is said once, or two ends that acknowledge each other would never stop.
        if (reply := (yes if option in _AGREED else no, option)) not in self._said:
            self._said.add(reply)
            self.outgoing += IAC + b"".join(reply)
        if (verb, option) == (DO, COM_PORT_OPTION) and not self._asked:
            self._asked = True
            self._ask_for_settings()

    def _ask_for_settings(self) -> None:
        framing = self._spec.framing
        requests = [
            codes.SET_BAUDRATE + self._spec.baud.to_bytes(4),
            codes.SET_DATASIZE + bytes([int(framing[0])]),
            codes.SET_PARITY + bytes([codes.RFC2217_PARITY_MAP[framing[1]]]),
            codes.SET_STOPSIZE + bytes([codes.RFC2217_STOPBIT_MAP[float(framing[2:])]]),
            *(codes.SET_CONTROL + control for control in _CONTROLS),
        ]
        for request in requests:
            self.outgoing += IAC + SB + COM_PORT_OPTION + escape(request) + IAC + SE
