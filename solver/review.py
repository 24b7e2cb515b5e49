"""An attitude beside the data that gave it, for the console and the plots."""

from dataclasses import replace

import numpy as np

from decoder.measurements import COLUMNS, Flags, Floats, Measurements
from decoder.profile import Profile
from decoder.records import Record
from solver.body import with_body
from solver.counts import calibrated
from solver.environment.frames import cross, normalised, ra_dec_deg, unit_vector
from solver.fit import noise
from solver.fit.findings import corrections
from solver.fit.motion import monitored_share
from solver.fit.problem import channels_of, per_wobble_rad
from solver.orbits.orbit import Orbit
from solver.paper import points
from solver.readings import outside, usable_readings
from solver.records import Solution
from solver.sensors import readings
from solver.sensors.base import Biases, Channel
from solver.sensors.registry import ATTITUDE_CHANNELS, NO_BIASES
from solver.sensors.scene import Scene
from solver.spin import measure_spin

_ROUNDING_S = 0.001  # of a solution's times


class ChannelReview(Record):
    """`predicted` is null where the sensor should have seen nothing. `used` is false for an outlier."""

    label: str
    unit: str
    time_s: list[float]
    measured: list[float | None]
    predicted: list[float | None]
    residual: list[float | None]
    used: list[bool]


class PointSolutions(Record):
    """Both branches at each point. The first is the one nearer the attitude."""

    time_s: list[float]
    ra_deg: list[float | None]
    dec_deg: list[float | None]
    other_ra_deg: list[float | None]
    other_dec_deg: list[float | None]


class Detail(Record):
    channels: dict[str, ChannelReview]
    points: dict[str, PointSolutions]


def review(measurements: Measurements, orbit: Orbit, profile: Profile, solution: Solution) -> Detail:
    """Each channel against its prediction from the solution's track and biases, and the point solutions."""
    usable = usable_readings(measurements)
    usable, profile = calibrated(usable.select(orbit.covers(usable.time_s)), orbit, profile)
    if not len(usable):
        return Detail(channels={}, points={})
    profile = with_body(profile, usable)
    biases = NO_BIASES | {name: bias["value"] for name, bias in solution.biases.items()}
    corrected = corrections(solution.findings)
    usable, clock_s = corrected.corrected(usable), corrected.clock_s
    scene = Scene.of(orbit, usable.time_s, biases.get("ahead_of_orbit_s", 0.0))
    spin = measure_spin(usable, profile)
    true_period_s = spin.period_s(usable.time_s) / (1 + biases["spin_period_gain"])
    predicted = readings(scene, profile, _axes(solution, usable.time_s), true_period_s, biases)

    channels = {}
    for channel in channels_of(usable, scene, profile, spin):
        name = channel.name
        expected = predicted.column(name)[np.isfinite(usable.column(name))]
        leak = _leak(channel, usable, solution, profile)
        channel = replace(channel, values=channel.values - leak)
        residual, used = (
            channel.sensor.difference(channel.values, expected),
            _used(channel, solution, biases, clock_s),
        )
        # Shown as they were read and stamped.
        sign, stamps_s = -1 if name in corrected.reversed else 1, channel.scene.time_s + clock_s
        shown = (sign * (channel.values + leak), sign * (expected + leak), sign * residual)
        channels[name] = _channel(name, stamps_s, *shown, used)
    axis = unit_vector(solution.ra_deg, solution.dec_deg)
    pairs = points.point_solutions(usable, scene, profile, spin)
    branches = {name: _branches(pair.toward(axis), clock_s) for name, pair in pairs.items()}
    return Detail(channels=channels, points=branches)


def unsolved(measurements: Measurements) -> Detail:
    """For a revolution with no attitude: every reading, possible or not, and no prediction."""
    channels = {}
    for name in ATTITUDE_CHANNELS:
        rows = np.isfinite(measurements.column(name))
        time_s, values = measurements.time_s[rows], measurements.column(name)[rows]
        if len(values):
            nothing = np.full(len(values), np.nan)
            channels[name] = _channel(name, time_s, values, nothing, nothing, np.isfinite(values))
    return Detail(channels=channels, points={})


def _axes(solution: Solution, time_s: Floats) -> Floats:
    track_s = [point.time.timestamp() for point in solution.track]
    axes = np.array([unit_vector(point.ra_deg, point.dec_deg) for point in solution.track])
    return normalised(np.column_stack([np.interp(time_s, track_s, part) for part in axes.T]))


def _leak(channel: Channel, measurements: Measurements, solution: Solution, profile: Profile) -> Floats:
    """What a coil was found to add to each reading."""
    time_s, bias = channel.scene.time_s, dict(channel.sensor.leaks).get(channel.name)
    for finding in solution.findings:
        if finding.kind == "coil_leak" and bias in solution.biases:
            start = finding.start
            share = time_s >= start.timestamp() if start else monitored_share(measurements, profile, time_s)
            return solution.biases[bias]["value"] * share.astype(np.float64)
    return np.zeros(len(time_s))


def _used(channel: Channel, solution: Solution, biases: Biases, clock_s: float) -> Flags:
    """A solution does not keep a flag for each reading, so the fit's screening is run about it."""
    time_s = channel.scene.time_s
    used = outside(
        [(span.start.timestamp(), span.end.timestamp()) for span in solution.excluded], time_s + clock_s
    )
    start_s, end_s = solution.start.timestamp() - _ROUNDING_S, solution.end.timestamp() + _ROUNDING_S
    used &= (time_s > start_s) & (time_s < end_s)
    if channel.name in solution.set_aside or used.sum() < noise.FEWEST_READINGS:
        return np.zeros_like(used)
    rows = np.flatnonzero(used)
    taken = channel.select(rows)
    residuals = channel.sensor.residuals(taken, _axes(solution, time_s[rows]), biases)
    by_turn = cross(_axes(solution, time_s[rows]), residuals.by_axis)
    wobbles = ("nutation", "tilted_axis") if channel.sensor.any_phase else ("nutation",)
    wobble_deg = max((each.size or 0.0 for each in solution.findings if each.kind in wobbles), default=0.0)
    scatter = per_wobble_rad(by_turn) * np.radians(wobble_deg) / np.sqrt(2)
    used[rows] = noise.NormalPoints(residuals, noise.Bins(taken), scatter).used
    return used


def _channel(
    name: str, time_s: Floats, measured: Floats, predicted: Floats, residual: Floats, used: Flags
) -> ChannelReview:
    return ChannelReview(
        label=COLUMNS[name].label,
        unit=COLUMNS[name].unit,
        time_s=time_s.tolist(),
        measured=_numbers(measured),
        predicted=_numbers(predicted),
        residual=_numbers(residual),
        used=used.tolist(),
    )


def _branches(pair: points.PointSolutions, clock_s: float) -> PointSolutions:
    ra, dec, other_ra, other_dec = map(_numbers, (*ra_dec_deg(pair.first), *ra_dec_deg(pair.second)))
    return PointSolutions(
        time_s=(pair.time_s + clock_s).tolist(),
        ra_deg=ra,
        dec_deg=dec,
        other_ra_deg=other_ra,
        other_dec_deg=other_dec,
    )


def _numbers(values: Floats) -> list[float | None]:
    """None for NaN, which alone is unequal to itself."""
    return [value if value == value else None for value in np.round(values, 4).tolist()]
