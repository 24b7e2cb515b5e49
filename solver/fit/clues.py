"""What a poor fit's residuals say of a slew or a time zone. Each is only a guess until fitted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from solver.environment.frames import angle_deg, cross, dot
from solver.fit.evidence import Evidence
from solver.fit.faults import SLEW_SIGMA_DEG, Faults, Slew
from solver.fit.grid import STEP_S
from solver.fit.problem import Problem
from solver.fit.refine import Estimate
from solver.fit.search import is_promising, least_cost
from solver.fit.weighing import likeliest, slews
from solver.orbits.orbit import Orbit
from solver.sensors.scene import Scene

_SLEW_TIMES = 48
_LEFT_BY_SLEW = 0.25  # of the misfit: rough times and a linear step leave much less, even of a large slew
_SLEW_LENGTHS = np.array([0.5, 2, 4, 8, 16])  # in the spacing of those times
# Every half hour within 14 of UTC, and the zones of Nepal, Eucla and the Chatham Islands.
_ZONES_H = [sign * h for h in (*np.arange(0.5, 14.5, 0.5).tolist(), 5.75, 8.75, 12.75) for sign in (1, -1)]
_ZONE_READINGS = 16  # of each channel
_MOST_ZONES = 6  # each costs a whole fit
_PER_COST = 0.003  # of the search's cost for each unit of the fit's: it puts the usual zones first in a tie
_ZONE_MARGIN = 0.3  # of the search's cost: as if one channel's readings missed by a further 1.2 degrees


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
    ranked = sorted(costs, key=lambda each: costs[each] + _PER_COST * Faults(each).cost)[:_MOST_ZONES]
    close = [each for each in ranked if costs[each] < min(costs[0.0], costs[ranked[0]] + _ZONE_MARGIN)]
    return [each for each in close if is_promising(costs[each], costs[0.0], len(channels))]
