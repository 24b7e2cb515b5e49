"""The axis's motion over an arc: what the coils do, and what else might.

A moment m along the axis gives H ds/dt = m s x B, so the axis turns at the angular velocity -m B / H.
That does not depend on the axis, and one rotation a node carries any axis from the epoch to that node.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import DAY_S, cross, dot, length, normalised, running_rotations
from solver.fit.grid import STEP_S, Grid

MONITORS = {"mac": "mac_setting", "kp": "kp_level", "msc": "msc_setting"}

_REFERENCE_FIELD_T = 30_000e-9
_MOST_SWITCHES = 10
# The spacing in seconds, and the most knots in an arc.
_WIDE_KNOTS = (1800.0, 5)
_CLOSE_KNOTS = (240.0, 30)


@dataclass(frozen=True)
class Motion:
    """Angular velocities in rad/s, one for each interval of the grid."""

    grid: Grid
    known: Floats
    unknown: Floats  # (intervals, 3, terms), each at one sigma
    changing_moment: slice  # the terms that come and go
    changing_drift: slice
    per_moment: Floats  # for 1 A m^2 along the axis
    spin_moment_a_m2: Floats  # MSC's, averaged over a spin

    def rotations(self, terms: Floats, axis: Floats) -> Floats:
        """From the epoch to each node. `axis` matters only to MSC's small side effect."""
        rate = self.known + self.unknown @ terms
        if self.spin_moment_a_m2.any():
            side = normalised(cross(axis, self.per_moment))
            rate = rate - side * (self.spin_moment_a_m2 * dot(self.per_moment, axis))[:, None]
        turns = running_rotations(rate * STEP_S)
        from_epoch: Floats = turns @ turns[self.grid.epoch].T
        return from_epoch

    def sensitivity(self, rotations: Floats) -> Floats:
        """The small rotation that each term gives the axis at each node, shape (nodes, 3, terms)."""
        carried_back = np.swapaxes(rotations[:-1] + rotations[1:], 1, 2) @ self.unknown * (STEP_S / 2)
        total = np.concatenate([np.zeros((1, *carried_back.shape[1:])), np.cumsum(carried_back, axis=0)])
        turned: Floats = rotations @ (total - total[self.grid.epoch])
        return turned


def model_motion(
    grid: Grid,
    field_nt: Floats,
    period_s: Floats,
    measurements: Measurements,
    profile: Profile,
    assumed: Mapping[str, int],
) -> Motion:
    """`assumed` gives the settings of coils whose monitors the measurements do not show."""
    coils, disturbances = profile.coils, profile.sensors.disturbances
    momentum = profile.body.spin_inertia_kg_m2 * 2 * np.pi / period_s
    per_node = -1e-9 * field_nt / momentum[:, None]
    per_moment = (per_node[:-1] + per_node[1:]) / 2
    intervals = len(per_moment)

    moment, switches, unseen_sigma = _axial_moment(grid, measurements, profile, assumed)
    precession_rad_s = np.radians(disturbances.precession_sigma_deg_per_day) / DAY_S
    own_sigma = precession_rad_s * float(momentum.mean()) / _REFERENCE_FIELD_T
    steady = [
        disturbances.coil_gain_sigma * moment,
        np.full(intervals, np.hypot(own_sigma, unseen_sigma)),
        *switches,
    ]
    # A coil that is not monitored may switch at any time, which takes close knots to follow.
    moment_knots = _knots(intervals, *(_CLOSE_KNOTS if unseen_sigma else _WIDE_KNOTS))
    drift = np.eye(3) * np.radians(disturbances.drift_sigma_deg_per_day) / DAY_S
    blocks = [
        per_moment[:, :, None] * np.transpose(steady)[:, None, :],
        np.broadcast_to(drift, (intervals, 3, 3)),
        per_moment[:, :, None] * moment_knots[:, None, :] * np.hypot(own_sigma / 2, unseen_sigma / 20),
        (drift[:, :, None] / 2 * _knots(intervals, *_WIDE_KNOTS)[:, None, None, :]).reshape(intervals, 3, -1),
    ]
    ends = np.cumsum([block.shape[2] for block in blocks]).tolist()
    spin_a_m2 = coils.msc_a_m2 * 2 / np.pi
    unmonitored = assumed.get("msc") or _setting_from_spin(momentum, field_nt, spin_a_m2)
    msc = _schedule(grid, *_monitor(measurements, "msc"), unmonitored)
    return Motion(
        grid=grid,
        known=per_moment * moment[:, None],
        unknown=np.concatenate(blocks, axis=2),
        changing_moment=slice(ends[1], ends[2]),
        changing_drift=slice(ends[2], ends[3]),
        per_moment=per_moment,
        spin_moment_a_m2=msc * spin_a_m2,
    )


