"""What a poor fit's residuals say of a wobble, a slew or a time zone. Each is only a guess until fitted."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from solver.environment.frames import angle_deg, cross, dot
from solver.fit.evidence import Evidence
from solver.fit.faults import SLEW_SIGMA_DEG, Faults, Slew, Wobble
from solver.fit.grid import STEP_S
from solver.fit.noise import NormalPoints
from solver.fit.problem import Problem, Series, per_wobble_rad
from solver.fit.refine import Estimate
from solver.fit.search import is_promising, least_cost
from solver.fit.weighing import likeliest, slews
from solver.orbits.orbit import Orbit
from solver.robust import median
from solver.sensors.scene import Scene

_NOISY = 1.5  # times the profile's noise. Rounding alone takes Taiyo's axial field to 1.35
_WOBBLES_DEG = np.append(0, np.geomspace(0.4, 25, 31))  # less is lost in the noise, and more is a tumble
_CLEAR_WOBBLE = 30.0  # a fall in cost that chance gives less than once in a million
_SAME_WOBBLE = 3.0  # the ratio within which two channels' angles agree, given how roughly each is known
_FEWEST_SWINGS = 7  # of sign: a wrong orbit or attitude gives residuals with fewer in an orbit
_FAST_SHARE = 0.85  # of a fast wobble, the least that shows from one reading to the next
_SLEW_TIMES = 48
_LEFT_BY_SLEW = 0.25  # of the misfit: rough times and a linear step leave much less, even of a large slew
_SLEW_LENGTHS = np.array([0.5, 2, 4, 8, 16])  # in the spacing of those times
# Every half hour within 14 of UTC, and the zones of Nepal, Eucla and the Chatham Islands.
_ZONES_H = [sign * h for h in (*np.arange(0.5, 14.5, 0.5).tolist(), 5.75, 8.75, 12.75) for sign in (1, -1)]
_ZONE_READINGS = 16  # of each channel
_MOST_ZONES = 4  # each costs a whole fit
_ZONE_MARGIN = 0.3  # of the search's cost: as if one channel's readings missed by a further 1.2 degrees


def clear_wobble(estimate: Estimate) -> Wobble | None:
    """The wobble that the scatter of the readings shows, if two channels or more agree on one."""
    if sum(_may_wobble(points, estimate.axis) for points in estimate.points.values()) < 2:
        return None
    every = estimate.problem.series
    angles_deg = np.array(
        [_wobble_deg(estimate, series, estimate.points[series.channel.name].jumps) for series in every]
    )
    if np.count_nonzero(angles_deg) < 2:
        return None
    typical_deg = median(angles_deg[angles_deg > 0])
    shaken = (angles_deg > typical_deg / _SAME_WOBBLE) & (angles_deg < typical_deg * _SAME_WOBBLE)
    pulsed = np.array([not series.channel.sensor.any_phase for series in every])
    if shaken.sum() < 2:
        return None
    return Wobble(float(angles_deg[shaken].mean()), nutation=bool(shaken[pulsed].any() or not pulsed.any()))


def slow_wobbles(estimate: Estimate) -> Iterator[Wobble]:
    """Those that would explain residuals which swing to and fro, but too slowly to count as scatter."""
    every, angles_deg = {series.channel.name: series for series in estimate.problem.series}, {}
    for name, points in estimate.points.items():
        values = points.residuals.values - median(points.residuals.values)
        swings = np.count_nonzero(np.diff(np.sign(points.mean - median(points.mean))))
        if swings >= _FEWEST_SWINGS and (size_deg := _wobble_deg(estimate, every[name], values)):
            angles_deg[name] = size_deg
    if len(angles_deg) < 2:
        return
    largest_deg = float(np.mean(sorted(angles_deg.values())[-2:]))
    slow = tuple(
        name
        for name, whole_deg in angles_deg.items()
        if _wobble_deg(estimate, every[name], estimate.points[name].jumps) < _FAST_SHARE * whole_deg
    )
    yield Wobble(largest_deg, nutation=True, slow=slow)
    if not all(series.channel.sensor.any_phase for series in every.values()):
        yield Wobble(largest_deg, nutation=False, slow=slow)


def _may_wobble(points: NormalPoints, axis: Floats) -> bool:
    """A quick test: it is noisy, and by as much as the least wobble would make it."""
    if points.noise_ratio < _NOISY - 0.2:
        return False
    per_rad = median(per_wobble_rad(cross(axis, points.residuals.by_axis)) / points.residuals.noise)
    return bool(np.sqrt(points.noise_ratio**2 - 1) > per_rad * np.radians(_WOBBLES_DEG[1]) / 2)


def _per_rad(estimate: Estimate, series: Series) -> Floats:
    by_axis = estimate.points[series.channel.name].residuals.by_axis
    return per_wobble_rad(cross(estimate.axes(series.channel.scene.time_s), by_axis))


def _wobble_deg(estimate: Estimate, series: Series, deviations: Floats) -> float:
    """The wobble that best explains a channel's deviations, or 0 if noise of its own does about as well."""
    points = estimate.points[series.channel.name]
    noise = points.residuals.noise * np.array([1, _NOISY])[:, None, None]
    variance = noise**2 + (np.radians(_WOBBLES_DEG)[:, None] * _per_rad(estimate, series)) ** 2 / 2
    # Student's t with 8 degrees of freedom, so that spikes do not pass for a wobble.
    costs = (np.log(variance) + 9 * np.log1p(deviations**2 / variance / 8)).sum(axis=2).min(axis=0)
    return float(_WOBBLES_DEG[costs.argmin()]) if costs[0] - costs.min() > _CLEAR_WOBBLE else 0.0


