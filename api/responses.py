"""What the routes return. Times are ISO 8601 UTC, and directions are J2000 unless they say otherwise."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field, WithJsonSchema

from store import alarms, events

Time = Annotated[str, WithJsonSchema({"type": "string", "format": "date-time"})]
SolveState = Literal["pending", "solved", "waiting", "unsolvable", "failed"]
CommandState = Literal[
    "draft", "approved", "sending", "sent", "rejected", "cancelled", "expired", "uncertain"
]
Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last.")


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Caller(BaseModel):
    name: str
    role: Literal["viewer", "operator", "approver"]


class Token(Caller):
    id: int
    created_at: Time
    revoked_at: Time | None


class Spacecraft(BaseModel):
    code: int
    name: str
    profile: dict[str, Any]


class Orbit(BaseModel):
    id: int
    spacecraft: int
    epoch: Time
    kind: Literal["tle", "omm", "mean"]
    norad_id: int | None
    text: str
    added_at: Time


class AddedOrbits(Page[Orbit]):
    warnings: list[str]


class Pass(BaseModel):
    rise: Time
    culmination: Time
    set: Time
    max_elevation_deg: float
    rev: int | None


class Passes(Page[Pass]):
    warnings: list[str]


class Capture(BaseModel):
    id: int
    kind: Literal["line", "file", "orbit"] = Field(description="`orbit` is an orbit file that was refused.")
    source: str
    size: int
    received_at: Time


class Tape(BaseModel):
    id: int
    spacecraft: int
    rev: int
    mode: int
    complete: bool = Field(description="It ended in ETX.")
    arriving: bool
    frame_count: int
    fault_count: int
    byte_count: int
    first_time: Time | None
    last_time: Time | None
    year: int | None
    year_source: Literal["given", "orbit", "clock"] | None = Field(description="`clock` is provisional.")
    source: str
    capture_id: int
    received_at: Time
    revolution_id: int | None
    state: SolveState | Literal["undecoded"]
    reason: str | None = Field(description="Why it has no attitude.")


class AddedTapes(Page[Tape]):
    capture_id: int
    added_frames: int
    warnings: list[str]


class Fault(BaseModel):
    id: int
    offset: int
    reason: str


class Frame(BaseModel):
    time: Time
    rev: int
    tape_id: int
    words: dict[str, int] = Field(description="The punched words, by number.")


class Measurement(BaseModel):
    time: Time
    rev: int | None
    sun_angle_deg: float | None
    b_axial_nt: float | None
    b_transverse_nt: float | None
    chord1_s: float | None
    chord2_s: float | None
    spin_period_s: float | None
    coarse_spin_period_s: float | None
    dihedral_deg: float | None
    mac_setting: float | None
    msc_setting: float | None
    kp_level: float | None


class Revolution(BaseModel):
    id: int
    spacecraft: int
    rev: int
    first_time: Time
    last_time: Time
    frame_count: int
    state: SolveState
    reason: str | None
    guidance: dict[str, Any]
    attitude_id: int | None


class Direction(BaseModel):
    ra_deg: float
    dec_deg: float


class TimedDirection(Direction):
    time: Time


class Inputs(BaseModel):
    frame_count: int
    orbit_id: int
    profile_sha256: str
    guidance: dict[str, Any]
    version: str


class Attitude(Direction, extra="allow"):
    id: int
    spacecraft: int
    rev: int
    revolution_id: int
    epoch: Time
    sigma_deg: float = Field(description="The expected rms angle to the true axis at `epoch`.")
    spin_rpm: float | None
    method: str
    quality: Literal["good", "degraded", "ambiguous"]
    alternate: Direction | None
    warnings: list[str]
    provisional: bool = Field(description="Its tape is still arriving.")
    current: bool = Field(description="False once a later solve has replaced it.")
    mirror: Direction | None
    settled_by: str | None
    ra_of_date_deg: float
    dec_of_date_deg: float
    from_normal_deg: float
    start: Time
    end: Time
    points: int
    biases: dict[str, Any]
    residuals: dict[str, Any]
    rejected: dict[str, int]
    set_aside: list[str]
    pairs: list[dict[str, Any]] = Field(description="The paper's Table 3, a row for each sensor pair.")
    coils: dict[str, int | None]
    switched: list[str]
    final: TimedDirection
    track: list[TimedDirection]
    inputs: Inputs
    solved_at: Time


class ChannelReview(BaseModel):
    time_s: list[float]
    measured: list[float | None]
    predicted: list[float | None]
    residual: list[float | None]
    used: list[bool]


class PointSolutions(BaseModel):
    time_s: list[float]
    ra_deg: list[float | None]
    dec_deg: list[float | None]
    other_ra_deg: list[float | None]
    other_dec_deg: list[float | None]


class Review(BaseModel):
    """`time_s` is POSIX seconds."""

    revolution: Revolution
    attitude: Attitude | None
    channels: dict[str, ChannelReview]
    points: dict[str, PointSolutions]


class SpinPoint(BaseModel):
    rev: int
    time: Time
    spin_rpm: float


class Trend(BaseModel, extra="allow"):
    count: int
    ambiguous: int
    from_normal: dict[str, Any] | None
    trend: dict[str, Any] | None
    moment: dict[str, Any] | None
    spin_decay: list[dict[str, Any]] | None
    spin: list[SpinPoint]
    reasons: dict[str, str] = Field(description="Why each null part is null.")


class Step(BaseModel):
    time: Time
    coil: Literal["MAC", "KP", "MSC"]
    setting: int


class TrackPoint(TimedDirection):
    spin_rpm: float
    from_normal_deg: float


class Message(BaseModel):
    serial: int
    uplink_at: Time
    uplink_until: Time
    step_count: int
    text: str


class PlanPreview(BaseModel):
    goal: str
    coils: dict[str, int]
    steps: list[Step]
    predicted: TrackPoint
    track: list[TrackPoint]
    messages: list[Message]
    warnings: list[str]


class Transition(BaseModel):
    time: Time
    state: CommandState
    actor: str | None = Field(description="Null when the station did it.")
    note: str | None


class Command(BaseModel):
    id: int = Field(description="Also the serial number in its text.")
    plan_id: int
    spacecraft: int
    author: str
    state: CommandState
    text: str = Field(description="The very bytes that are sent, STX and ETX included.")
    sha256: str
    steps: list[Step]
    uplink_at: Time
    expires_at: Time
    attempts: int
    history: list[Transition]


class Check(BaseModel):
    revolution_id: int
    rev: int
    epoch: Time
    monitors_checked: int
    monitors_mismatched: int
    axis_miss_deg: float | None
    problem: str | None


class Verification(BaseModel):
    state: Literal["pending", "verified", "mismatch"]
    revolutions: list[Check]


class StartingAttitude(Direction):
    id: int
    rev: int
    epoch: Time
    sigma_deg: float


class Plan(PlanPreview):
    id: int
    spacecraft: int
    author: str
    created_at: Time
    attitude: StartingAttitude
    live: bool = Field(description="It has steps that may still be flown.")
    commands: list[Command]
    verification: Verification


class Alarm(BaseModel):
    id: int
    kind: alarms.Kind
    subject: str
    spacecraft: int | None
    message: str
    raised_at: Time
    cleared_at: Time | None
    acknowledged_at: Time | None
    acknowledged_by: str | None
    note: str | None


class Event(BaseModel):
    id: int
    time: Time
    kind: events.Kind
    spacecraft: int | None
    data: dict[str, Any]


class Line(BaseModel):
    name: str
    state: Literal["up", "down"]
    detail: str | None
    teletype: bool
    spooled_bytes: int
    held_bytes: int = Field(description="In memory only, because the spool cannot be written.")


class Status(BaseModel):
    time: Time
    clock_offset_s: float
    last_event_id: int
    allow_self_approval: bool
    lines: list[Line]
    arriving: list[Tape]
    workers: int
    revolutions: dict[str, int]
    failed: list[Revolution]
    commands: dict[str, int]
    alarms: list[Alarm]
    attitudes: list[Attitude]
