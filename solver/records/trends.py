"""What many revolutions show together."""

from pydantic import Field

from decoder.records import Record, Time
from solver.records.attitudes import Span, TimedDirection


class Offset(Record):
    """An axis as seen from the orbit normal."""

    time: Time
    from_normal_deg: float
    x_deg: float = Field(description="The part toward the ascending node.")
    y_deg: float = Field(description="The part 90 degrees on from the node.")


class OffsetPoint(Offset):
    rev: int | None
    within_limit: bool


class CurvePoint(Offset, TimedDirection):
    after_gap: bool = Field(default=False, description="No line should join it to the point before.")


class FromNormal(Record):
    limit_deg: float
    worst_deg: float
    beyond_limit: int
    points: list[OffsetPoint]


class Fitted(Span):
    count: int = Field(description="How many attitudes were fitted.")


class Polynomial(Fitted):
    degree: int
    rms_deg: float
    curve: list[CurvePoint]


class Moment(Fitted):
    """The steady moment along the axis that best explains its drift. `curve` runs on as a forecast."""

    rad_s_per_t: float
    a_m2: float
    sigma_a_m2: float
    rms_deg: float
    worst_deg: float
    curve: list[CurvePoint]


class SpinDecay(Fitted):
    start_rpm: float
    end_rpm: float
    time_constant_days: float | None
    sigma_days: float | None
    reason: str | None


class SpinPoint(Record):
    rev: int | None
    time: Time
    spin_rpm: float


class Trend(Record):
    count: int
    ambiguous: int
    from_normal: FromNormal | None
    trend: Polynomial | None
    moment: Moment | None
    spin_decay: list[SpinDecay] | None
    spin: list[SpinPoint]
    reasons: dict[str, str] = Field(description="Why each null part is null.")
