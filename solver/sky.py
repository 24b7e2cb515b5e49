"""A revolution on the sky: the cones that were measured, and what speaks for each branch."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.records import Record, Time
from decoder.times import to_datetime
from solver.attitude import Guidance, Neighbour
from solver.branches import DECISIVE, QUIET_DEG_PER_HOUR
from solver.environment.frames import angle_deg, direction_deg, unit_vector
from solver.orbits.orbit import Orbit
from solver.paper.cones import field_cones, horizon_cones, sun_cones
from solver.readings import usable_readings
from solver.records import Direction, Solution
from solver.records.attitudes import Branch
from solver.sensors.scene import Scene
from solver.spin import measure_spin

Reference = Literal["sun", "field", "nadir"]
Verdict = Literal["for", "against", "neutral"]

_CONES_EACH = 5  # enough to show a reference moving, and few enough to tell apart
_READINGS_A_CONE = 5  # the median of so many is drawn, so that one wild reading is not
_SLIGHT_COST = 2.0  # odds of under 3 to 1


class Cone(Direction):
    """The axis lies `half_angle_deg` from this direction. No fitted bias is removed."""

    reference: Reference
    time: Time
    half_angle_deg: float


class Statement(Record):
    topic: Literal["fit", "prior", "operator", "neighbours", "normal"]
    verdict: Verdict
    text: str


class ArguedBranch(Branch):
    chosen: bool
    from_normal_deg: float
    statements: list[Statement]


def cones(measurements: Measurements, orbit: Orbit, profile: Profile, guidance: Guidance) -> list[Cone]:
    if not len(usable := usable_readings(measurements, guidance.exclude)):
        return []
    scene = Scene.of(orbit, usable.time_s)
    about_zenith = horizon_cones(usable, scene, profile, measure_spin(usable, profile))
    found = []
    for name, each, sign in (
        ("sun", sun_cones(usable, scene, profile), 1),
        ("field", field_cones(usable, scene, profile), 1),
        ("nadir", about_zenith, -1),
    ):
        for part in np.array_split(np.arange(len(each.time_s)), _CONES_EACH):
            if len(rows := part[len(part) // 2 :][:_READINGS_A_CONE]):
                row = rows[np.argsort(each.angle_deg[rows])[len(rows) // 2]]
                half_deg = float(each.angle_deg[row] if sign > 0 else 180 - each.angle_deg[row])
                towards, time = direction_deg(sign * each.reference[row]), to_datetime(each.time_s[row])
                found.append(Cone.at(*towards, reference=name, time=time, half_angle_deg=round(half_deg, 3)))
    return found


def argued(
    solution: Solution,
    normal: Direction,
    guidance: Guidance,
    neighbours: Sequence[Neighbour],
    profile: Profile,
) -> list[ArguedBranch]:
    """The chosen branch first."""
    branches = solution.branches or [
        # Release 0.1.0 kept neither cost nor ellipse, and one sigma for both.
        Branch(ra_deg=one.ra_deg, dec_deg=one.dec_deg, sigma_deg=solution.sigma_deg, cost=None, ellipse=None)
        for one in (solution, solution.mirror or solution.alternate)
        if one
    ]
    found: list[ArguedBranch] = []
    for branch in branches:
        other = next((one for one in branches if one is not branch), None)
        off_deg = _apart_deg(branch, (normal.ra_deg, normal.dec_deg))
        statements = [
            _by_fit(branch, other),
            *_by_guidance(branch, other, guidance),
            _by_neighbours(branch, solution.epoch.timestamp(), neighbours),
            _by_normal(off_deg, profile.limits.axis_from_normal_deg),
        ]
        found.append(
            ArguedBranch(
                **dict(branch), chosen=not found, from_normal_deg=round(off_deg, 4), statements=statements
            )
        )
    return found


def _apart_deg(branch: Direction, direction: tuple[float, float]) -> float:
    return float(angle_deg(unit_vector(branch.ra_deg, branch.dec_deg), unit_vector(*direction)))


def _by_fit(branch: Branch, other: Branch | None) -> Statement:
    verdict: Verdict = "neutral"
    if other is None:
        verdict, text = "for", "The data allow no other axis."
    elif branch.cost is None or other.cost is None:
        text = "The fit's costs were not kept for this solution. Solve it again to see them."
    elif abs(gap := other.cost - branch.cost) < _SLIGHT_COST:
        text = f"It fits the data as well as the other: their costs differ by {abs(gap):.1f}."
    else:
        verdict, how = ("for", "better") if gap > 0 else ("against", "worse")
        text = f"It fits the data {how}, by {abs(gap):.1f} in cost. It takes {DECISIVE:g} to decide."
    return Statement(topic="fit", verdict=verdict, text=text)


def _by_guidance(branch: Branch, other: Branch | None, guidance: Guidance) -> list[Statement]:
    found = []
    if guidance.prior:
        miss_deg = _apart_deg(branch, guidance.prior)
        sigmas = miss_deg / float(np.hypot(guidance.prior_sigma_deg, branch.sigma_deg))
        verdict: Verdict = "for" if sigmas < 2 else "against" if sigmas > 3 else "neutral"
        text = f"It is {miss_deg:.1f} degrees from the operator's prior, which is {sigmas:.1f} sigmas."
        found.append(Statement(topic="prior", verdict=verdict, text=text))
    if guidance.branch and other and _apart_deg(branch, guidance.branch) < _apart_deg(other, guidance.branch):
        found.append(Statement(topic="operator", verdict="for", text="An operator chose it."))
    return found


def _by_neighbours(branch: Branch, epoch_s: float, neighbours: Sequence[Neighbour]) -> Statement:
    if not neighbours:
        return Statement(topic="neighbours", verdict="neutral", text="No revolution near it has an attitude.")
    agreeing, misses_deg = 0, []
    for one in neighbours:
        miss_deg = min(
            _apart_deg(branch, axis) for axis in ((one.ra_deg, one.dec_deg), one.alternate) if axis
        )
        drift_deg = QUIET_DEG_PER_HOUR * abs(one.epoch_s - epoch_s) / 3600
        agreeing += miss_deg <= 3 * float(np.hypot(branch.sigma_deg, one.sigma_deg)) + drift_deg
        misses_deg.append(miss_deg)
    text = (
        f"It agrees with {agreeing} of {len(neighbours)} neighbouring revolutions, if the axis was not being "
        f"turned. The nearest in time is {misses_deg[0]:.1f} degrees away."
    )
    if unsure := sum(one.alternate is not None for one in neighbours):
        text += f" For the {unsure} with two branches, the nearer counts."
    verdict: Verdict = "for" if agreeing > len(neighbours) / 2 else "neutral" if agreeing else "against"
    return Statement(topic="neighbours", verdict=verdict, text=text)


def _by_normal(off_deg: float, limit_deg: float) -> Statement:
    verdict: Verdict = "for" if off_deg <= limit_deg else "neutral" if off_deg < 2 * limit_deg else "against"
    text = (
        f"It is {off_deg:.1f} degrees from the orbit normal. The mission aims to stay within {limit_deg:g}."
    )
    return Statement(topic="normal", verdict=verdict, text=text)
