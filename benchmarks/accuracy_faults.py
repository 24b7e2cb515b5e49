"""Seeded draws of the faults that real spinners have, from a simulation that shares no model with the solver.

The body is a spinning top, followed through each turn. Chords come from rays against the ellipsoid, the orbit
from sgp4, the field from ppigrf, and the Sun from the Astronomical Almanac's short formula.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy_cases import HORIZON, MAGNETOMETER, SUN, Case
from decoder.measurements import Floats, Measurements
from solver.orbit_files import read_orbits
from tests.solver import outside
from tests.solver.cases import SHAPES, tle

KINDS = (
    "plain",
    "orbit_plane",
    "misalignment",
    "coil_leak",
    "storm",
    "reversed_sign",
    "slew",
    "nutation",
    "tilted_axis",
    "time_zone",
    "clock",
)
# The columns that each set of sensors lacks.
SENSOR_SETS = {
    "every sensor": (),
    "Sun and magnetometer": HORIZON,
    "magnetometer alone": HORIZON + SUN,
    "Sun and horizon": MAGNETOMETER,
}

_STEP_S = 12.0
_INERTIA_KG_M2 = 5.0
_PHASES = np.linspace(0, 2.2, 265)  # in turns: enough to hold two entries onto the Earth, 3 degrees apart
_X, _Y, _Z = np.eye(3)


@dataclass(frozen=True)
class Top:
    """A symmetric top with a row for each reading. Its sensors may be tilted from its principal axes."""

    frames: Floats  # columns: two directions across the angular momentum, and its own
    rate_rad_s: float
    nutation_rad: float
    inertia_ratio: float
    tilt: Floats

    def seen(self, vectors: Floats, since_s: Floats) -> Floats:
        """Inertial vectors in the sensors' frame, at times of shape (readings, n). Shape (readings, n, 3)."""
        turned = np.einsum("rji,rj->ri", self.frames, vectors)[:, None, :]
        turned = _turned(turned, _Z, -self.inertia_ratio * self.rate_rad_s * since_s)
        turned = _turned(turned, _X, np.array(-self.nutation_rad))
        return _turned(turned, _Z, (self.inertia_ratio - 1) * self.rate_rad_s * since_s) @ self.tilt


