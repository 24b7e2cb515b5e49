"""An attitude, at three levels of detail."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field
from typing_extensions import TypedDict  # pydantic refuses the standard one before Python 3.12

from decoder.records import Record, Time

Quality = Literal["good", "degraded", "ambiguous"]


class Direction(Record):
    ra_deg: float
    dec_deg: float

    @classmethod
    def at(cls, ra_deg: float, dec_deg: float, **fields: object) -> Self:
        """With the angles rounded to 0.00001 degree, far below any sensor's error."""
        return cls(ra_deg=round(ra_deg, 5) % 360, dec_deg=round(dec_deg, 5), **fields)


class TimedDirection(Direction):
    time: Time


class Span(Record):
    start: Time
    end: Time


# These four are dictionaries, because programs index them in the result of `determine`.
class Bias(TypedDict):
    value: float
    sigma: float


class Residuals(TypedDict):
    """`level` is how far the channel wanders, as a multiple of what the profile expects."""

    count: int
    rms: float
    unit: str
    level: float


class Scatter(TypedDict):
    count: int
    ra_deg: float
    dec_deg: float
    ra_sd_deg: float
    dec_sd_deg: float


class Pair(Scatter):
    """The mean and the standard deviation of one sensor pair's point solutions."""

    sensors: str
    start: str
    end: str


FindingKind = Literal[
    "clock",
    "time_zone",
    "reversed_sign",
    "slew",
    "nutation",
    "tilted_axis",
    "misalignment",
    "coil_leak",
    "storm",
    "orbit_plane",
    "zero_readings",
]


class Finding(Record):
    """Something amiss that the fit found and allowed for."""

    kind: FindingKind
    message: str = Field(description="The same in words, as in `warnings`.")
    size: float | None = Field(default=None, description="For a clock, how far the stamps are ahead of UTC.")
    unit: str | None = None
    channels: list[str] = Field(default=[], description="Those at fault, if it is a sensor's fault.")
    start: Time | None = None
    end: Time | None = None


def time_zone_s(findings: Iterable[Finding]) -> float:
    """By how much the time stamps were found to be ahead of UTC, and were corrected."""
    return sum(each.size or 0.0 for each in findings if each.kind == "time_zone")


class Unsettled(Direction):
    epoch: Time
    sigma_deg: float
    alternate: Direction


class Ellipse(Record):
    """One sigma along each of its axes. Their squares add up to the square of `sigma_deg`."""

    major_deg: float
    minor_deg: float
    position_angle_deg: float = Field(description="Of the major axis, from north through east.")


class Branch(Direction):
    """One of the axes that the data allow."""

    sigma_deg: float
    cost: float | None = Field(description="-2 log likelihood, above the better branch's.")
    ellipse: Ellipse | None = Field(description="Null for a method that gives only a sigma.")


class Joint(Record):
    """The fit across revolutions that an attitude comes from."""

    arcs: int = Field(description="How many revolutions' data it used.")
    start: Time
    end: Time
    after_manoeuvre: bool = Field(description="The data show an unreported turn since the revolution before.")
    left_out: bool = Field(description="This revolution's data disagree with the rest, and were not used.")
    torques: dict[str, Bias] = Field(
        description="`mac_gain` and `kp_gain`, each a coil's true moment over the profile's, and the body's "
        "whole `residual_a_m2`."
    )


class PastAttitude(Direction):
    """What a trend needs. A table from elsewhere may give no more than the epoch and the axis."""

    rev: int | None = None
    epoch: Time
    spin_rpm: float | None = None
    quality: Quality | None = None
    coils: dict[str, int | None] = Field(
        default={},
        description="Each monitor's last reading, as received: line noise may have changed it. "
        "The spacecraft's `state` has the settings that planning believes.",
    )
    switched: list[str] = Field(default=[], description="The coils whose setting changed in the arc.")


class Summary(PastAttitude):
    """A solution without its bulky detail, for long series."""

    spacecraft: int
    sigma_deg: float = Field(description="The expected rms angle to the true axis at `epoch`.")
    method: str
    quality: Quality
    alternate: Direction | None
    warnings: list[str]
    mirror: Direction | None = None
    settled_by: str | None
    alone: Unsettled | None = Field(
        default=None, description="If neighbours settled it, what it shows alone."
    )
    joint: Joint | None = Field(default=None, description="Null for a revolution's own solution.")
    ra_of_date_deg: float
    dec_of_date_deg: float
    from_normal_deg: float
    start: Time
    end: Time
    points: int
    # Only a station knows that a tape is still arriving, so only its subclass writes this out.
    provisional: bool = Field(default=False, exclude=True)


class Solution(Summary):
    biases: dict[str, Bias]
    residuals: dict[str, Residuals]
    rejected: dict[str, int]
    set_aside: list[str]
    excluded: list[Span] = Field(default=[], description="The spans that the operator left out.")
    pairs: list[Pair] = Field(description="The paper's Table 3, a row for each sensor pair.")
    findings: list[Finding] = Field(default=[], description="What the fit found amiss, and allowed for.")
    branches: list[Branch] = Field(
        default=[],
        description="This axis, then its `mirror` if it has one. Empty if release 0.1.0 solved it.",
    )
    final: TimedDirection
    final_sigma_deg: float | None = Field(
        default=None, description="The expected rms error of `final`. Null if release 0.1.0 solved it."
    )
    track: list[TimedDirection]

    @property
    def stamps_ahead_s(self) -> float:
        """How far its data's time stamps are ahead of its own times, which are UTC."""
        return time_zone_s(self.findings)
