"""A plan, and the passes on which its loads go up."""

from typing import Self

from pydantic import Field

from decoder.records import Record, Time
from decoder.times import to_datetime
from solver import coils
from solver.records.attitudes import TimedDirection
from solver.records.calibration import Calibration


class Pass(Record):
    rise: Time
    culmination: Time
    set: Time
    max_elevation_deg: float
    rev: int | None


class Step(Record):
    time: Time
    coil: coils.Coil
    setting: int

    @classmethod
    def of(cls, step: coils.Step) -> Self:
        return cls(time=to_datetime(step.time_s), coil=step.coil, setting=step.setting)

    def timed(self) -> coils.Step:
        return coils.Step(self.time.timestamp(), self.coil, self.setting)


class TrackPoint(TimedDirection):
    spin_rpm: float
    from_normal_deg: float
    sigma_deg: float | None = Field(
        default=None, description="The expected rms angle to the true axis. Null in a plan of version 0.1."
    )


class Message(Record):
    serial: int
    uplink_at: Time
    uplink_until: Time
    step_count: int
    text: str


class PlanPreview(Record):
    goal: str
    coils: dict[str, int]
    steps: list[Step]
    predicted: TrackPoint | None = Field(description="Null for a safe plan made with no attitude.")
    track: list[TrackPoint]
    messages: list[Message]
    warnings: list[str]
    calibration: Calibration | None = Field(
        default=None, description="The values that it was made with. Null in a plan of version 0.1."
    )