def _axial_moment(
    grid: Grid, measurements: Measurements, profile: Profile, assumed: Mapping[str, int]
) -> tuple[Floats, list[Floats], float]:
    """In A m^2: the moment in each interval, its doubt at each switch, and one sigma of the unseen coils."""
    coils = profile.coils
    moment, switches, unseen_sigma = np.full(len(grid.time_s) - 1, profile.body.residual_a_m2), [], 0.0
    for coil, unit, usual in (
        ("mac", coils.mac_a_m2, 0.7),
        ("kp", coils.kp_a_m2_per_level, coils.kp_max_level / 3),
    ):
        time_s, settings = _monitor(measurements, coil)
        moment += unit * _schedule(grid, time_s, settings, assumed.get(coil, 0))
        switches += [unit * doubt for doubt in _switch_doubts(grid, time_s, settings)]
        if not len(time_s):
            unseen_sigma = float(np.hypot(unseen_sigma, unit * usual * (0.5 if coil in assumed else 1)))
    return moment, _pooled(switches), unseen_sigma


def _setting_from_spin(momentum: Floats, field_nt: Floats, spin_a_m2: float) -> float:
    """MSC's mean setting, as the change of spin shows it. About 0.8 of the field lies across the axis."""
    full = spin_a_m2 * 0.8e-9 * float(length(field_nt[1:]).sum()) * STEP_S
    share = float(momentum[-1] - momentum[0]) / full if full else 0.0
    return float(np.clip(share, -1, 1)) if abs(share) > 0.15 else 0.0


def last_settings(measurements: Measurements) -> dict[str, int | None]:
    seen = {coil: _monitor(measurements, coil)[1] for coil in MONITORS}
    return {coil: round(float(settings[-1])) if len(settings) else None for coil, settings in seen.items()}


def switched_coils(measurements: Measurements) -> tuple[str, ...]:
    """Those whose monitor shows more than one setting."""
    return tuple(coil for coil in MONITORS if len(np.unique(_monitor(measurements, coil)[1])) > 1)


def _monitor(measurements: Measurements, coil: str) -> tuple[Floats, Floats]:
    settings = getattr(measurements, MONITORS[coil])
    present = np.abs(settings) <= (999 if coil == "kp" else 1)
    return measurements.time_s[present], settings[present]


def _schedule(grid: Grid, time_s: Floats, settings: Floats, otherwise: float) -> Floats:
    """The mean setting in each interval. A switch is equally likely anywhere between two readings."""
    if not len(time_s):
        return np.full(len(grid.time_s) - 1, float(otherwise))
    within_s = grid.time_s[:-1, None] + STEP_S * (np.arange(12) + 0.5) / 12
    mean: Floats = np.interp(within_s, time_s, settings).mean(axis=1)
    return mean


def _switch_doubts(grid: Grid, time_s: Floats, settings: Floats) -> list[Floats]:
    """For each switch, the change of schedule that one sigma in its time would make."""
    doubts = []
    for k in np.flatnonzero(np.diff(settings)):
        overlap_s = np.diff(np.clip(grid.time_s, time_s[k], time_s[k + 1]))
        doubts.append((settings[k + 1] - settings[k]) / np.sqrt(12) * overlap_s / STEP_S)
    return doubts


def _pooled(switches: list[Floats]) -> list[Floats]:
    """Neighbouring switches share a term when there are too many for one each."""
    if len(switches) <= _MOST_SWITCHES:
        return switches
    return [np.abs(group).sum(axis=0) for group in np.array_split(np.array(switches), _MOST_SWITCHES)]


def _knots(intervals: int, spacing_s: float, most: int) -> Floats:
    """Hat functions that sum to 1 over the arc, shape (intervals, knots)."""
    count = int(np.clip(1 + intervals * STEP_S // spacing_s, 2, most))
    place = (np.arange(intervals) + 0.5) / intervals * (count - 1)
    hats: Floats = np.maximum(1 - np.abs(place[:, None] - np.arange(count)), 0)
    return hats
