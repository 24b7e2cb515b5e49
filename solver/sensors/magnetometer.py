"""A spinning magnetometer: the geomagnetic field along the axis, and its size across the axis."""

import numpy as np

from decoder.measurements import COLUMNS, Floats, Measurements
from decoder.profile import sensors
from solver.environment.frames import cross, dot, length, normalised
from solver.sensors.base import Bias, Biases, Channel, Locus, Residuals, Sensor, Singles, ToEpoch
from solver.sensors.scene import Scene

AXIAL, TRANSVERSE = "b_axial_nt", "b_transverse_nt"
_WANDER_S = 400.0  # assumed: the field model's errors change over some 3,000 km of a low orbit
_MISALIGNED_DEG = 0.8  # assumed: one sigma in each direction, for a sensor on a bent boom
# The axial sensor's lean toward where the Sun is at the Sun pulse, and a quarter of a turn further on.
_LEANS = ("axial_lean_sunward_deg", "axial_lean_ahead_deg")
# Errors that come back on every orbit, and so do not average out as the wander does.
_CROSSTALK, _DAYLIGHT, _AURORAL = "axial_crosstalk_deg", "axial_daylight_nt", "axial_auroral_nt"
# Assumed: gains that differ by a tenth skew a direction by up to 3 degrees, and a third of that may stay.
_DAMAGED_CROSSTALK_DEG = 1.0
_AURORAL_DEG, _AURORAL_WIDTH_DEG = 67.0, 10.0  # magnetic latitude, wide enough for a storm's expanded oval


class Magnetometer(Sensor):
    name, label = "magnetometer", "Magnetic field"
    settings: sensors.Magnetometer = sensors.Magnetometer()
    columns = ((COLUMNS[AXIAL], "the axial field"), (COLUMNS[TRANSVERSE], "the transverse field"))
    biases = (
        Bias("axial_offset_nt", "axial offset", "nT"),
        Bias("axial_gain", "axial gain", ""),  # 0.01 reads 1 % high
        Bias("transverse_offset_nt", "transverse offset", "nT"),
        Bias("transverse_gain", "transverse gain", ""),
        Bias(_LEANS[0], "axial lean, sunward", "deg", misaligned_sigma=_MISALIGNED_DEG),
        Bias(_LEANS[1], "axial lean, ahead", "deg", misaligned_sigma=_MISALIGNED_DEG),
        Bias(_CROSSTALK, "axial cross-talk", "deg", damaged_sigma=_DAMAGED_CROSSTALK_DEG),
        Bias(_DAYLIGHT, "axial offset by day", "nT"),
        Bias(_AURORAL, "axial offset in the auroral zone", "nT"),
        Bias("axial_leak_nt", "axial leak", "nT"),
        Bias("transverse_leak_nt", "transverse leak", "nT"),
    )
    reversible = (AXIAL,)
    leaks = ((AXIAL, "axial_leak_nt"), (TRANSVERSE, "transverse_leak_nt"))
    any_phase = True
    calm_wander = (
        0.55  # about 60 nT in a low orbit: assumed, for the crust's field and a quiet day's currents
    )

    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        settings = self.settings
        by_unit = {
            "nT": settings.offset_sigma_nt,
            "": settings.gain_sigma,
            "deg": settings.alignment_sigma_deg,
        }
        leaks = {bias: settings.leak_sigma_nt for _, bias in self.leaks}
        recurring = {
            _CROSSTALK: settings.crosstalk_sigma_deg,
            _DAYLIGHT: settings.daylight_sigma_nt,
            _AURORAL: settings.auroral_sigma_nt,
        }
        return {bias.name: by_unit[bias.unit] for bias in self.biases} | leaks | recurring

    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        stray_nt = sum(biases[name] * per_unit for name, per_unit in self._per_stray_nt(scene, axis).items())
        return {
            AXIAL: self._reading_nt("axial", dot(axis, scene.field_nt), biases) + stray_nt,
            TRANSVERSE: self._reading_nt("transverse", length(cross(axis, scene.field_nt)), biases),
        }

    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        field_nt, ones = channel.scene.field_nt, np.ones(len(axis))
        along_nt, noise_nt = dot(axis, field_nt), ones * self.settings.noise_nt
        if channel.name == AXIAL:
            gain, by_stray = 1 + biases["axial_gain"], self._per_stray_nt(channel.scene, axis)
            stray_nt = sum(biases[name] * per_unit for name, per_unit in by_stray.items())
            return Residuals(
                values=channel.values - self._reading_nt("axial", along_nt, biases) - stray_nt,
                noise=noise_nt,
                by_axis=gain * field_nt,
                by_bias={"axial_offset_nt": ones, "axial_gain": along_nt, **by_stray},
                by_field=gain * axis,
            )
        across = field_nt - along_nt[:, None] * axis
        across_nt = np.maximum(length(across), 1.0)
        by_field = ((1 + biases["transverse_gain"]) / across_nt)[:, None] * across
        return Residuals(
            values=channel.values - self._reading_nt("transverse", across_nt, biases),
            noise=noise_nt,
            by_axis=-along_nt[:, None] * by_field,
            by_bias={"transverse_offset_nt": ones, "transverse_gain": across_nt},
            by_field=by_field,
        )

    def wander(self, channel: Channel) -> tuple[Floats, float]:
        relative_nt = self.settings.wander_fraction * length(channel.scene.field_nt)
        variance = self.settings.wander_nt**2 + relative_nt**2 + _rounding_variance(channel.values)
        return np.sqrt(variance), _WANDER_S

    def locus(self, channel: Channel, to_epoch: ToEpoch) -> Locus:
        axial, size_nt = channel.name == AXIAL, length(channel.scene.field_nt)
        offset_nt = self.settings.axial_offset_nt if axial else self.settings.transverse_offset_nt
        share = ((channel.values - offset_nt) / size_nt).astype(np.float32)

        def miss_rad(axes: Singles, cosine: Singles) -> Singles:
            return (cosine if axial else np.sqrt(1 - cosine**2)) - share

        reference = to_epoch(normalised(channel.scene.field_nt))
        return Locus(reference, miss_rad, self.settings.offset_sigma_nt / size_nt)

    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        return {name: rng.normal(exact.column(name), self.settings.noise_nt) for name in (AXIAL, TRANSVERSE)}

    def _per_stray_nt(self, scene: Scene, axis: Floats) -> dict[str, Floats]:
        """What a unit of each bias, beyond the offset and the gain, adds to an axial reading."""
        leans = {} if self.settings.spin_averaged else _per_lean_nt(scene, axis)
        return leans | _per_recurring_nt(scene, axis)

    def _reading_nt(self, part: str, true_nt: Floats, biases: Biases) -> Floats:
        """`part` is "axial" or "transverse"."""
        offset_nt: float = getattr(self.settings, f"{part}_offset_nt") + biases[f"{part}_offset_nt"]
        return (1 + biases[f"{part}_gain"]) * true_nt + offset_nt


