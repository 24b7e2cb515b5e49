"""The axis's motion over an arc: what the coils do, and what else might."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from decoder.measurements import COLUMNS, MONITORS, Floats, Measurements
from decoder.profile import Profile
from solver.coils import CoilState
from solver.dynamics import torque
from solver.environment.frames import DAY_S, length
from solver.fit.faults import SLEW_SIGMA_DEG, Slew
from solver.fit.grid import STEP_S, Grid

_REFERENCE_FIELD_T = 30_000e-9  # typical of a low orbit; it turns the profile's precession into a moment
# These bound the number of unknowns, and so the time of a fit. Knots: the spacing in seconds, and the most.
_MOST_SWITCHES = 10
_WIDE_KNOTS = (1800.0, 5)
_CLOSE_KNOTS = (240.0, 30)
_SHARE_ACROSS_AXIS = 0.8  # of the field: pi/4, over all directions
_LEAST_MSC_SHARE = 0.15  # assumed: a smaller change of spin than this share of MSC's is decay or noise


@dataclass(frozen=True)
class Motion:
    """Each array has a row for each interval of the grid."""

    grid: Grid
    impulse_per_momentum: Floats
    axial_a_m2: Floats
    spin_a_m2: Floats  # MSC's moment, averaged over a spin
    unknown: Floats  # angular velocities in rad/s, shape (intervals, 3, terms), each at one sigma
    changing_moment: slice  # the terms that come and go
    changing_drift: slice

    @property
    def slew(self) -> slice:
        """The turn of a slew about x, y and z, if one is modelled."""
        return slice(self.changing_drift.stop, self.unknown.shape[2])

    def with_slew(self, slew: Slew) -> "Motion":
        rate_rad_s = np.radians(SLEW_SIGMA_DEG) * np.diff(slew.progress(self.grid.time_s)) / STEP_S
        turns = rate_rad_s[:, None, None] * np.eye(3)
        return replace(self, unknown=np.concatenate([self.unknown, turns], axis=2))

    def rotations(self, terms: Floats, axis: Floats) -> Floats:
        """From the epoch to each node. `axis` matters only to MSC's small side effect."""
        known = torque.turns_rad(self.impulse_per_momentum, axis, self.axial_a_m2, self.spin_a_m2)
        return torque.rotations(known + self.unknown @ terms * STEP_S, self.grid.epoch)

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
    disturbances = profile.sensors.disturbances
    momentum = torque.momentum_per_rpm(profile) * 60 / period_s
    per_node = -1e-9 * field_nt / momentum[:, None]
    per_moment = (per_node[:-1] + per_node[1:]) / 2  # the angular velocity for 1 A m^2 along the axis
    intervals = len(per_moment)

    moment, switches, unseen_sigma = _axial_moment(grid, measurements, profile, assumed)
    own_sigma = own_moment_sigma_a_m2(profile, float(momentum.mean()))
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
    spin_a_m2 = torque.moments_a_m2(profile, CoilState(msc=1))[1]
    unmonitored = assumed.get("msc") or _setting_from_spin(momentum, field_nt, spin_a_m2)
    msc = _schedule(grid, *monitor_readings(measurements, "MSC"), unmonitored)
    return Motion(
        grid=grid,
        impulse_per_momentum=-per_moment * STEP_S,
        axial_a_m2=moment,
        spin_a_m2=msc * spin_a_m2,
        unknown=np.concatenate(blocks, axis=2),
        changing_moment=slice(ends[1], ends[2]),
        changing_drift=slice(ends[2], ends[3]),
    )


def own_moment_sigma_a_m2(profile: Profile, momentum_n_m_s: float) -> float:
    precession_rad_s = np.radians(profile.sensors.disturbances.precession_sigma_deg_per_day) / DAY_S
    return float(precession_rad_s * momentum_n_m_s / _REFERENCE_FIELD_T)


def _axial_moment(
    grid: Grid, measurements: Measurements, profile: Profile, assumed: Mapping[str, int]
) -> tuple[Floats, list[Floats], float]:
    """In A m^2: the moment in each interval, its doubt at each switch, and one sigma of the unseen coils."""
    coils = profile.coils
    moment, switches, unseen_sigma = np.full(len(grid.time_s) - 1, profile.body.residual_a_m2), [], 0.0
    # `usual` is the assumed rms setting of a coil that is not seen.
    for coil, unit, usual in (
        ("mac", coils.mac_a_m2, 0.7),
        ("kp", coils.kp_a_m2_per_level, coils.kp_max_level / 3),
    ):
        time_s, settings = monitor_readings(measurements, coil.upper())
        moment += unit * _schedule(grid, time_s, settings, assumed.get(coil, 0))
        switches += [unit * doubt for doubt in _switch_doubts(grid, time_s, settings)]
        if not len(time_s):
            unseen_sigma = float(np.hypot(unseen_sigma, unit * usual * (0.5 if coil in assumed else 1)))
    return moment, _pooled(switches), unseen_sigma


def _setting_from_spin(momentum: Floats, field_nt: Floats, spin_a_m2: float) -> float:
    """MSC's mean setting, as the change of spin shows it."""
    full = spin_a_m2 * _SHARE_ACROSS_AXIS * 1e-9 * float(length(field_nt[1:]).sum()) * STEP_S
    share = float(momentum[-1] - momentum[0]) / full if full else 0.0
    return float(np.clip(share, -1, 1)) if abs(share) > _LEAST_MSC_SHARE else 0.0


def monitored_share(measurements: Measurements, profile: Profile, time_s: Floats) -> Floats:
    """The moment that the monitors show along the axis, from 0 at its least to 1 at its most."""
    moment, coils = np.zeros(len(measurements)), profile.coils
    for coil, unit in (("MAC", coils.mac_a_m2), ("KP", coils.kp_a_m2_per_level)):
        if len((seen := monitor_readings(measurements, coil))[0]):
            moment += unit * np.interp(measurements.time_s, *seen)
    share: Floats = np.interp(time_s, measurements.time_s, moment - moment.min()) / max(np.ptp(moment), 1e-6)
    return share


def last_settings(measurements: Measurements) -> dict[str, int | None]:
    seen = {coil.lower(): monitor_readings(measurements, coil)[1] for coil in MONITORS}
    return {coil: round(float(settings[-1])) if len(settings) else None for coil, settings in seen.items()}


def switched_coils(measurements: Measurements) -> tuple[str, ...]:
    """Those whose monitor shows more than one setting."""
    return tuple(
        coil.lower() for coil in MONITORS if len(np.unique(monitor_readings(measurements, coil)[1])) > 1
    )


def monitor_readings(measurements: Measurements, coil: str) -> tuple[Floats, Floats]:
    settings = measurements.column(MONITORS[coil])
    present = np.abs(settings) <= COLUMNS[MONITORS[coil]].highest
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
