"""An arc made ready for fitting: its channels, its unknowns, and their linearisation about an estimate.

Every unknown but the axis is measured in sigmas of its prior. The order is: two small turns of the
axis, the terms of its motion, the orbit's errors, and the biases.
"""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import cross, normalised, tangent_basis
from solver.fit.grid import Grid, Sampler
from solver.fit.motion import model_motion
from solver.fit.noise import FEWEST_READINGS, Bins, NormalPoints
from solver.fit.orbit_errors import OrbitErrors
from solver.orbits.orbit import Orbit
from solver.sensors.base import Biases, Channel
from solver.sensors.registry import ATTITUDE_CHANNELS, SENSORS
from solver.sensors.scene import Scene
from solver.spin import Spin

# A prior too wide to pull the axis. It only keeps the equations solvable where the data leave the axis free.
AXIS_UNIT_RAD = np.radians(30.0)


class Series:
    """A channel, with what does not change from one iteration to the next."""

    def __init__(self, channel: Channel, grid: Grid) -> None:
        self.channel, self.bins = channel, Bins(channel)
        self.at_readings = Sampler(grid, channel.scene.time_s)
        self.at_points = Sampler(grid, self.bins.time_s)


class Problem:
    def __init__(
        self,
        measurements: Measurements,
        scene: Scene,
        orbit: Orbit,
        profile: Profile,
        spin: Spin,
        assumed_coils: Mapping[str, int],
        ahead_s: float,
    ) -> None:
        """`scene` has a row for each measurement, and is already moved on by `ahead_s`."""
        time_s, present = measurements.time_s, channels_of(measurements, scene, profile, spin)
        self.counts = {channel.name: len(channel.values) for channel in present}
        channels = [channel for channel in present if len(channel.values) >= FEWEST_READINGS]
        seen_s = np.concatenate([channel.scene.time_s for channel in channels] or [time_s])
        epoch_s = float(seen_s[np.argmin(np.abs(seen_s - (seen_s.min() + seen_s.max()) / 2))])
        grid = Grid(float(time_s[0]), epoch_s, float(time_s[-1]))
        self.series = [Series(channel, grid) for channel in channels]
        self.ahead_s, self.orbit_errors = ahead_s, OrbitErrors(orbit, grid, ahead_s)
        field_nt, period_s = self.orbit_errors.nominal_field_nt, spin.period_s(grid.time_s)
        self.motion = model_motion(grid, field_nt, period_s, measurements, profile, assumed_coils)
        priors = [sensor(profile).bias_sigmas(spin.relative_sigma) for sensor in SENSORS]
        self.bias_sigmas = {name: sigma for prior in priors for name, sigma in prior.items()}

        first_orbit_term: int = 2 + self.motion.unknown.shape[2]
        first_bias: int = first_orbit_term + self.orbit_errors.position_km.shape[2]
        self.motion_terms, self.orbit_terms = slice(2, first_orbit_term), slice(first_orbit_term, first_bias)
        self.bias_index = {name: k for k, name in enumerate(self.bias_sigmas, first_bias)}
        self.start = np.zeros(first_bias + len(self.bias_sigmas))
        self.start[first_orbit_term] = ahead_s / self.orbit_errors.ahead_sigma_s

    @property
    def gives_only_a_cone(self) -> bool:
        return len(self.series) == 1 and self.series[0].channel.sensor.fixed_reference

    def without(self, names: Collection[str]) -> "Problem":
        rest = copy(self)
        rest.series = [series for series in self.series if series.channel.name not in names]
        return rest

    def linearise(self, axis: Floats, unknowns: Floats) -> tuple[dict[str, NormalPoints], dict[str, Floats]]:
        """By channel: the normal points, and a row for each that holds the Jacobian and then the residual."""
        rotations = self.motion.rotations(unknowns[self.motion_terms], axis)
        turns = np.concatenate(
            [rotations @ tangent_basis(axis).T * AXIS_UNIT_RAD, self.motion.sensitivity(rotations)], axis=2
        )
        errors = (unknowns - self.start)[self.orbit_terms]
        shifts_km, shifts_nt = self.orbit_errors.position_km @ errors, self.orbit_errors.field_nt @ errors
        state = np.hstack([rotations @ axis, shifts_km, shifts_nt])
        biases = {name: self.bias_sigmas[name] * float(unknowns[k]) for name, k in self.bias_index.items()}
        points, rows = {}, {}
        for series in self.series:
            name = series.channel.name
            points[name], rows[name] = self._points(series, state, turns, biases)
        return points, rows

    def _points(
        self, series: Series, state: Floats, turns: Floats, biases: Biases
    ) -> tuple[NormalPoints, Floats]:
        """`state` is the axis, and the corrections to the position and the field, at each node."""
        channel, here = series.channel, series.at_readings(state)
        axis, seen = normalised(here[:, :3]), channel.scene
        scene = Scene(seen.time_s, seen.position_km + here[:, 3:6], seen.sun, seen.field_nt + here[:, 6:])
        residuals = channel.sensor.residuals(replace(channel, scene=scene), axis, biases)
        points = NormalPoints(residuals, series.bins)

        def chained(gradient: Floats, table: Floats) -> Floats:
            return (points.averaged(gradient)[:, None, :] @ series.at_points(table))[:, 0]

        rows = np.zeros((len(points.mean), len(self.start) + 1))
        rows[:, : self.motion_terms.stop] = chained(cross(axis, residuals.by_axis), turns)
        if residuals.by_position is not None:
            rows[:, self.orbit_terms] += chained(residuals.by_position, self.orbit_errors.position_km)
        if residuals.by_field is not None:
            rows[:, self.orbit_terms] += chained(residuals.by_field, self.orbit_errors.field_nt)
        for name, gradient in residuals.by_bias.items():
            rows[:, self.bias_index[name]] = points.averaged(gradient)[:, 0] * self.bias_sigmas[name]
        rows[:, -1] = points.mean
        return points, rows


def channels_of(measurements: Measurements, scene: Scene, profile: Profile, spin: Spin) -> list[Channel]:
    """One for each column that shows the attitude and has a reading."""
    period_s, channels = spin.period_s(measurements.time_s), []
    for name, sensor in ATTITUDE_CHANNELS.items():
        values = measurements.column(name)
        channel = Channel(name, sensor(profile), scene, values, period_s, spin.relative_sigma)
        if len(rows := np.flatnonzero(np.isfinite(values))):
            channels.append(channel.select(rows))
    return channels
