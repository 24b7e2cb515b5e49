"""Blocks of one length, each starting with a sync pattern and perhaps ending with a CRC."""

from binascii import crc32, crc_hqx
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from decoder.formats.framed.synced import SyncedSplitter, sync_expression
from decoder.formats.framed.wire import FramedFormat
from decoder.profile import Profile
from decoder.profile.base import Section
from decoder.profile.telemetry import MAX_WORDS, ByteOrder

_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _x25(data: bytes) -> int:
    """The CCITT polynomial, with each byte's lowest bit first."""
    return int(f"{crc_hqx(data.translate(_REVERSED_BITS), 0xFFFF):016b}"[::-1], 2) ^ 0xFFFF


# The size of each in bytes, and its function.
CRCS: dict[str, tuple[int, Callable[[bytes], int]]] = {
    "ccitt": (2, lambda data: crc_hqx(data, 0xFFFF)),
    "xmodem": (2, lambda data: crc_hqx(data, 0)),
    "x25": (2, _x25),
    "crc32": (4, crc32),
}


def _check_hex(text: str) -> str:
    try:
        if 1 <= len(bytes.fromhex(text)) <= 32:
            return text
    except ValueError:
        pass
    raise ValueError('give 1 to 32 bytes in hexadecimal, such as "1A CF FC 1D"')


Hex = Annotated[str, AfterValidator(_check_hex)]


class Options(Section):
    length: int = Field(ge=2, le=MAX_WORDS)  # with the sync pattern and the CRC
    sync: Hex
    sync_mask: Hex | None = None
    crc: Literal["ccitt", "xmodem", "x25", "crc32"] | None = None
    crc_from: int = Field(default=0, ge=0)
    crc_byte_order: ByteOrder = "big"
    other_blocks: bool = False  # whole blocks with no sync pattern are expected, and are no fault

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        sync, crc_bytes = bytes.fromhex(self.sync), CRCS[self.crc][0] if self.crc else 0
        if self.sync_mask and len(bytes.fromhex(self.sync_mask)) != len(sync):
            raise ValueError("sync_mask must be as long as sync")
        if max(len(sync), self.crc_from) + crc_bytes >= self.length:
            raise ValueError("length must be that of a whole block, with its sync pattern and its CRC")
        return self


class BlockSplitter(SyncedSplitter):
    noun = "block"

    def __init__(self, options: Options) -> None:
        self._options = options
        sync = bytes.fromhex(options.sync)
        mask = bytes.fromhex(options.sync_mask or "ff" * len(sync))
        expression = sync_expression([list(zip(sync, mask, strict=True))])
        super().__init__(expression, sync_expression([]) if options.crc else expression, len(sync))

    def length_at(self, at: int) -> int:
        return self._options.length

    def damage(self, frame: bytes) -> str | None:
        if (options := self._options).crc is None:
            return None
        size, crc = CRCS[options.crc]
        sound = crc(frame[options.crc_from : -size]) == int.from_bytes(frame[-size:], options.crc_byte_order)
        return None if sound else "fails its CRC"

    def refusal(self, frame: bytes) -> str | None:
        """Why a frame that something else has cut out is not a sound block."""
        if len(frame) != self._options.length or not self._sync.match(frame):
            return f"the frame is not a block of {self._options.length} bytes with the sync pattern"
        damage = self.damage(frame)
        return damage and f"the block {damage}"

    def why_skipped(self, end_offset: int) -> str | None:
        count = end_offset - self.in_step_at
        if self._options.other_blocks and count % self._options.length == 0:
            return None
        return f"no sync pattern in {count} byte{'s' * (count > 1)}"


class BlockFormat(FramedFormat):
    description, options = "blocks with a sync pattern", Options

    def splitter(self, profile: Profile) -> BlockSplitter:
        return BlockSplitter(self.options_of(profile, Options))
