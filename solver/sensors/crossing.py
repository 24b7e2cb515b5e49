"""A horizon scanner that times single edges: from the Sun pulse to where it meets the Earth, or leaves it."""

from dataclasses import replace

import numpy as np

from decoder.measurements import Column, Floats, Measurements
from decoder.profile import Profile
from decoder.profile.sensors import Crossing
from solver.environment.frames import cross, dot, normalised
from solver.sensors.base import Bias, Biases, Channel, Locus, Residuals, Sensor, Singles, ToEpoch
from solver.sensors.dihedral import dihedral_deg
from solver.sensors.horizon import WANDER_S, height_wander_deg, limb_rad
from solver.sensors.scene import EQUATOR_KM, FLATTENING, Scene

EARTH_IN = Column("earth_in_s", "Earth in", "s", lowest=0, highest=1e5, decimals=3, zero_is_no_reading=True)
EARTH_OUT = replace(EARTH_IN, name="earth_out_s", label="Earth out")
_SIDES = {EARTH_IN.name: -1, EARTH_OUT.name: 1}  # of the nadir, in the sense of the spin
_NUDGE = 1e-6  # for derivatives, in radians, degrees or a share. Lengths take a thousand times as many km


class SingleCrossing(Sensor):
    name, label = "crossing", "Horizon crossings"
    settings: Crossing = Crossing()
    columns = ((EARTH_IN, "the crossing onto the Earth"), (EARTH_OUT, "the crossing off the Earth"))
    biases = (
        Bias("crossing_height_km", "horizon height", "km"),
        Bias("crossing_mount_deg", "mount", "deg", follows_tilt=True),
        Bias("crossing_azimuth_deg", "azimuth", "deg", follows_tilt=True),
        Bias("crossing_period_gain", "spin period gain", ""),
    )
    shared_biases = ("crossing_height_km", "crossing_period_gain")
    residual_unit = "deg of limb"

    def __init__(self, profile: Profile) -> None:
        self._carried = profile.sensors.crossing is not None
        self.settings, self._limb = profile.sensors.crossing or self.settings, profile.sensors.horizon

    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        own = self.settings
        sigmas = (self._limb.height_sigma_km, own.mount_sigma_deg, own.azimuth_sigma_deg, period_sigma)
        return {bias.name: sigma for bias, sigma in zip(self.biases, sigmas, strict=True)}

    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        """Nothing, unless the profile has a [sensors.crossing]."""
        if not self._carried:
            return {}
        mount, azimuth, height_km = self._scanner(biases)
        cosine, nadir = dot(axis, scene.nadir), np.radians(dihedral_deg(scene.sun, scene.nadir, axis))
        across, times = np.sin(mount) * np.sqrt(np.maximum(1 - cosine**2, 1e-12)), {}
        for name, side in _SIDES.items():
            phase = nadir + side * np.pi / 4
            for _ in range(5):  # the limb depends on the phase only through the flattening
                limb = _limb_rad(scene, axis, mount, phase, height_km)
                cos_half = (np.cos(limb) - np.cos(mount) * cosine) / across
                phase = nadir + side * np.arccos(np.clip(cos_half, -1, 1))
            turns = (phase - azimuth) / (2 * np.pi) % 1 / (1 + biases["crossing_period_gain"])
            times[name] = scene.if_sunlit(np.where(np.abs(cos_half) < 1, turns * period_s, np.nan))
        return times

    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        """The angle in degrees by which the line of sight lies beyond the limb, as for a chord."""
        values, scene = self._beyond_deg(channel, axis, biases), channel.scene

        def slope(channel: Channel = channel, axis: Floats = axis, **nudged: float) -> Floats:
            return (values - self._beyond_deg(channel, axis, {**biases, **nudged})) / _NUDGE

        def moved(by_km: Floats) -> Channel:
            return replace(channel, scene=replace(scene, position_km=scene.position_km + by_km))

        by_bias = {
            bias.name: slope(channel, axis, **{bias.name: biases[bias.name] + _NUDGE}) for bias in self.biases
        }
        nudges = _NUDGE * np.eye(3)
        return Residuals(
            values=values,
            noise=np.hypot(
                by_bias["crossing_azimuth_deg"] * self.settings.noise_deg, self._limb.limb_noise_deg
            ),
            by_axis=np.column_stack([slope(axis=normalised(axis + nudge)) for nudge in nudges]),
            by_bias=by_bias,
            by_position=np.column_stack([slope(moved(1000 * nudge)) / 1000 for nudge in nudges]),
        )

    def wander(self, channel: Channel) -> tuple[Floats, float]:
        return height_wander_deg(channel.scene, self._limb.height_wander_km), WANDER_S

    def locus(self, channel: Channel, to_epoch: ToEpoch) -> Locus:
        """On a round Earth."""
        mount, azimuth, height_km = self._scanner({})
        sun, nadir = to_epoch(channel.scene.sun), to_epoch(channel.scene.nadir)
        phase = 2 * np.pi * channel.values / channel.period_s + azimuth
        limb = np.arcsin(np.minimum((EQUATOR_KM + height_km) / channel.scene.radius_km, 1))

        def miss_rad(axes: Singles, cosine: Singles) -> Singles:
            to_nadir = np.arctan2(axes @ cross(sun, nadir).T, dot(sun, nadir) - (axes @ sun.T) * cosine)
            half = _SIDES[channel.name] * (phase - to_nadir)
            return (_from_nadir_rad(mount, cosine.astype(np.float64), half) - limb).astype(np.float32)

        return Locus(nadir, miss_rad, channel.period_sigma * np.pi)

    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        if not self._carried:
            return {}
        sigma_s = exact.spin_period_s * self.settings.noise_deg / 360
        return {name: rng.normal(exact.column(name), sigma_s) % exact.spin_period_s for name in _SIDES}

    def _scanner(self, biases: Biases) -> tuple[float, float, float]:
        """Its angle from the axis and its azimuth, in radians, and the height of its horizon in km."""
        mount_deg = self.settings.mount_deg + biases.get("crossing_mount_deg", 0.0)
        azimuth_deg = self.settings.azimuth_deg + biases.get("crossing_azimuth_deg", 0.0)
        height_km = self._limb.height_km + biases.get("crossing_height_km", 0.0)
        return float(np.radians(mount_deg)), float(np.radians(azimuth_deg)), height_km

    def _beyond_deg(self, channel: Channel, axis: Floats, biases: Biases) -> Floats:
        (mount, azimuth, height_km), scene = self._scanner(biases), channel.scene
        phase = 2 * np.pi * (1 + biases["crossing_period_gain"]) * channel.values / channel.period_s + azimuth
        half = _SIDES[channel.name] * (phase - np.radians(dihedral_deg(scene.sun, scene.nadir, axis)))
        sight = _from_nadir_rad(mount, dot(axis, scene.nadir), half)
        return np.degrees(sight - _limb_rad(scene, axis, mount, phase, height_km))


