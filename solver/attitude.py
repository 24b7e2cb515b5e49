"""What attitude determination takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.records import Json
from decoder.times import to_datetime
from solver import records
from solver.environment.frames import direction_deg, of_date_to_j2000, unit_vector
from solver.records.attitudes import (
    Bias,
    Branch,
    Ellipse,
    Finding,
    Joint,
    Pair,
    Quality,
    Residuals,
    Unsettled,
)

Direction = tuple[float, float]  # J2000 right ascension and declination, degrees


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
    biases: dict[str, Bias] = field(default_factory=dict)
    residuals: dict[str, Residuals] = field(default_factory=dict)
    rejected: Mapping[str, int] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    final_excess_deg2: float = 0.0  # by which the mean square error at the track's end exceeds the epoch's

    @property
    def final_sigma_deg(self) -> float:
        return float(max(self.sigma_deg**2 + self.final_excess_deg2, 0.0) ** 0.5)

    def branch(self, least_cost: float) -> Branch:
        ra_deg, dec_deg = direction_deg(self.axis)
        ellipse = None
        if self.covariance_deg2 is not None:
            north_east = unit_vector([ra_deg, ra_deg + 90], [dec_deg + 90, 0])
            variances, directions = np.linalg.eigh(north_east @ self.covariance_deg2 @ north_east.T)
            # The covariance gives the shape. Sigma gives the size, since it also allows for a strained fit.
            minor_deg, major_deg = self.sigma_deg * np.sqrt(np.abs(variances) / np.abs(variances).sum())
            turn_deg = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
            ellipse = Ellipse(
                major_deg=round(major_deg, 5),
                minor_deg=round(minor_deg, 5),
                position_angle_deg=round(turn_deg % 180, 1),
            )
        cost = round(self.cost - least_cost, 2)
        return Branch.at(ra_deg, dec_deg, sigma_deg=round(self.sigma_deg, 5), cost=cost, ellipse=ellipse)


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
    biases: dict[str, Bias]
    residuals: dict[str, Residuals]
    rejected: Mapping[str, int]
    set_aside: tuple[str, ...]
    excluded: tuple[tuple[float, float], ...]
    pairs: tuple[Pair, ...]
    coils: Mapping[str, int | None]
    switched: tuple[str, ...]
    track: tuple[tuple[float, float, float], ...]  # time, RA and Dec, from the first measurement to the last
    alone: Unsettled | None = None  # if neighbours settled it, what it shows without them
    findings: tuple[Finding, ...] = ()
    final_sigma_deg: float | None = None  # at the end of the track
    joint: Joint | None = None
    branches: tuple[Branch, ...] = ()

    def neighbour(self) -> Neighbour:
        return Neighbour(self.rev, self.epoch_s, self.ra_deg, self.dec_deg, self.sigma_deg, self.alternate)

    def record(self) -> records.Solution:
        axis_of_date = unit_vector(self.ra_deg, self.dec_deg) @ of_date_to_j2000(self.epoch_s)[0]
        of_date = records.Direction.at(*direction_deg(axis_of_date))
        track = [
            records.TimedDirection.at(ra, dec, time=to_datetime(time_s)) for time_s, ra, dec in self.track
        ]
        # The other fields go across as they are.
        converted = {
            "epoch": to_datetime(self.epoch_s),
            "start": to_datetime(self.start_s),
            "end": to_datetime(self.end_s),
            "sigma_deg": round(self.sigma_deg, 5),
            "final_sigma_deg": self.final_sigma_deg and round(self.final_sigma_deg, 5),
            "spin_rpm": self.spin_rpm and round(self.spin_rpm, 5),
            "alternate": self.alternate and records.Direction.at(*self.alternate),
            "mirror": self.mirror and records.Direction.at(*self.mirror),
            "ra_of_date_deg": of_date.ra_deg,
            "dec_of_date_deg": of_date.dec_deg,
            "from_normal_deg": round(self.from_normal_deg, 4),
            "excluded": [records.Span(start=to_datetime(a), end=to_datetime(b)) for a, b in self.excluded],
            "final": track[-1],
            "track": track,
        }
        return records.Solution.at(**vars(self) | converted)

    def to_json(self) -> Json:
        return self.record().to_json()
