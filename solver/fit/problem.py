"""An arc made ready for fitting: its channels, its unknowns, and their linearisation about an estimate.

Every unknown but the axis is measured in sigmas of its usual prior. The order is: two small turns of the
axis, the terms of its motion, the orbit's errors, and the biases.
"""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats, Measurements
from decoder.profile import Profile
from solver.environment.frames import cross, length, normalised, tangent_basis
from solver.fit.faults import CLOCK_SIGMA_S, NO_FAULTS, PLANE_SIGMA_DEG, TILT_SIGMA_DEG, Faults, Widening
from solver.fit.grid import STEP_S, Grid, Sampler
from solver.fit.motion import model_motion, monitored_share
from solver.fit.noise import FEWEST_READINGS, Bins, NormalPoints
from solver.fit.orbit_errors import OrbitErrors
from solver.fit.storm import QUIET_NT, STORM_NT
from solver.orbits.orbit import Orbit
from solver.sensors.base import Biases, Channel, Residuals
from solver.sensors.registry import ATTITUDE_CHANNELS, SENSORS
from solver.sensors.scene import Scene
from solver.spin import Spin

# A prior too wide to pull the axis. It only keeps the equations solvable where the data leave the axis free.
AXIS_UNIT_RAD = np.radians(30.0)
# Assumed: the share of a nutation that biases an angle.
_NUTATION_BIAS = 0.1
_PARTLY_SLOW = 0.4  # assumed: about half the rms of the swing
_ONE_SIDED = 2.0  # some four bins share such an error, and must not seem to average it out
_IN_STEP = 6.0  # some forty bins share such an error
_UNSTEADY_SLEW = 0.3  # assumed: the share of a slew by which the axis may stray from a steady turn
_MISTIMED_S = 600.0  # assumed: how far off a slew's times may be, if the sensors were blind to it at first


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
        faults: Faults = NO_FAULTS,
        fewest_readings: int = FEWEST_READINGS,
    ) -> None:
        """`scene` has a row for each measurement, and is already moved on by `ahead_s`.

        The measurements are already corrected for the clock and the signs in `faults`.
        """
        self.faults, self.monitored_share = faults, partial(monitored_share, measurements, profile)
        time_s, present = measurements.time_s, channels_of(measurements, scene, profile, spin)
        self.counts = {channel.name: len(channel.values) for channel in present}
        channels = [channel for channel in present if len(channel.values) >= fewest_readings]
        seen_s = np.concatenate([channel.scene.time_s for channel in channels] or [time_s])
        from_middle_s = np.abs(seen_s - (seen_s.min() + seen_s.max()) / 2)
        # The axis is least known during a slew, so the epoch keeps out of one, and if it can, well clear.
        nearness = 2.0 * self._slewing(seen_s) + self._slewing(seen_s, _MISTIMED_S)
        epoch_s = float(seen_s[np.argmin(from_middle_s + np.ptp(seen_s) * nearness)])
        grid = Grid(float(time_s[0]), epoch_s, float(time_s[-1]))
        self.series = [Series(channel, grid) for channel in channels]
        self.ahead_s, self.orbit_errors = (
            ahead_s,
            OrbitErrors(orbit, grid, ahead_s, "storm" in faults.widened),
        )
        field_nt, period_s = self.orbit_errors.nominal_field_nt, spin.period_s(grid.time_s)
        self.motion = model_motion(grid, field_nt, period_s, measurements, profile, assumed_coils)
        if faults.slew:
            self.motion = self.motion.with_slew(faults.slew)
        priors = [sensor(profile).bias_sigmas(spin.relative_sigma) for sensor in SENSORS]
        self.bias_sigmas = {name: sigma for prior in priors for name, sigma in prior.items()}

        first_orbit_term: int = 2 + self.motion.unknown.shape[2]
        first_bias: int = first_orbit_term + self.orbit_errors.position_km.shape[2]
        self.motion_terms, self.orbit_terms = slice(2, first_orbit_term), slice(first_orbit_term, first_bias)
        self.bias_index = {name: k for k, name in enumerate(self.bias_sigmas, first_bias)}
        self.start = np.zeros(first_bias + len(self.bias_sigmas))
        self.start[first_orbit_term] = ahead_s / self.orbit_errors.ahead_sigma_s
        self.prior_sigmas = np.maximum(np.abs(self.start), 1)
        widenings = [self.widening(fault) for fault in faults.widened]
        if faults.wobble and faults.wobble.nutation:
            terms, sigmas = self.widening("tilted_axis")
            widenings.append((terms, _NUTATION_BIAS * sigmas))
        for terms, sigmas in widenings:
            self.prior_sigmas[terms] = np.maximum(self.prior_sigmas[terms], sigmas)

    def widening(self, fault: Widening) -> tuple[NDArray[np.intp], Floats]:
        """The unknowns that a fault widens, and their sigmas if it is present."""
        errors, orbit = self.orbit_errors, np.arange(self.orbit_terms.start, self.orbit_terms.stop)
        if fault == "orbit_plane":
            return orbit[errors.plane], np.full(2, PLANE_SIGMA_DEG / errors.plane_sigma_deg)
        if fault == "clock":
            return orbit[:1], np.array([CLOCK_SIGMA_S / errors.ahead_sigma_s])
        if fault == "storm":
            return orbit[errors.storm], np.full(len(orbit[errors.storm]), STORM_NT / QUIET_NT)
        tilt_deg = self.faults.wobble.angle_deg if self.faults.wobble else TILT_SIGMA_DEG
        wide = {
            bias.name: bias.misaligned_sigma if fault == "misalignment" else tilt_deg * bias.follows_tilt
            for sensor in SENSORS
            for bias in sensor.biases
        }
        names = [name for name, sigma in wide.items() if sigma]
        terms = np.array([self.bias_index[name] for name in names], dtype=np.intp)
        return terms, np.array([wide[name] / self.bias_sigmas[name] for name in names])

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first reading and the last."""
        ends_s = np.concatenate([series.channel.scene.time_s[[0, -1]] for series in self.series])
        return float(ends_s.min()), float(ends_s.max())

    def path(self, axis: Floats, unknowns: Floats) -> tuple[Floats, Floats]:
        """At each node: the axis, and the small rotation that each unknown before the orbit's gives it."""
        rotations = self.motion.rotations(unknowns[self.motion_terms], axis)
        turns = [rotations @ tangent_basis(axis).T * AXIS_UNIT_RAD, self.motion.sensitivity(rotations)]
        return rotations @ axis, np.concatenate(turns, axis=2)

    @property
    def gives_only_a_cone(self) -> bool:
        return len(self.series) == 1 and self.series[0].channel.sensor.fixed_reference

    def without(self, names: Collection[str]) -> "Problem":
        rest = copy(self)
        rest.series = [series for series in self.series if series.channel.name not in names]
        rest.prior_sigmas = self.prior_sigmas.copy()
        for bias in (bias for name in names for bias in ATTITUDE_CHANNELS[name].biases if bias.damaged_sigma):
            term, widened = self.bias_index[bias.name], bias.damaged_sigma / self.bias_sigmas[bias.name]
            rest.prior_sigmas[term] = max(rest.prior_sigmas[term], widened)
        return rest

    def linearise(self, axis: Floats, unknowns: Floats) -> tuple[dict[str, NormalPoints], dict[str, Floats]]:
        """By channel: the normal points, and a row for each that holds the Jacobian and then the residual."""
        axes, turns = self.path(axis, unknowns)
        errors = (unknowns - self.start)[self.orbit_terms]
        shifts_km, shifts_nt = self.orbit_errors.position_km @ errors, self.orbit_errors.field_nt @ errors
        state = np.hstack([axes, shifts_km, shifts_nt])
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
        residuals = self._with_leak(channel, residuals, biases)
        by_turn = cross(axis, residuals.by_axis)
        points = self._normal_points(series, residuals, by_turn)

        def chained(gradient: Floats, table: Floats) -> Floats:
            if self.faults.slew or "storm" in self.faults.widened:  # the table then changes within a bin
                return points.averaged(gradient[:, None, :] @ series.at_readings(table))
            return (points.averaged(gradient)[:, None, :] @ series.at_points(table))[:, 0]

        rows = np.zeros((len(points.mean), len(self.start) + 1))
        rows[:, : self.motion_terms.stop] = chained(by_turn, turns)
        if residuals.by_position is not None:
            rows[:, self.orbit_terms] += chained(residuals.by_position, self.orbit_errors.position_km)
        if residuals.by_field is not None:
            rows[:, self.orbit_terms] += chained(residuals.by_field, self.orbit_errors.field_nt)
        by_bias = points.averaged(np.array(list(residuals.by_bias.values())).reshape(-1, len(axis)).T)
        sigmas = [self.bias_sigmas[name] for name in residuals.by_bias]
        rows[:, [self.bias_index[name] for name in residuals.by_bias]] = by_bias * sigmas
        rows[:, -1] = points.mean
        return points, rows

    def _with_leak(self, channel: Channel, residuals: Residuals, biases: Biases) -> Residuals:
        leak, bias = self.faults.leak, dict(channel.sensor.leaks).get(channel.name)
        if not (leak and bias):
            return residuals
        time_s = channel.scene.time_s
        share = (
            self.monitored_share(time_s)
            if leak.start_s is None
            else np.where(time_s >= leak.start_s, 1.0, 0.0)
        )
        values = residuals.values - biases[bias] * share
        return replace(residuals, values=values, by_bias=residuals.by_bias | {bias: share})

    def _normal_points(self, series: Series, residuals: Residuals, by_turn: Floats) -> NormalPoints:
        """A wobble, and the course of a slew, are not followed reading by reading: they count as errors."""
        slew, wobble, bins = self.faults.slew, self.faults.wobble, series.bins
        if not (slew or wobble):
            return NormalPoints(residuals, bins)
        per_rad, scatter = per_wobble_rad(by_turn), np.zeros(len(by_turn))
        if wobble and (shown_deg := dict(wobble.shown_deg).get(series.channel.name)) is not None:
            angle_rad, scatter = np.radians(wobble.angle_deg), per_rad * np.radians(shown_deg) / np.sqrt(2)
            # A fast wobble averages out but for its square. If slow in one channel, it is partly so in all.
            wander = per_rad * angle_rad * max(angle_rad / 2, _PARTLY_SLOW * bool(wobble.slow))
            if residuals.margin_rad is not None:
                # A grazing scan sees only the swings toward the Earth, so its errors all have one sign.
                wander += _ONE_SIDED * per_rad * np.clip(angle_rad - residuals.margin_rad, 0, angle_rad)
            if wobble.nutation and series.channel.sensor.any_phase and not shown_deg:
                # Read in step with the coning, it is off by the whole angle throughout.
                wander += _IN_STEP * per_rad * angle_rad
            bins = bins.widened(np.maximum(wander, scatter * (series.channel.name in wobble.slow)))
        if slew:
            stray_rad = (
                _UNSTEADY_SLEW * np.radians(slew.size_deg) * self._slewing(series.channel.scene.time_s)
            )
            scatter = np.hypot(scatter, per_rad * stray_rad)
        return NormalPoints(residuals, bins, scatter)

    def _slewing(self, time_s: Floats, spare_s: float = STEP_S) -> Flags:
        if not (slew := self.faults.slew):
            return np.zeros(len(time_s), dtype=bool)
        return (time_s > slew.start_s - spare_s) & (time_s < slew.end_s + spare_s)


def per_wobble_rad(by_turn: Floats) -> Floats:
    """How far a radian of wobble moves each reading. Where the gradient is zero, curvature still acts."""
    size = length(by_turn)
    return np.hypot(size, 0.2 * float(size.mean()))


def channels_of(measurements: Measurements, scene: Scene, profile: Profile, spin: Spin) -> list[Channel]:
    """One for each column that shows the attitude and has a reading."""
    period_s, channels = spin.period_s(measurements.time_s), []
    for name, sensor in ATTITUDE_CHANNELS.items():
        values = measurements.column(name)
        channel = Channel(name, sensor(profile), scene, values, period_s, spin.relative_sigma)
        if len(rows := np.flatnonzero(np.isfinite(values))):
            channels.append(channel.select(rows))
    return channels
