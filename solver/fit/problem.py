"""An arc made ready for fitting: its channels, its unknowns, and their linearisation about an estimate.

Every unknown but the axis is measured in sigmas of its prior. The order is: two small turns of the
axis, the terms of its motion, the orbit's errors, and the biases.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import cross, normalised, tangent_basis
from solver.fit import noise
from solver.fit.grid import Grid, Sampler
from solver.fit.motion import Motion, model_motion
from solver.fit.orbit_errors import OrbitErrors, model_orbit_errors
from solver.orbits.orbit import Orbit
from solver.sensors.base import Biases, Channel
from solver.sensors.registry import ATTITUDE_CHANNELS, SENSORS
from solver.sensors.scene import Scene
from solver.spin import Spin

# A prior too wide to pull the axis. It only keeps the equations solvable where the data leave the axis free.
AXIS_UNIT_RAD = np.radians(30.0)


@dataclass(frozen=True)
class Series:
    """A channel, with what does not change from one iteration to the next."""

    channel: Channel
    bins: noise.Bins
    at_readings: Sampler
    at_points: Sampler
    wander: Floats  # its size at each normal point
    wander_covariance: Floats

    @classmethod
    def of(cls, channel: Channel, grid: Grid) -> "Series":
        time_s = channel.scene.time_s
        bins = noise.Bins.of(time_s)
        size, lifetime_s = channel.sensor.wander(channel)
        middle_s, wander = bins.mean(time_s), bins.mean(size)
        covariance = noise.correlated_covariance(middle_s, wander, lifetime_s)
        return cls(channel, bins, grid.sampler(time_s), grid.sampler(middle_s), wander, covariance)


@dataclass(frozen=True)
class NormalPoints:
    """A channel's normal points about one estimate."""

    name: str
    rows: Floats  # (points, unknowns + 1): the Jacobian, then the residual
    variance: Floats
    wander_covariance: Floats
    residual: Floats  # of each reading
    screening: noise.Screening
    biases: tuple[str, ...]