def draw(seed: int) -> tuple[str, Case]:
    """One orbit of every sensor, with no coil monitors. The seed's remainder chooses the kind.

    Two orbits in three have Taiyo's shape, and the rest are low, and polar or inclined. Three axes in four
    are within 10 degrees of the normal, and the rest anywhere.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    shape = rng.choice(["taiyo"] * 4 + ["polar", "inclined"])
    start_s = float(
        round(rng.uniform(outside.seconds("1975-03-01T00:00Z"), outside.seconds("2028-12-01T00:00Z")))
    )
    elements = tle(shape, outside.iso(start_s), *rng.uniform(0, 360, 3))
    since_s = np.arange(0, 86_400 / SHAPES[shape][0], _STEP_S)
    time_s, rpm = start_s + since_s, rng.uniform(9, 11)
    position_km, _, from_j2000 = outside._teme(elements, time_s)
    position_km, pole = position_km @ from_j2000, from_j2000[2]
    field_nt, sun = 1e9 * outside.field_t(elements, time_s), _sun(time_s) @ from_j2000
    if kind == "storm":
        field_nt += _storm_nt(rng, time_s, position_km, from_j2000)

    off_normal_deg = rng.uniform(0, 10) if rng.random() < 0.75 else np.degrees(np.arccos(rng.uniform(-1, 1)))
    first = outside.tilted(outside.normals(elements, start_s)[0], off_normal_deg, rng.uniform(0, 360))
    coil = (since_s > rng.uniform(0.15, 0.85) * since_s[-1]) * (kind == "coil_leak")
    moment_a_m2 = rng.uniform(-0.6, 0.2) + coil * rng.choice([-1, 1]) * rng.uniform(0.3, 1)
    turns_rad = -(moment_a_m2 * 1e-9 * _STEP_S / (_INERTIA_KG_M2 * rpm * np.pi / 30))[:, None] * field_nt
    if kind == "slew":
        begins_s = rng.uniform(0.1, 0.85) * since_s[-1]
        during = (since_s >= begins_s) & (since_s < begins_s + rng.uniform(60, 600))
        about = outside.tilted(first, 90, rng.uniform(0, 360))
        turns_rad[during] += about * np.radians(rng.uniform(2, 20)) / during.sum()
    frames = _carried(first, turns_rad)

    tilt_rad = np.radians(rng.uniform(0.5, 3)) * (kind == "tilted_axis")
    tilt = _turned(
        np.eye(3), outside.tilted(np.array([1e-9, 0, 1]), 90, rng.uniform(0, 360)), np.array(tilt_rad)
    )
    nutation_rad = np.radians(rng.uniform(1, 8)) * (kind == "nutation")
    top = Top(frames, rpm * np.pi / 30, nutation_rad, rng.uniform(1.1, 1.6), tilt)
    columns = _readings(rng, kind, top, since_s, (position_km, pole, sun, field_nt))
    for name in MAGNETOMETER:
        columns[name] += coil * rng.uniform(-600, 600)
    steps = {"b_axial_nt": 400, "b_transverse_nt": 200, "sun_angle_deg": 1}
    columns = {
        name: np.round(each / steps.get(name, 1e-3)) * steps.get(name, 1e-3) for name, each in columns.items()
    }
    if kind == "reversed_sign":
        columns["b_axial_nt"] *= -1

    clocks_s = {"clock": rng.uniform(3, 90), "time_zone": rng.choice([3600, 1800 * rng.integers(1, 25)])}
    stamps_s = time_s + rng.choice([-1, 1]) * clocks_s.get(kind, 0)
    if kind == "orbit_plane":
        elements = _tilted_elements(elements, rng.uniform(0.3, 1), rng.uniform(0, 2 * np.pi))
    (orbit,) = read_orbits(elements.encode())
    return kind, Case(Measurements.of(stamps_s, **columns), orbit, time_s, frames[:, :, 2])


def _readings(
    rng: np.random.Generator,
    kind: str,
    top: Top,
    since_s: Floats,
    scene: tuple[Floats, Floats, Floats, Floats],
) -> dict[str, Floats]:
    """With noise, and with biases of the sizes that the reference tapes have."""
    position_km, pole, sun, field_nt = scene
    count, turn_s = len(since_s), 2 * np.pi / top.rate_rad_s
    scan_s = since_s[:, None] + turn_s * (_PHASES - 1.1)
    sunward_km = np.sum(position_km * sun, axis=1)
    lit = (sunward_km > 0) | (np.sum(position_km**2, axis=1) - sunward_km**2 > 6378**2)
    toward = top.seen(sun, scan_s)
    pulse_s = _next_rise(-toward[..., 1], scan_s, scan_s[:, 0])
    sun_deg = np.degrees(np.arccos(top.seen(sun, pulse_s[:, None])[:, 0, 2])) + rng.uniform(-0.1, 0.1)

    misaligned = kind == "misalignment"
    sampled_s = np.where(lit & misaligned & np.isfinite(pulse_s), pulse_s, since_s)
    inside_nt = top.seen(field_nt + _unmodelled_nt(rng, count), sampled_s[:, None])[:, 0]
    axial = outside.tilted(np.array([1e-9, 0, 1]), rng.uniform(0.4, 1.5) * misaligned, rng.uniform(0, 360))
    parts_nt = inside_nt @ axial, np.hypot(inside_nt[:, 0], inside_nt[:, 1])
    columns = {
        name: part * rng.uniform(0.975, 1.025) + rng.uniform(-500, 500) + rng.normal(0, 100, count)
        for name, part in zip(MAGNETOMETER, parts_nt, strict=True)
    }
    columns["sun_angle_deg"] = np.where(lit, sun_deg + rng.normal(0, 0.1, count), np.nan)

    # Stretched along the pole, the ellipsoid is a sphere.
    height_km = 25 + rng.uniform(-15, 15)
    stretch = ((6378.137 + height_km) / (6356.752 + height_km)) ** 2 - 1
    up_km, north = top.seen(position_km, scan_s), top.seen(np.tile(pole, (count, 1)), scan_s)
    polar_km = (position_km @ pole)[:, None]
    beyond_km2 = np.sum(position_km**2, axis=1)[:, None] + stretch * polar_km**2 - (6378.137 + height_km) ** 2
    period_s = np.full(count, np.nan)
    for name, mount_deg in (("chord1_s", 45), ("chord2_s", 135)):
        mount, azimuth = np.radians(mount_deg + rng.uniform(-0.1, 0.1)), rng.uniform(0, 2 * np.pi)
        ray = np.array([np.sin(mount) * np.cos(azimuth), np.sin(mount) * np.sin(azimuth), np.cos(mount)])
        polar = north @ ray
        on_earth = -(up_km @ ray + stretch * polar_km * polar) - np.sqrt(
            (1 + stretch * polar**2) * beyond_km2
        )
        entry_s = _next_rise(on_earth, scan_s, scan_s[:, 0])
        columns[name] = _next_rise(-on_earth, scan_s, entry_s) - entry_s + rng.normal(0, 0.006, count)
        again_s = _next_rise(on_earth, scan_s, entry_s + turn_s / 2) - entry_s
        period_s = np.where(np.isnan(period_s), again_s, period_s)
    return columns | {"spin_period_s": period_s + rng.normal(0, 0.004, count)}


def _unmodelled_nt(rng: np.random.Generator, count: int) -> Floats:
    """An error of the field model like that of the reference tapes: 60 nT, lasting a quarter of an hour."""
    kept, errors_nt = np.exp(-_STEP_S / 900), rng.normal(0, 60, (count, 3))
    for k in range(1, count):
        errors_nt[k] = kept * errors_nt[k - 1] + np.sqrt(1 - kept**2) * errors_nt[k]
    return errors_nt


def _next_rise(values: Floats, time_s: Floats, after_s: Floats) -> Floats:
    """When each row first rises through zero after its time, or NaN."""
    before, after = values[:, :-1], values[:, 1:]
    rising = (before <= 0) & (after > 0)
    at_s = time_s[:, :-1] - np.diff(time_s) * before / np.where(rising, after - before, 1)
    return np.fmin.reduce(np.where(rising & (at_s > after_s[:, None]), at_s, np.nan), axis=1)


def _turned(vectors: Floats, about: Floats, angle_rad: Floats) -> Floats:
    cosine, sine = np.cos(angle_rad)[..., None], np.sin(angle_rad)[..., None]
    return (
        vectors * cosine
        + np.cross(about, vectors) * sine
        + (vectors @ about)[..., None] * about * (1 - cosine)
    )


def _carried(axis: Floats, turns_rad: Floats) -> Floats:
    across = outside.tilted(axis, 90, 0)
    frames = [np.array([across, np.cross(axis, across), axis])]
    for turn, angle in zip(turns_rad[:-1], np.linalg.norm(turns_rad, axis=1), strict=False):
        frames.append(_turned(frames[-1], turn / angle, np.array(angle)))
    return np.swapaxes(frames, 1, 2)


def _sun(time_s: Floats) -> Floats:
    """On the equator and equinox of date, to 0.01 degree."""
    days = (time_s - outside.seconds("2000-01-01T12:00Z")) / 86_400
    anomaly, obliquity = np.radians(357.528 + 0.9856003 * days), np.radians(23.439 - 4e-7 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    return np.column_stack([np.cos(longitude), *(np.sin(longitude) * f(obliquity) for f in (np.cos, np.sin))])


def _storm_nt(rng: np.random.Generator, time_s: Floats, position_km: Floats, from_j2000: Floats) -> Floats:
    """A ring current of 100 to 400 nT, and three times as much to the east or west in the auroral zone."""
    longitude = np.degrees(outside.theta_GMST1982(2440587.5, time_s / 86_400)[0]) - 72
    dipole = np.array([outside.direction(each, 79) for each in longitude]) @ from_j2000
    up = position_km / np.linalg.norm(position_km, axis=1, keepdims=True)
    latitude_deg, east = 90 - outside.between_deg(up, dipole), np.cross(dipole, up)
    sheets = np.exp(-(((np.abs(latitude_deg) - rng.uniform(60, 70)) / 6) ** 2))
    sheets *= np.sin((time_s - time_s[0]) / rng.uniform(60, 600) + rng.uniform(0, 7))
    return rng.uniform(100, 400) * (3 * (sheets / np.linalg.norm(east, axis=1))[:, None] * east - dipole)


def _tilted_elements(text: str, angle_deg: float, azimuth_rad: float) -> str:
    """The same orbit, turned about a line in its plane."""
    first, second = text.splitlines()
    inclination, node, perigee = float(second[8:16]), float(second[17:25]), float(second[34:42])
    further = angle_deg * np.sin(azimuth_rad) / np.sin(np.radians(inclination))
    perigee -= further * np.cos(np.radians(inclination))
    angles = f"{inclination + angle_deg * np.cos(azimuth_rad):8.4f} {(node + further) % 360:8.4f}"
    second = f"{second[:8]}{angles}{second[25:34]}{perigee % 360:8.4f}{second[42:68]}"
    return f"{first}\n{second}{sum(int(digit) for digit in second if digit.isdigit()) % 10}\n"
