"""Point-by-point solutions for every combination of sensors, with both branches (the paper's figure 5-5)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import cross, dot, length, normalised, rows_of
from solver.paper.cones import Cones, dihedral_cones, field_cones, horizon_cones, sun_cones
from solver.paper.geometry import Solved, cones_and_dihedral, three_cones, two_cones
from solver.sensors.scene import Scene
from solver.spin import Spin

SUN_FIELD, SUN_HORIZON, FIELD_HORIZON = "sun+magnetometer", "sun+horizon", "magnetometer+horizon"
FIELD_ALONE, HORIZON_ALONE = "magnetometer", "horizon"
THREE_CONES, DIHEDRAL = "sun+magnetometer+horizon", "sun+horizon+dihedral"

_LONGEST_GAP_S = 90.0  # across which one sensor's angle is interpolated to another's time
_LONGEST_LAG_S = 720.0  # between the two readings of a lone sensor: its reference moves some 40 degrees
_WORST_SIGMA_DEG = 30.0  # a point less certain than this says nothing of the axis


@dataclass(frozen=True)
class PointSolutions:
    """Where the solution is unique, `second` is `first`."""

    time_s: Floats
    first: Floats
    second: Floats
    sigma_deg: Floats

    def select(self, rows: NDArray[Any] | slice) -> "PointSolutions":
        first, second = rows_of(self.first, rows), rows_of(self.second, rows)
        return PointSolutions(self.time_s[rows], first, second, self.sigma_deg[rows])

    def toward(self, axis: Floats) -> "PointSolutions":
        """With the branch nearer to `axis` first at each point."""
        swap = (self.second @ axis > self.first @ axis)[:, None]
        nearer, farther = np.where(swap, self.second, self.first), np.where(swap, self.first, self.second)
        return replace(self, first=nearer, second=farther)


def point_solutions(
    measurements: Measurements, scene: Scene, profile: Profile, spin: Spin
) -> dict[str, PointSolutions]:
    """By combination of sensors; those with no point are left out."""
    sun, field = sun_cones(measurements, scene, profile), field_cones(measurements, scene, profile)
    horizon = horizon_cones(measurements, scene, profile, spin)
    dihedral = dihedral_cones(measurements, profile)
    ways: dict[str, tuple[Callable[..., PointSolutions], list[Cones]]] = {
        SUN_FIELD: (_crossings, _together(field, sun)),
        SUN_HORIZON: (_crossings, _together(horizon, sun)),
        FIELD_HORIZON: (_crossings, _together(horizon, field)),
        FIELD_ALONE: (_crossings, _lagged(field)),
        HORIZON_ALONE: (_crossings, _lagged(horizon)),
        THREE_CONES: (_triples, _together(horizon, sun, field)),
        DIHEDRAL: (_with_dihedral, _together(dihedral, horizon, sun)),
    }
    usable = {name: solve(*cones) for name, (solve, cones) in ways.items() if cones}
    return {name: points for name, points in usable.items() if len(points.time_s)}


def _together(lead: Cones, *others: Cones) -> list[Cones]:
    """The cones at the lead's times. Taiyo never sends a chord in one frame with a Sun angle or a field."""
    if not all(len(cones.time_s) for cones in (lead, *others)):
        return []
    covered = np.ones(len(lead.time_s), dtype=bool)
    for other in others:
        edges_s = np.concatenate([[-np.inf], other.time_s, [np.inf]])
        after = np.searchsorted(edges_s, lead.time_s)
        covered &= (edges_s[after] == lead.time_s) | (edges_s[after] - edges_s[after - 1] <= _LONGEST_GAP_S)
    lead = lead if covered.all() else lead.select(covered)
    return [lead, *(_interpolated(other, lead.time_s) for other in others)] if covered.any() else []