@dataclass(frozen=True)
class Problem:
    series: tuple[Series, ...]
    motion: Motion
    orbit_errors: OrbitErrors
    bias_sigmas: Mapping[str, float]
    ahead_s: float  # already applied to the scene

    @property
    def names(self) -> list[str]:
        return [series.channel.name for series in self.series]

    @property
    def gives_only_a_cone(self) -> bool:
        return len(self.series) == 1 and self.series[0].channel.sensor.fixed_reference

    @property
    def motion_terms(self) -> slice:
        return slice(2, 2 + self.motion.unknown.shape[2])

    @property
    def orbit_terms(self) -> slice:
        return slice(self.motion_terms.stop, self.motion_terms.stop + self.orbit_errors.position_km.shape[2])

    @property
    def bias_terms(self) -> slice:
        return slice(self.orbit_terms.stop, self.orbit_terms.stop + len(self.bias_sigmas))

    @property
    def size(self) -> int:
        return int(self.bias_terms.stop)

    def bias_index(self, name: str) -> int:
        return int(self.bias_terms.start) + list(self.bias_sigmas).index(name)

    def biases(self, unknowns: Floats) -> Biases:
        pairs = zip(self.bias_sigmas.items(), unknowns[self.bias_terms].tolist(), strict=True)
        return {name: sigma * value for (name, sigma), value in pairs}

    def start(self) -> Floats:
        unknowns = np.zeros(self.size)
        unknowns[self.orbit_terms.start] = self.ahead_s / self.orbit_errors.ahead_sigma_s
        return unknowns

    def without(self, names: Collection[str]) -> "Problem":
        return replace(self, series=tuple(s for s in self.series if s.channel.name not in names))

    def linearise(self, axis: Floats, unknowns: Floats) -> list[NormalPoints]:
        rotations = self.motion.rotations(unknowns[self.motion_terms], axis)
        turns = np.concatenate(
            [rotations @ tangent_basis(axis).T * AXIS_UNIT_RAD, self.motion.sensitivity(rotations)], axis=2
        )
        errors = (unknowns - self.start())[self.orbit_terms]
        state = np.hstack(
            [rotations @ axis, self.orbit_errors.position_km @ errors, self.orbit_errors.field_nt @ errors]
        )
        biases = self.biases(unknowns)
        return [self._points(series, state, turns, biases) for series in self.series]

    def _points(self, series: Series, state: Floats, turns: Floats, biases: Biases) -> NormalPoints:
        """`state` is the axis, and the corrections to the position and the field, at each node."""
        channel, here = series.channel, series.at_readings(state)
        axis, seen = normalised(here[:, :3]), channel.scene
        scene = Scene(seen.time_s, seen.position_km + here[:, 3:6], seen.sun, seen.field_nt + here[:, 6:])
        residuals = channel.sensor.residuals(replace(channel, scene=scene), axis, biases)
        screening = noise.screen(residuals, series.bins, series.wander)

        def averaged(values: Floats) -> Floats:
            weighted = values.reshape(len(axis), -1) * screening.weight[:, None]
            return series.bins.total(weighted) * screening.variance[:, None]

        def chained(gradient: Floats, table: Floats) -> Floats:
            return (averaged(gradient)[:, None, :] @ series.at_points(table))[:, 0]

        rows = np.zeros((len(screening.mean), self.size + 1))
        rows[:, : self.motion_terms.stop] = chained(cross(axis, residuals.by_axis), turns)
        if residuals.by_position is not None:
            rows[:, self.orbit_terms] += chained(residuals.by_position, self.orbit_errors.position_km)
        if residuals.by_field is not None:
            rows[:, self.orbit_terms] += chained(residuals.by_field, self.orbit_errors.field_nt)
        for name, gradient in residuals.by_bias.items():
            rows[:, self.bias_index(name)] = averaged(gradient)[:, 0] * self.bias_sigmas[name]
        rows[:, -1] = screening.mean
        return NormalPoints(
            name=channel.name,
            rows=rows,
            # An outlying point is given so large a variance that it pulls on nothing.
            variance=screening.variance + screening.outlying * (3 * screening.mean) ** 2,
            wander_covariance=series.wander_covariance,
            residual=residuals.values,
            screening=screening,
            biases=tuple(residuals.by_bias),
        )


def channels_of(measurements: Measurements, scene: Scene, profile: Profile, spin: Spin) -> list[Channel]:
    """One for each column that shows the attitude and has a reading."""
    period_s, channels = spin.period_s(measurements.time_s), []
    for name, sensor in ATTITUDE_CHANNELS.items():
        values = measurements.column(name)
        if len(rows := np.flatnonzero(np.isfinite(values))):
            channels.append(
                Channel(name, sensor(profile), scene, values, period_s, spin.relative_sigma).select(rows)
            )
    return channels


def build_problem(
    measurements: Measurements,
    scene: Scene,
    orbit: Orbit,
    profile: Profile,
    spin: Spin,
    assumed_coils: Mapping[str, int],
    ahead_s: float = 0.0,
) -> Problem:
    """`scene` has a row for each measurement, and is already moved on by `ahead_s`."""
    time_s, channels = measurements.time_s, channels_of(measurements, scene, profile, spin)
    channels = [channel for channel in channels if len(channel.values) >= noise.FEWEST_READINGS]
    priors = [sensor(profile).bias_sigmas(spin.relative_sigma) for sensor in SENSORS]
    seen_s = np.concatenate([channel.scene.time_s for channel in channels] or [time_s])
    epoch_s = float(seen_s[np.argmin(np.abs(seen_s - (seen_s.min() + seen_s.max()) / 2))])
    grid = Grid.over(float(time_s[0]), epoch_s, float(time_s[-1]))
    field_nt, orbit_errors = model_orbit_errors(orbit, grid, ahead_s)
    return Problem(
        series=tuple(Series.of(channel, grid) for channel in channels),
        motion=model_motion(grid, field_nt, spin.period_s(grid.time_s), measurements, profile, assumed_coils),
        orbit_errors=orbit_errors,
        bias_sigmas={name: sigma for prior in priors for name, sigma in prior.items()},
        ahead_s=ahead_s,
    )
