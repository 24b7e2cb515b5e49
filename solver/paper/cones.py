"""Each sensor's readings as cones: a reference direction, and the angle from it to the axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import length, normalised, rows_of
from solver.paper.geometry import pitch_from_one_chord, pitch_from_two_chords
from solver.robust import running_median
from solver.sensors.scene import EQUATOR_KM, FLATTENING, Scene
from solver.sensors.sun import ROUNDING
from solver.spin import Spin

_OBLATENESS_KM = 8.0  # the rms height of the real horizon above the paper's sphere


@dataclass(frozen=True)
class Cones:
    time_s: Floats
    reference: Floats
    angle_deg: Floats
    sigma_deg: Floats  # the part of the angle's error that averaging does not remove

    def select(self, rows: NDArray[Any]) -> "Cones":
        reference = rows_of(self.reference, rows)
        return Cones(self.time_s[rows], reference, self.angle_deg[rows], self.sigma_deg[rows])


def sun_cones(measurements: Measurements, scene: Scene, profile: Profile) -> Cones:
    sun = profile.sensors.sun
    sigma_deg = np.full(len(measurements), np.hypot(sun.offset_sigma_deg, ROUNDING * sun.step_deg))
    cones = Cones(scene.time_s, scene.sun, measurements.sun_angle_deg - sun.offset_deg, sigma_deg)
    return cones.select(np.isfinite(cones.angle_deg))


def dihedral_cones(measurements: Measurements, profile: Profile) -> Cones:
    """The angle is about the axis itself, so there is no reference."""
    sigma_deg = np.full(len(measurements), profile.sensors.dihedral.offset_sigma_deg)
    cones = Cones(measurements.time_s, np.zeros((len(measurements), 3)), measurements.dihedral_deg, sigma_deg)
    return cones.select(np.isfinite(cones.angle_deg))


def field_cones(measurements: Measurements, scene: Scene, profile: Profile) -> Cones:
    magnetometer = profile.sensors.magnetometer
    rows = np.isfinite(measurements.b_axial_nt + measurements.b_transverse_nt)
    axial_nt = measurements.b_axial_nt[rows] - magnetometer.axial_offset_nt
    transverse_nt = np.maximum(measurements.b_transverse_nt[rows] - magnetometer.transverse_offset_nt, 0)
    field_nt = rows_of(scene.field_nt, rows)
    size_nt, angle = length(field_nt), np.arctan2(transverse_nt, axial_nt)
    # A magnitude that disagrees with the model shows an error in one channel, and the angle has it too.
    misfit = running_median(np.hypot(axial_nt, transverse_nt) / size_nt - 1)
    gains = magnetometer.gain_sigma * np.sin(2 * angle) / np.sqrt(2)
    sigma = np.sqrt((magnetometer.offset_sigma_nt / size_nt) ** 2 + gains**2 + misfit**2)
    return Cones(scene.time_s[rows], normalised(field_nt), np.degrees(angle), np.degrees(sigma))


def horizon_cones(measurements: Measurements, scene: Scene, profile: Profile, spin: Spin) -> Cones:
    """About the zenith, on the paper's spherical Earth.

    One chord has two roots. The other sensor, which crossed no horizon, must rule out one of them.
    """
    rows = np.isfinite(measurements.chord1_s) | np.isfinite(measurements.chord2_s)
    horizon, scene = profile.sensors.horizon, scene.select(rows)
    chords_s = np.array([measurements.chord1_s[rows], measurements.chord2_s[rows]])
    widths_deg = np.where(np.isnan(chords_s), 0, chords_s) * (360 / spin.period_s(scene.time_s))
    radius_km = EQUATOR_KM * (1 - FLATTENING / 3) + horizon.height_km
    distance_km = np.maximum(scene.radius_km, radius_km + 50)
    # As the profile has them, and then with one sigma more of the height, the mounts and the spin period.
    heights_km, tilts_deg, stretches = np.eye(4)[1:, :, None] * np.array(
        [np.hypot(horizon.height_sigma_km, _OBLATENESS_KM), horizon.mount_sigma_deg, -spin.relative_sigma]
    ).reshape(3, 1, 1)
    earth_deg = np.degrees(np.arcsin(np.minimum((radius_km + heights_km) / distance_km, 1)))
    mounts_deg = np.array([horizon.mount1_deg + tilts_deg, horizon.mount2_deg + tilts_deg])
    angles_deg = _pitch_deg((1 + stretches) * widths_deg[:, None], mounts_deg, earth_deg)
    angle_deg, nudged_deg = angles_deg[0], angles_deg[1:]
    oblate_deg = np.degrees(_OBLATENESS_KM / np.sqrt(distance_km**2 - radius_km**2))
    sigma_deg = np.sqrt(((nudged_deg - angle_deg) ** 2).sum(axis=0) + oblate_deg**2)
    return Cones(scene.time_s, -scene.nadir, angle_deg, sigma_deg).select(np.isfinite(sigma_deg))


def _pitch_deg(widths_deg: Floats, mounts_deg: Floats, earth_deg: Floats) -> Floats:
    """NaN where the chords give no single answer. The arrays are by sensor, by version and by reading."""
    both = pitch_from_two_chords(widths_deg[0], widths_deg[1], *mounts_deg)
    pitch_deg = np.where(both.valid, both.value, np.nan)
    for own, other in ((0, 1), (1, 0)):
        if not len(rows := np.flatnonzero(widths_deg[other, 0] == 0)):
            continue
        radius_deg = earth_deg.take(rows, -1)
        roots = pitch_from_one_chord(widths_deg[own].take(rows, -1), mounts_deg[own], radius_deg)
        unseen = [np.abs(180 - root.value - mounts_deg[other]) > radius_deg - 1 for root in roots]
        first = roots.first.valid & (unseen[0] | ~roots.second.valid)
        second = roots.second.valid & (unseen[1] | ~roots.first.valid)
        pitch_deg[:, rows] = np.where(
            first != second, np.where(first, roots.first.value, roots.second.value), np.nan
        )
    return pitch_deg