def _interpolated(cones: Cones, time_s: Floats) -> Cones:
    columns = (*cones.reference.T, cones.angle_deg, cones.sigma_deg)
    x, y, z, angle_deg, sigma_deg = (np.interp(time_s, cones.time_s, column) for column in columns)
    return Cones(time_s, normalised(np.array([x, y, z]).T), angle_deg, sigma_deg)


def _lagged(cones: Cones) -> list[Cones]:
    """Each reading with a later one of the same sensor, by when the reference has moved."""
    if not len(cones.time_s):
        return []
    gaps_s = cones.time_s - np.concatenate([cones.time_s[:1], cones.time_s[:-1]])
    runs = np.cumsum(gaps_s > _LONGEST_LAG_S)
    run_s = np.bincount(runs, np.where(gaps_s > _LONGEST_LAG_S, 0, gaps_s))
    later = np.searchsorted(cones.time_s, cones.time_s + np.minimum(run_s[runs] / 2, _LONGEST_LAG_S))
    paired = np.flatnonzero(np.append(runs, -1)[later] == runs)
    # No reading serves twice, or one wild value after a gap would make a steady run of wrong axes.
    paired = paired[np.diff(later[paired], append=-1) != 0]
    early, late = cones.select(paired), cones.select(later[paired])
    return [replace(early, time_s=(early.time_s + late.time_s) / 2), late]


def _crossings(a: Cones, b: Cones) -> PointSolutions:
    roots = two_cones(a.reference, a.angle_deg, b.reference, b.angle_deg)
    axis, valid = roots.first
    # Errors grow as one over the sine of the angle at which the cones cross: the spherical law of cosines.
    cos_a, cos_b = dot(axis, a.reference), dot(axis, b.reference)
    sines2 = np.maximum((1 - cos_a**2) * (1 - cos_b**2), 1e-30)
    crossing2 = 1 - (dot(a.reference, b.reference) - cos_a * cos_b) ** 2 / sines2
    sigma_deg = np.sqrt((a.sigma_deg**2 + b.sigma_deg**2) / np.maximum(crossing2, 1e-12))
    # Where most cones miss each other, the few that cross are those with the largest errors.
    sigma_deg *= max(1.0, 0.8 * len(axis) / max(int(np.count_nonzero(valid)), 1))
    return _usable(PointSolutions(a.time_s, axis, roots.second.value, sigma_deg), valid)


def _triples(a: Cones, b: Cones, c: Cones) -> PointSolutions:
    solved = three_cones(a.reference, a.angle_deg, b.reference, b.angle_deg, c.reference, c.angle_deg)
    volume = np.maximum(np.abs(dot(a.reference, cross(b.reference, c.reference))), 1e-9)
    variance = sum(
        (own.sigma_deg * np.sin(np.radians(own.angle_deg))) ** 2
        * np.abs(1 - dot(p.reference, q.reference) ** 2)
        for own, p, q in ((a, b, c), (b, c, a), (c, a, b))
    )
    return _unique(a.time_s, solved, np.sqrt(variance) / volume)


def _with_dihedral(dihedral: Cones, horizon: Cones, sun: Cones) -> PointSolutions:
    nadir, nadir_deg = -horizon.reference, 180 - horizon.angle_deg
    solved = cones_and_dihedral(sun.reference, sun.angle_deg, nadir, nadir_deg, dihedral.angle_deg)
    apart = np.maximum(length(cross(sun.reference, nadir)), 1e-9)
    sigma_deg = np.sqrt(sun.sigma_deg**2 + horizon.sigma_deg**2 + dihedral.sigma_deg**2) / apart
    return _unique(dihedral.time_s, solved, sigma_deg)


def _unique(time_s: Floats, solved: Solved, sigma_deg: Floats) -> PointSolutions:
    return _usable(PointSolutions(time_s, solved.value, solved.value, sigma_deg), solved.valid)


def _usable(points: PointSolutions, valid: Flags) -> PointSolutions:
    rows = valid & (points.sigma_deg < _WORST_SIGMA_DEG)
    return points if rows.all() else points.select(rows)
