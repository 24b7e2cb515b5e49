"""An arc made ready for fitting: its channels, its unknowns, and their linearisation about an estimate.

Every unknown but the axis is measured in sigmas of its prior. The order is: two small turns of the
axis, the terms of its motion, the orbit's errors, and the biases.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import cross, normalised, tangent_basis
from solver.fit import noise
from solver.fit.channels import Channel, bias_sigmas, depart, wander
from solver.fit.grid import Grid, Sampler
from solver.fit.motion import Motion, model_motion
from solver.fit.orbit_errors import OrbitErrors, model_orbit_errors
from solver.orbits.orbit import Orbit
from solver.sensors import ATTITUDE_CHANNELS, Biases, Scene
from solver.spin import Spin

# Not a belief: it keeps the equations solvable where the data leave the axis free.
AXIS_UNIT_RAD = np.radians(30.0)
FEWEST_READINGS = 5  # among fewer, a wild one cannot be told


@dataclass(frozen=True)
class Series:
    """A channel, with what does not change from one iteration to the next."""

    channel: Channel
    stretches: noise.Stretches
    at_readings: Sampler
    at_points: Sampler
    wander: Floats  # covariance of the normal points

    @classmethod
    def of(cls, channel: Channel, grid: Grid, profile: Profile) -> "Series":
        time_s = channel.scene.time_s
        stretches = noise.Stretches.of(time_s)
        middle_s = stretches.mean(time_s)
        size, lifetime_s = wander(channel, profile)
        covariance = noise.correlated_covariance(middle_s, stretches.mean(size), lifetime_s)
        return cls(channel, stretches, grid.sampler(time_s), grid.sampler(middle_s), covariance)


@dataclass(frozen=True)
class Points:
    """A channel's normal points about one estimate."""

    name: str
    rows: Floats  # (points, unknowns + 1): the Jacobian, then the residual
    variance: Floats
    wander: Floats
    stray: NDArray[np.bool_]
    residual: Floats  # of each reading
    used: NDArray[np.bool_]
    noise_ratio: float
    biases: tuple[str, ...]


@dataclass(frozen=True)
class Problem:
    profile: Profile
    series: tuple[Series, ...]
    motion: Motion
    orbit_errors: OrbitErrors
    bias_sigmas: Mapping[str, float]
    ahead_s: float  # already applied to the scene

    @property
    def names(self) -> list[str]:
        return [series.channel.name for series in self.series]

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
        return Biases(**{name: sigma * value for (name, sigma), value in pairs})

    def start(self) -> Floats:
        unknowns = np.zeros(self.size)
        unknowns[self.orbit_terms.start] = self.ahead_s / self.orbit_errors.ahead_sigma_s
        return unknowns

    def without(self, names: Collection[str]) -> "Problem":
        return replace(self, series=tuple(s for s in self.series if s.channel.name not in names))

    def linearise(self, axis: Floats, unknowns: Floats) -> list[Points]:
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

    def _points(self, series: Series, state: Floats, turns: Floats, biases: Biases) -> Points:
        channel, stretches, here = series.channel, series.stretches, series.at_readings(state)
        axis, seen = normalised(here[:, :3]), channel.scene
        scene = Scene(seen.time_s, seen.position_km + here[:, 3:6], seen.sun, seen.field_nt + here[:, 6:])
        departure = depart(channel, scene, axis, self.profile, biases)
        screening = noise.screen(departure.residual, departure.noise)
        variance = 1 / stretches.total(screening.weight)

        def averaged(values: Floats) -> Floats:
            weighted = values.reshape(len(axis), -1) * screening.weight[:, None]
            return stretches.total(weighted) * variance[:, None]

        def chained(gradient: Floats, table: Floats) -> Floats:
            return (averaged(gradient)[:, None, :] @ series.at_points(table))[:, 0]

        rows = np.zeros((len(variance), self.size + 1))
        rows[:, : self.motion_terms.stop] = chained(cross(axis, departure.by_axis), turns)
        if departure.by_position is not None:
            rows[:, self.orbit_terms] = chained(departure.by_position, self.orbit_errors.position_km)
        if departure.by_field is not None:
            rows[:, self.orbit_terms] = chained(departure.by_field, self.orbit_errors.field_nt)
        for name, gradient in departure.by_bias.items():
            rows[:, self.bias_index(name)] = averaged(gradient)[:, 0] * self.bias_sigmas[name]
        rows[:, -1] = averaged(departure.residual)[:, 0]
        stray = noise.strays(rows[:, -1], np.sqrt(variance + series.wander.diagonal()))
        return Points(
            name=channel.name,
            rows=rows,
            variance=variance + stray * (3 * rows[:, -1]) ** 2,
            wander=series.wander,
            stray=stray,
            residual=departure.residual,
            used=~(screening.wild | stretches.spread_out(stray)),
            noise_ratio=screening.noise_ratio,
            biases=tuple(departure.by_bias),
        )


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
    time_s, channels = measurements.time_s, []
    for name in ATTITUDE_CHANNELS:
        values = getattr(measurements, name)
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows) >= FEWEST_READINGS:
            channels.append(Channel(name, scene.select(rows), values[rows], spin.period_s(time_s[rows])))
    seen_s = np.concatenate([channel.scene.time_s for channel in channels] or [time_s])
    epoch_s = float(seen_s[np.argmin(np.abs(seen_s - (seen_s.min() + seen_s.max()) / 2))])
    grid = Grid.over(float(time_s[0]), epoch_s, float(time_s[-1]))
    field_nt, orbit_errors = model_orbit_errors(orbit, grid, ahead_s)
    return Problem(
        profile=profile,
        series=tuple(Series.of(channel, grid, profile) for channel in channels),
        motion=model_motion(grid, field_nt, spin.period_s(grid.time_s), measurements, profile, assumed_coils),
        orbit_errors=orbit_errors,
        bias_sigmas=bias_sigmas(profile, spin.relative_sigma),
        ahead_s=ahead_s,
    )
