"""What attitude determination takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.times import format_time, parse_time
from solver.environment.frames import direction_deg, of_date_to_j2000, unit_vector

Direction = tuple[float, float]  # J2000 right ascension and declination, degrees
Quality = Literal["good", "degraded", "ambiguous"]
Json = dict[str, Any]


class NoSolution(InputError):
    """The data give no attitude. The message says why."""


@dataclass(frozen=True)
class Guidance:
    """What an operator knows. A prior and a branch choose among the candidates; neither moves one."""

    prior: Direction | None = None
    prior_sigma_deg: float = 15.0
    branch: Direction | None = None
    exclude: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Neighbour:
    """The attitude of a nearby revolution. It has an alternate only while it is ambiguous."""

    rev: int | None
    epoch_s: float
    ra_deg: float
    dec_deg: float
    sigma_deg: float
    alternate: Direction | None = None

    @classmethod
    def from_json(cls, attitude: Mapping[str, Any]) -> "Neighbour":
        other = attitude.get("alternate")
        return cls(
            attitude.get("rev"),
            parse_time(attitude["epoch"]),
            attitude["ra_deg"],
            attitude["dec_deg"],
            attitude["sigma_deg"],
            (other["ra_deg"], other["dec_deg"]) if other else None,
        )


@dataclass(frozen=True)
class Candidate:
    """One axis that a method finds in the data."""

    epoch_s: float
    axis: Floats
    sigma_deg: float
    cost: float  # -2 log likelihood, up to a constant that the candidates of one arc share
    points: int
    track_time_s: Floats
    track_axis: Floats
    covariance_deg2: Floats | None = None  # of the axis, 3 x 3
    doubts: tuple[str, ...] = ()  # each makes the result degraded
    set_aside: tuple[str, ...] = ()
    biases: Json = field(default_factory=dict)
    residuals: Json = field(default_factory=dict)
    rejected: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Attitude:
    """The spin axis at `epoch_s`. While it is ambiguous, `sigma_deg` holds only if this branch is true."""

    spacecraft: int
    rev: int | None
    epoch_s: float
    ra_deg: float
    dec_deg: float
    sigma_deg: float
    spin_rpm: float | None
    method: str
    quality: Quality
    alternate: Direction | None
    mirror: Direction | None  # the other candidate, whether or not something ruled it out
    settled_by: str | None
    warnings: tuple[str, ...]
    from_normal_deg: float
    start_s: float
    end_s: float
    points: int
    biases: Json
    residuals: Json
    rejected: Mapping[str, int]
    set_aside: tuple[str, ...]
    excluded: tuple[tuple[float, float], ...]
    pairs: tuple[Json, ...]
    coils: Mapping[str, int | None]
    switched: tuple[str, ...]
    track: tuple[tuple[float, float, float], ...]  # time, RA and Dec, from the first measurement to the last

    def neighbour(self) -> Neighbour:
        return Neighbour(self.rev, self.epoch_s, self.ra_deg, self.dec_deg, self.sigma_deg, self.alternate)

    def to_json(self) -> Json:
        of_date = direction_deg(unit_vector(self.ra_deg, self.dec_deg) @ of_date_to_j2000(self.epoch_s)[0])
        track = [{"time": format_time(time_s), **direction_json((ra, dec))} for time_s, ra, dec in self.track]
        return {
            "spacecraft": self.spacecraft,
            "rev": self.rev,
            "epoch": format_time(self.epoch_s),
            **direction_json((self.ra_deg, self.dec_deg)),
            "sigma_deg": round(self.sigma_deg, 5),
            "spin_rpm": None if self.spin_rpm is None else round(self.spin_rpm, 5),
            "method": self.method,
            "quality": self.quality,
            "alternate": direction_json(self.alternate) if self.alternate else None,
            "warnings": list(self.warnings),
            "mirror": direction_json(self.mirror) if self.mirror else None,
            "settled_by": self.settled_by,
            "ra_of_date_deg": round(of_date[0], 5) % 360,
            "dec_of_date_deg": round(of_date[1], 5),
            "from_normal_deg": round(self.from_normal_deg, 4),
            "start": format_time(self.start_s),
            "end": format_time(self.end_s),
            "points": self.points,
            "biases": self.biases,
            "residuals": self.residuals,
            "rejected": dict(self.rejected),
            "set_aside": list(self.set_aside),
            "excluded": [{"start": format_time(a), "end": format_time(b)} for a, b in self.excluded],
            "pairs": list(self.pairs),
            "coils": dict(self.coils),
            "switched": list(self.switched),
            "final": track[-1],
            "track": track,
        }


def direction_json(direction: Direction) -> Json:
    return {"ra_deg": round(direction[0], 5) % 360, "dec_deg": round(direction[1], 5)}