def likeliest_slew(estimate: Estimate, axes: Sequence[Floats]) -> tuple[Faults, Floats] | None:
    """The slew that gains most about any of the axes, and that axis. None if it leaves most of the misfit."""
    problem = estimate.problem
    times_s, spacing_s = np.linspace(*problem.span_s, _SLEW_TIMES, endpoint=False, retstep=True)
    start_s = np.repeat(times_s, len(_SLEW_LENGTHS))
    end_s = start_s + np.tile(_SLEW_LENGTHS, _SLEW_TIMES) * max(float(spacing_s), 1.0)
    found, unslewed = [], np.inf
    for axis in axes:
        evidence = Evidence(problem, axis, problem.start, trusting=True)
        found.append((*likeliest(evidence, slews(evidence, start_s, end_s)), axis))
        unslewed = min(unslewed, evidence.step({}).cost)
    least, faults, axis = min(found, key=lambda each: each[0])
    # The estimate's own cost is low, since its raised levels have taken up the misfit.
    return (
        (faults, axis)
        if least < estimate.step.cost + _LEFT_BY_SLEW * (unslewed - estimate.step.cost)
        else None
    )


def retimed_slew(estimate: Estimate) -> Slew:
    """The start and end that suit the single readings best, for the turn that was fitted."""
    problem, slew = estimate.problem, estimate.problem.faults.slew
    assert slew
    turn_rad = np.radians(SLEW_SIGMA_DEG) * estimate.unknowns[problem.motion_terms][problem.motion.slew]
    grid_s, (first_s, last_s) = problem.motion.grid.time_s, problem.span_s
    reach_s = max(slew.end_s - slew.start_s, (last_s - first_s) / 16)
    parts = []
    for series in problem.series:
        time_s, points = series.channel.scene.time_s, estimate.points[series.channel.name]
        noise = np.hypot(points.residuals.noise * points.noise_ratio, points.bins.wander.mean())
        per_slew = dot(points.residuals.by_axis, cross(turn_rad, estimate.axes(time_s)))
        unslewed = points.residuals.values + per_slew * series.at_readings(slew.progress(grid_s))
        near = np.flatnonzero((time_s > slew.start_s - 2 * reach_s) & (time_s < slew.end_s + 2 * reach_s))
        parts.append(np.array([time_s, per_slew / noise, unslewed / noise])[:, near[:: 1 + len(near) // 300]])
    time_s, per_slew, unslewed = np.hstack(parts)

    start_s, end_s = slew.start_s, slew.end_s
    for step_s in reach_s / np.array([5, 15, 45]):
        steps_s = step_s * np.array([0, *range(-5, 0), *range(1, 6)])  # a tie keeps the times as they are
        starts_s, ends_s = (each.ravel() for each in np.meshgrid(start_s + steps_s, end_s + steps_s))
        starts_s = np.clip(starts_s, first_s, last_s)
        ends_s = np.maximum(np.minimum(ends_s, last_s), starts_s + STEP_S / 6)
        progress = np.clip((time_s - starts_s[:, None]) / (ends_s - starts_s)[:, None], 0, 1)
        best = np.log1p((unslewed - per_slew * progress) ** 2 / 8).sum(axis=1).argmin()
        start_s, end_s = float(starts_s[best]), float(ends_s[best])
    before, after = estimate.axes(
        np.array([slew.start_s - STEP_S, slew.end_s + STEP_S]).clip(first_s, last_s)
    )
    return Slew(start_s, end_s, float(angle_deg(before, after)))


def likely_zones_s(problem: Problem, orbit: Orbit) -> list[float]:
    """By how much the stamps may be ahead of UTC, likeliest first, from a few readings of each channel."""
    channels = [
        each.channel.select(np.linspace(0, len(each.channel.values) - 1, _ZONE_READINGS).astype(np.intp))
        for each in problem.series
    ]
    time_s, costs = np.concatenate([channel.scene.time_s for channel in channels]), {}
    for clock_s in (0.0, *(3600 * hours for hours in _ZONES_H)):
        with suppress(InputError):  # the orbit or the field model does not reach that time
            if clock_s:
                orbit.require(np.array(problem.span_s) - clock_s)
            scene = Scene.of(orbit, time_s - clock_s)
            moved = [
                replace(channel, scene=scene.select(slice(k * _ZONE_READINGS, (k + 1) * _ZONE_READINGS)))
                for k, channel in enumerate(channels)
            ]
            costs[clock_s] = least_cost([each.sensor.locus(each, lambda same: same) for each in moved])
    ranked = sorted(costs, key=costs.__getitem__)[:_MOST_ZONES]
    close = [each for each in ranked if costs[each] < min(costs[0.0], costs[ranked[0]] + _ZONE_MARGIN)]
    return [each for each in close if is_promising(costs[each], costs[0.0], len(channels))]