def _per_recurring_nt(scene: Scene, axis: Floats) -> dict[str, Floats]:
    """What a unit of each error that recurs on every orbit adds to an axial reading."""
    field_nt, radius_km = scene.field_nt, scene.radius_km
    square, upward_nt = dot(field_nt, field_nt), dot(field_nt, scene.position_km) / radius_km
    # For a dipole, the tangent of the dip is twice that of the magnetic latitude.
    latitude_rad = np.arctan2(np.abs(upward_nt), 2 * np.sqrt(np.maximum(square - upward_nt**2, 0)))
    return {
        _CROSSTALK: np.radians(np.sqrt(np.maximum(square - dot(axis, field_nt) ** 2, 0))),
        _DAYLIGHT: dot(scene.position_km, scene.sun) / radius_km,
        _AURORAL: auroral_strength(np.degrees(latitude_rad)),
    }


def auroral_strength(latitude_deg: Floats) -> Floats:
    """From 0 to 1, by the size of the magnetic latitude."""
    return np.exp(-(((latitude_deg - _AURORAL_DEG) / _AURORAL_WIDTH_DEG) ** 2) / 2)


def _per_lean_nt(scene: Scene, axis: Floats) -> dict[str, Floats]:
    """What a degree of each lean adds to a reading taken at the Sun pulse.

    In the shadow there is no pulse. Readings then fall at any phase, and a lean only scatters them.
    """
    ahead = cross(axis, scene.sun)
    per_deg = np.radians(scene.sunlit / np.maximum(length(ahead), 1e-6))
    sunward_nt = dot(scene.sun, scene.field_nt) - dot(axis, scene.sun) * dot(axis, scene.field_nt)
    return {_LEANS[0]: per_deg * sunward_nt, _LEANS[1]: per_deg * dot(ahead, scene.field_nt)}


def _rounding_variance(values: Floats) -> float:
    """The part of the rounding error that does not average out, because the noise is less than a step."""
    changes = np.abs(np.diff(values))
    if not changes.any():
        return 0.0
    step = changes[changes > 0].min()
    return max(0.0, float(step**2 / 12 - np.mean(np.minimum(changes, step) ** 2) / 2))


SENSOR = Magnetometer
