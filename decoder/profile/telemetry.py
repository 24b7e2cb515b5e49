"""The profile's telemetry: its wire format, and where in a frame's words each measurement lies."""

from datetime import UTC, datetime
from typing import Annotated, Literal, Self, TypeVar

from pydantic import ConfigDict, Field, NonNegativeInt, ValidationError, field_validator, model_validator

from decoder.errors import InputError
from decoder.profile.base import FormulaText, OpenSection, Section, explain

TAPE = "tape"
WORDS = 32  # in a frame of paper tape
MAX_WORDS = 65_542  # in a frame of any format: the longest CCSDS space packet (133.0-B-2, 4.1.2)
MAX_XTCE_BYTES = 8 * 2**20  # some 10,000 parameters with their descriptions

ByteOrder = Literal["big", "little"]
WordNumber = Annotated[int, Field(ge=0, lt=MAX_WORDS)]
Options = TypeVar("Options", bound=Section)


class BitField(Section):
    """Some words joined high first, or the bits `[high, low]` of them."""

    words: tuple[WordNumber, ...] = Field(min_length=1, max_length=4)
    bits: tuple[NonNegativeInt, NonNegativeInt] | None = None

    @model_validator(mode="after")
    def _check_bits(self) -> Self:
        if len(set(self.words)) < len(self.words):
            raise ValueError("a word is listed twice")
        if self.bits and not self.bits[1] <= self.bits[0] < 8 * len(self.words):
            raise ValueError(f"bits must be [high, low], within {8 * len(self.words) - 1} to 0")
        return self

    @property
    def low_bit(self) -> int:
        return self.bits[1] if self.bits else 0

    @property
    def size(self) -> int:
        """How many counts the field can hold."""
        return _size(self.bits) if self.bits else 256 ** len(self.words)


class Condition(BitField):
    equals: NonNegativeInt

    @model_validator(mode="after")
    def _check_equals(self) -> Self:
        if self.equals >= self.size:
            raise ValueError(f"equals = {self.equals} does not fit a field that counts to {self.size - 1}")
        return self


