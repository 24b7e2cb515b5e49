"""CCSDS space packets (133.0-B-2), end to end.

They have no sync pattern, so the headers that the XTCE file allows serve as one.
"""

from decoder.errors import InputError
from decoder.formats.framed.synced import Pattern, SyncedSplitter, sync_expression
from decoder.formats.framed.wire import FramedFormat
from decoder.parameters import catalogue_of
from decoder.profile import Profile

HEADER_BYTES = 6
_IDLE_APID = 0x7FF
_ANY = (0, 0)


def packet_length(header: bytes) -> int:
    return int.from_bytes(header[4:HEADER_BYTES]) + HEADER_BYTES + 1


def _header(apid: int | None, length: int | None) -> Pattern:
    """Version 0, with any flags and any count."""
    identity = [(0, 0xE0), _ANY] if apid is None else [(apid >> 8, 0xE7), (apid & 0xFF, 0xFF)]
    size = [_ANY] * 2 if length is None else [(part, 0xFF) for part in divmod(length - HEADER_BYTES - 1, 256)]
    return [*identity, _ANY, _ANY, *size]


class PacketSplitter(SyncedSplitter):
    noun = "packet"

    def __init__(self, kinds: set[tuple[int | None, int | None]]) -> None:
        """Each kind of packet has an APID and a length. Either is None if the definition leaves it open."""
        # A header of known length is some 20 to 30 bits that data will seldom hold by chance.
        certain = sync_expression(_header(*kind) for kind in kinds if kind[1])
        super().__init__(sync_expression(_header(*kind) for kind in kinds), certain, HEADER_BYTES)
        self._certain = certain
        # Packets that the definition lacks are followed from header to header, to tell them from noise.
        self._run_offset = 0
        self._next_header: int | None = 0
        self._header = b""  # as much of the next one as has gone by
        self._foreign: tuple[int, int] | None = None

    def length_at(self, at: int) -> int:
        return packet_length(self.buffer[at : at + HEADER_BYTES])

    def is_doubtful(self, at: int) -> bool:
        return self._next_header != self.offset + at and not self._certain.match(self.buffer, at)

    def passed(self, at: int) -> None:
        if self._run_offset != self.in_step_at:
            self._run_offset = self._next_header = self.in_step_at
            self._header, self._foreign = b"", None
        while self._next_header is not None:
            place = self._next_header - self.offset
            self._header += self.buffer[place + len(self._header) : min(place + HEADER_BYTES, at)]
            if len(self._header) < HEADER_BYTES:
                return
            header, self._header = self._header, b""
            if (apid := int.from_bytes(header[:2]) & 0x7FF) != _IDLE_APID:
                self._foreign = self._foreign or (apid, packet_length(header))
            self._next_header = None if header[0] >> 5 else self._next_header + packet_length(header)

    def why_skipped(self, end_offset: int) -> str | None:
        if self._next_header != end_offset:
            count = end_offset - self.in_step_at
            return f"no packet that the XTCE file defines starts in {count} byte{'s' * (count > 1)}"
        if self._foreign is None:
            return None
        return "the XTCE file defines no packet of APID {} and {} bytes".format(*self._foreign)


class PacketFormat(FramedFormat):
    description = "CCSDS space packets"

    def splitter(self, profile: Profile) -> PacketSplitter:
        if (xtce := catalogue_of(profile).xtce) is None:
            raise InputError('format = "ccsds" needs telemetry.xtce, the file that defines the packets')
        kinds = {(layout.apid, layout.size_bytes) for layout in xtce.layouts}
        possible = {kind for kind in kinds if kind[1] is None or 0 < kind[1] - HEADER_BYTES <= 2**16}
        if not possible:
            raise InputError(
                "the XTCE file defines no packet: its containers are abstract, or of no such size"
            )
        return PacketSplitter(possible)