def _from_nadir_rad(mount_rad: float, cosine: Floats, half_rad: Floats) -> Floats:
    """The angle of the line of sight, `half_rad` of spin from the nadir, whose `cosine` is from the axis.

    On the wrong side of the nadir it goes on falling, so that one edge cannot pass for the other.
    """
    along, across = np.cos(mount_rad) * cosine, np.sin(mount_rad) * np.sqrt(np.maximum(1 - cosine**2, 0))
    nearest, angle = (np.arccos(np.clip(along + across * each, -1, 1)) for each in (1, np.cos(half_rad)))
    signed: Floats = np.where(np.sin(half_rad) < 0, 2 * nearest - angle, angle)
    return signed


def _limb_rad(scene: Scene, axis: Floats, mount_rad: float, phase_rad: Floats, height_km: float) -> Floats:
    """The Earth's angular radius where the line of sight grazes it, to first order in the flattening."""
    ahead = normalised(cross(axis, scene.sun))
    polar = np.cos(phase_rad) * cross(ahead, axis)[:, 2] + np.sin(phase_rad) * ahead[:, 2]
    radius_km, mean_km = scene.radius_km, EQUATOR_KM * (1 - FLATTENING / 3) + height_km
    reach_km = np.sqrt(np.maximum(radius_km**2 - mean_km**2, 1.0))
    polar_km = scene.position_km[:, 2] + reach_km * (
        np.cos(mount_rad) * axis[:, 2] + np.sin(mount_rad) * polar
    )
    return limb_rad(radius_km, polar_km**2 / mean_km**2, height_km)


SENSOR = SingleCrossing
