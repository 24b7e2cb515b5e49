"""The profile's parameters: where each number lies in a frame, what it means, and its limits."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, StringConstraints, model_validator

from decoder.profile.base import FormulaText, Section
from decoder.profile.telemetry import ByteOrder, WordNumber

MAX_PARAMETERS = 10_000  # a large observatory has a few thousand
Severity = Literal["warning", "critical"]
# An XTCE name may have a hyphen. A name is also part of a URL and of an MQTT topic.
NAME_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_-]{0,99}$"
Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
Label = Annotated[str, StringConstraints(max_length=500, pattern=r"^[^\x00-\x1f]*$")]
NumberType = Literal[
    "u8", "i8", "u16", "i16", "u24", "i24", "u32", "i32", "u64", "i64", "f16", "f32", "f64", "digits"
]  # fmt: skip


class ParameterLimits(Section):
    """A value on a limit is within it. `samples` in a row must be outside before an alarm is raised."""

    critical_low: float | None = None
    warning_low: float | None = None
    warning_high: float | None = None
    critical_high: float | None = None
    samples: int = Field(default=1, ge=1, le=10_000)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        limits = (self.critical_low, self.warning_low, self.warning_high, self.critical_high)
        given = [limit for limit in limits if limit is not None]
        if not given or given != sorted(given):
            raise ValueError("give any of critical_low, warning_low, warning_high, critical_high, ascending")
        return self

    def band(self, severity: Severity) -> tuple[float, float]:
        """The lowest and highest values that are less severe than this."""
        lows, highs = [self.critical_low], [self.critical_high]
        if severity == "warning":
            lows, highs = [*lows, self.warning_low], [*highs, self.warning_high]
        return (
            max((low for low in lows if low is not None), default=-float("inf")),
            min((high for high in highs if high is not None), default=float("inf")),
        )

    def judge(self, value: float) -> Severity | Literal["ok"]:
        for severity in ("critical", "warning"):
            low, high = self.band(severity)
            if not low <= value <= high:
                return severity
        return "ok"


class Parameter(Section):
    """With no `byte` and no `formula`, it adds to a word, a channel or an XTCE parameter of its name."""

    byte: WordNumber | None = None
    type: NumberType = "u8"
    length: int | None = Field(default=None, ge=1, le=15)  # of digits; a float holds 15 exactly
    byte_order: ByteOrder | None = None
    bits: tuple[NonNegativeInt, NonNegativeInt] | None = None
    when: FormulaText | None = None
    scale: float | None = None
    offset: float | None = None
    polynomial: tuple[float, ...] = Field(default=(), max_length=16)
    table: tuple[tuple[float, float], ...] = ()
    formula: FormulaText | None = None
    states: dict[int, Label] = Field(default={})
    unit: Label | None = None
    description: Label | None = None
    limits: ParameterLimits | None = None
    hidden: bool = False

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.byte is None and (
            placing := self.model_fields_set & {"type", "length", "byte_order", "bits"}
        ):
            raise ValueError(f"{min(placing)} needs byte, the place in the frame")
        if (self.type == "digits") != (self.length is not None):
            raise ValueError('length and type = "digits" go together')
        if self.bits and self.type[0] not in "ui":
            raise ValueError("bits can be taken only from an integer")
        if self.bits and not self.bits[1] <= self.bits[0] < 8 * self.size_bytes:
            raise ValueError(f"bits must be [high, low], within {8 * self.size_bytes - 1} to 0")
        return self

    @model_validator(mode="after")
    def _check_calibration(self) -> Self:
        linear = self.scale is not None or self.offset is not None
        if sum(map(bool, (linear, self.polynomial, self.table, self.formula))) > 1:
            raise ValueError("give only one of scale and offset, polynomial, table and formula")
        if len(self.table) == 1 or any(low[0] >= high[0] for low, high in pairwise(self.table)):
            raise ValueError("table needs two or more [count, value] pairs, with the counts ascending")
        return self

    @property
    def size_bytes(self) -> int:
        return self.length or int(self.type[1:]) // 8