class Channel(BitField):
    """A measurement: `(count - zero) * scale`, or the count's entry in `values`."""

    coding: Literal["binary", "gray", "signed"] = "binary"
    zero: float = Field(default=0.0, ge=-1e12, le=1e12)
    scale: float = Field(default=1.0, ge=-1e12, le=1e12)
    values: tuple[float, ...] = ()
    none: tuple[NonNegativeInt, ...] = ()
    valid: tuple[float, float] | None = None
    frames: tuple[NonNegativeInt, ...] = ()
    when: tuple[Condition, ...] = ()
    unless: tuple[Condition, ...] = ()
    priority: int = 0

    @model_validator(mode="after")
    def _check_conversion(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.values and (self.scale != 1 or self.zero != 0 or self.coding == "signed"):
            raise ValueError('values cannot be combined with scale, zero or coding = "signed"')
        if len(self.values) > self.size or any(count >= self.size for count in self.none):
            raise ValueError(f"values and none must fit a field that counts to {self.size - 1}")
        if self.valid and self.valid[0] >= self.valid[1]:
            raise ValueError("valid must be [lowest, highest]")
        return self

    @property
    def words_needed(self) -> frozenset[int]:
        return frozenset(word for field in (self, *self.when, *self.unless) for word in field.words)


class Channels(OpenSection):
    """Where each column of measurements lies. A further sensor's module adds its own columns."""

    sun_angle_deg: Channel | None = None
    b_axial_nt: Channel | None = None
    b_transverse_nt: Channel | None = None
    chord1_s: Channel | None = None
    chord2_s: Channel | None = None
    spin_period_s: Channel | None = None
    coarse_spin_period_s: Channel | None = None
    dihedral_deg: Channel | None = None
    mac_setting: Channel | None = None
    msc_setting: Channel | None = None
    kp_level: Channel | None = None

    def present(self) -> dict[str, Channel]:
        return {name: channel for name, channel in self if channel is not None}


class Counter(Section):
    """The word that numbers the frames. Its two fields, `[high, low]`, make one count that wraps."""

    word: WordNumber
    frame_bits: tuple[NonNegativeInt, NonNegativeInt]
    subframe_bits: tuple[NonNegativeInt, NonNegativeInt] | None = None

    @model_validator(mode="after")
    def _check_bits(self) -> Self:
        spans = [span for span in (self.frame_bits, self.subframe_bits) if span]
        if not all(low <= high < 8 for high, low in spans):
            raise ValueError("frame_bits and subframe_bits must be [high, low], within 7 to 0")
        bits = [bit for high, low in spans for bit in range(low, high + 1)]
        if len(set(bits)) < len(bits):
            raise ValueError("frame_bits and subframe_bits overlap")
        if self.frames > 64:
            raise ValueError("frame_bits can be 6 bits at most: the message block has two digits for it")
        return self

    @property
    def frames(self) -> int:
        """Frames in a subframe."""
        return _size(self.frame_bits)

    @property
    def modulus(self) -> int:
        """Frames after which the count wraps."""
        return self.frames * _size(self.subframe_bits)

    def count_in(self, word: int) -> int:
        frame = (word >> self.frame_bits[1]) % self.frames
        subframe = (word >> self.subframe_bits[1]) % _size(self.subframe_bits) if self.subframe_bits else 0
        return subframe * self.frames + frame

    def word_for(self, count: int) -> int:
        """The word that shows this count, with 0 in any bits that are not the counter's."""
        subframe, frame = divmod(count % self.modulus, self.frames)
        return frame << self.frame_bits[1] | (subframe << self.subframe_bits[1] if self.subframe_bits else 0)


class FormatOptions(Section):
    """Keys that belong to the wire format, which alone knows them."""

    model_config = ConfigDict(extra="allow")

    def read_as(self, model: type[Options]) -> Options:
        try:
            return model.model_validate(self.model_extra or {})
        except ValidationError as error:
            raise InputError(explain(error, model, "telemetry.options")) from None


class FrameTime(Section):
    """A frame's own time: `seconds` after `epoch`, counting no leap seconds, in frames where `when` holds."""

    epoch: datetime = datetime(1970, 1, 1, tzinfo=UTC)
    seconds: FormulaText
    when: FormulaText | None = None

    @field_validator("epoch")
    @classmethod
    def _in_utc(cls, epoch: datetime) -> datetime:
        return epoch if epoch.tzinfo else epoch.replace(tzinfo=UTC)


class Telemetry(Section):
    format: str = TAPE
    options: FormatOptions = FormatOptions()
    xtce: str | None = Field(default=None, min_length=1)
    byte_order: ByteOrder = "big"
    time: FrameTime | None = None
    revolution: FormulaText | None = None
    accept: FormulaText | None = None
    # Longer than a fade, and shorter than the time between two passes of a low orbit.
    gap_s: float = Field(default=1200.0, ge=1, le=86_400)
    radix: Literal[8, 10] = 10
    real_time_delay_s: float = Field(default=0.0, ge=0, le=60)
    real_time_period_ms: int = Field(default=250, ge=1, le=99_999)
    stored_period_ms: int = Field(default=4000, ge=1, le=99_999)
    counter: Counter | None = None
    channels: Channels = Channels()

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        named = {"counter.word": self.counter.word} if self.counter else {}
        for name, channel in self.channels.present().items():
            if channel.frames and self.counter is None:
                raise ValueError(f"channels.{name}.frames needs a [telemetry.counter]")
            if self.counter and any(frame >= self.counter.frames for frame in channel.frames):
                raise ValueError(f"channels.{name}.frames must lie within 0 to {self.counter.frames - 1}")
            named |= {f"channels.{name}.words[{at}]": word for at, word in enumerate(channel.words)}
            named[f"channels.{name}: a condition's word"] = max(channel.words_needed)
        for key, word in named.items():
            if word >= WORDS and self.format == TAPE:
                raise ValueError(f"{key} = {word} should be less than {WORDS} on a tape")
        return self

    @model_validator(mode="after")
    def _check_tape_keys(self) -> Self:
        unused = self.model_fields_set & {"xtce", "time", "revolution", "accept"}
        if self.format == TAPE and any(getattr(self, key) for key in unused):
            raise ValueError(f"{min(unused)} has no meaning on paper tape; give the frames' format")
        return self

    @property
    def words_used(self) -> tuple[int, ...]:
        """The words that the counter and the channels need, ascending."""
        words = {word for channel in self.channels.present().values() for word in channel.words_needed}
        return tuple(sorted(words | ({self.counter.word} if self.counter else set())))

    @property
    def real_time_delay_ms(self) -> int:
        return round(self.real_time_delay_s * 1000)


def _size(bits: tuple[int, int] | None) -> int:
    return 1 << (bits[0] - bits[1] + 1) if bits else 1
