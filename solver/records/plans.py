"""A plan, and the passes on which its loads go up."""

from typing import Self

from decoder.records import Record, Time
from decoder.times import to_datetime
from solver import coils
from solver.records.attitudes import TimedDirection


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
    predicted: TrackPoint
    track: list[TrackPoint]
    messages: list[Message]
    warnings: list[str]
