"""Spin dynamics that share no code with `solver`: sgp4, Skyfield's frames, ppigrf, and Runge-Kutta on m x B.

MSC is not averaged by formula: its moment is reversed by the field's sign at each of many spin phases.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import ppigrf
from sgp4.api import Satrec
from skyfield.api import load
from skyfield.sgp4lib import TEME, theta_GMST1982

STEP_S = 60
PHASES = (np.arange(72) + 0.5) * 2 * np.pi / 72


def seconds(iso):
    return datetime.fromisoformat(iso).timestamp()


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def direction(ra_deg, dec_deg):
    ra, dec = np.radians([ra_deg, dec_deg])
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def ra_dec(vector):
    x, y, z = vector
    return float(np.degrees(np.arctan2(y, x)) % 360), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def between_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def _teme(tle, time_s):
    """Position, velocity, and the one rotation from J2000 that serves a span of weeks."""
    satellite = Satrec.twoline2rv(*tle.strip().splitlines()[-2:])
    errors, position, velocity = satellite.sgp4_array(np.full(len(time_s), 2440587.5), time_s / 86400)
    assert not errors.any()
    middle = load.timescale().from_datetime(datetime.fromtimestamp(time_s.mean(), UTC))
    return position, velocity, TEME.rotation_at(middle)


def normals(tle, time_s):
    position, velocity, from_j2000 = _teme(tle, np.atleast_1d(np.asarray(time_s, float)))
    momentum = np.cross(position, velocity) @ from_j2000
    return momentum / np.linalg.norm(momentum, axis=1, keepdims=True)


def tilted(axis, angle_deg, azimuth_deg):
    """The direction at an angle from `axis`."""
    first = np.cross([0, 0, 1], axis)
    first /= np.linalg.norm(first)
    angle, azimuth = np.radians([angle_deg, azimuth_deg])
    across = np.cos(azimuth) * first + np.sin(azimuth) * np.cross(axis, first)
    return np.cos(angle) * axis + np.sin(angle) * across


def field_t(tle, time_s):
    position, _, from_j2000 = _teme(tle, time_s)
    radius = np.linalg.norm(position, axis=1)
    up = position / radius[:, None]
    east = np.cross([0, 0, 1], up)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    longitude = np.arctan2(up[:, 1], up[:, 0]) - theta_GMST1982(2440587.5, time_s / 86400)[0]
    where = np.array([radius, np.degrees(np.arccos(up[:, 2])), np.degrees(longitude)])
    date = datetime.fromtimestamp(time_s.mean(), UTC).replace(tzinfo=None)
    parts = [
        np.array(ppigrf.igrf_gc(*part, date))[:, 0] for part in np.array_split(where, len(up) // 8000 + 1, 1)
    ]
    b_up, b_south, b_east = np.concatenate(parts, axis=1)[:, :, None]
    return 1e-9 * (b_up * up + b_south * np.cross(east, up) + b_east * east) @ from_j2000


@dataclass(frozen=True)
class Body:
    """By default Taiyo, exactly as its profile has it."""

    mac_gain: float = 1.0
    kp_gain: float = 1.0
    msc_gain: float = 1.0
    residual_a_m2: float = 0.0
    decay_per_day: float = 0.0
    inertia: float = 5.0
    other_torque_n_m: tuple = (0.0, 0.0, 0.0)  # steady in J2000; only its part across the axis acts


def fly(tle, plan, at_s, axis, spin_rpm, coils=(0, 0, 0), inertia=5.0, step_s=STEP_S):
    """Flies a plan's JSON open loop with Taiyo's coils. Returns times, axes and spin rates."""
    steps = [(seconds(step["time"]), step["coil"], step["setting"]) for step in plan["steps"]]
    end_s = seconds(plan["predicted"]["time"])
    return fly_steps(tle, steps, at_s, end_s, axis, spin_rpm, coils, Body(inertia=inertia), step_s)


def fly_steps(tle, steps, at_s, end_s, axis, spin_rpm, coils, body, step_s=STEP_S):
    """`steps` are (time, coil, setting), in the order in which they run."""
    steps, inertia, other = list(steps), body.inertia, np.array(body.other_torque_n_m)
    nodes = np.unique([*np.arange(at_s, end_s, step_s), end_s, *(step[0] for step in steps)])
    field = field_t(tle, np.concatenate([nodes, (nodes[:-1] + nodes[1:]) / 2]))
    at_node, at_middle = field[: len(nodes)], field[len(nodes) :]
    setting = dict(zip(("MAC", "KP", "MSC"), coils, strict=True))

    def torque(momentum, b):
        s = momentum / np.sqrt(momentum @ momentum)
        moment = (
            4.0 * body.mac_gain * setting["MAC"] + 0.02 * body.kp_gain * setting["KP"] + body.residual_a_m2
        ) * s
        if setting["MSC"]:
            x = _cross(s, (0.3, 0.5, 0.8))
            x /= np.sqrt(x @ x)
            y = _cross(s, x)
            # The magnetometer lies a quarter turn ahead of the coil.
            polarity = np.sign(np.cos(PHASES) * (y @ b) - np.sin(PHASES) * (x @ b))
            mean = (polarity @ np.cos(PHASES) * x + polarity @ np.sin(PHASES) * y) / len(PHASES)
            moment = moment + 2.0 * body.msc_gain * setting["MSC"] * mean
        return _cross(moment, b) + other - (other @ s) * s - momentum * (body.decay_per_day / 86400)

    path = [np.asarray(axis) * inertia * spin_rpm * np.pi / 30]
    for k, h in enumerate(np.diff(nodes)):
        while steps and steps[0][0] <= nodes[k]:
            _, coil, setting[coil] = steps.pop(0)
        k1 = torque(path[-1], at_node[k])
        k2 = torque(path[-1] + h / 2 * k1, at_middle[k])
        k3 = torque(path[-1] + h / 2 * k2, at_middle[k])
        k4 = torque(path[-1] + h * k3, at_node[k + 1])
        path.append(path[-1] + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    size = np.linalg.norm(path, axis=1)
    return nodes, path / size[:, None], size / inertia * 30 / np.pi


def _cross(a, b):
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
