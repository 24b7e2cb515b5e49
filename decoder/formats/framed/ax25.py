"""The address field of an AX.25 frame (version 2.2, 3.12), which tells a frame from noise."""

import re

from pydantic import Field

from decoder.profile.base import Section

_ADDRESS_BYTES, _SHORTEST_BYTES = 7, 15  # two addresses and the control byte
# A call sign is six ASCII characters, each shifted up by one bit. Some satellites set the other bits wrongly.
_CHARACTERS = bytes(byte >> 1 if byte % 2 == 0 else 0 for byte in range(256))
_ADDRESSES = re.compile(rb"[ -~]{6}.([ -~]{6})", re.DOTALL)


class Options(Section):
    ax25: bool = True
    callsign: str | None = Field(default=None, pattern=r"^[A-Z0-9]{1,6}$")

    def refusal(self, frame: bytes) -> str | None:
        """Why these bytes are not a frame of this spacecraft."""
        if not self.ax25:
            return None if frame else "the frame is empty"
        if len(frame) < _SHORTEST_BYTES:
            return f"a frame of {len(frame)} byte{'s' * (len(frame) != 1)} is too short for AX.25"
        if not (found := _ADDRESSES.match(frame[: 2 * _ADDRESS_BYTES].translate(_CHARACTERS))):
            return "the frame does not start with AX.25 addresses"
        sender = found[1].decode().strip()
        return None if self.callsign in (None, sender) else f"the frame is from {sender}, not {self.callsign}"
