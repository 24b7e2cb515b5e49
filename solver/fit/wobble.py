"""Nutation, or a tilted principal axis, from the way that a fit's residuals swing to and fro."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import cross
from solver.fit.faults import Wobble
from solver.fit.noise import NormalPoints
from solver.fit.problem import Series, per_wobble_rad
from solver.fit.refine import Estimate
from solver.robust import median
from solver.sensors.base import Singles

_ANGLES_DEG = np.append(0, np.geomspace(0.4, 20, 30))  # less is lost in the noise, and more is a tumble
_NOISY = 1.5  # times the profile's noise. Rounding alone takes Taiyo's axial field to 1.35
_ANY_NOISE = np.geomspace(1, 60, 30)
_CLEAR = 30.0  # a fall in cost that chance gives less than once in a million
_SAME = 6.0  # the ratio within which two channels' angles agree. A chord's two ends partly cancel
_FEWEST_SWINGS = 7  # of sign: a wrong orbit or attitude gives residuals with fewer in an orbit
_FAST_SHARE = 0.8  # of a fast wobble, the least that shows from one reading to the next
_MOST_READINGS = 1000  # of a channel: they give the angle to a few per cent


class Swings:
    """The wobble that one channel shows: in all, and from one reading to the next. 0 if it shows none."""

    def __init__(self, estimate: Estimate, series: Series) -> None:
        points, self.sensor = estimate.points[series.channel.name], series.channel.sensor
        rows = slice(None, None, 1 + len(points.jumps) // _MOST_READINGS)
        axes = estimate.axes(series.channel.scene.time_s[rows])
        per_deg = np.radians(per_wobble_rad(cross(axes, points.residuals.by_axis[rows])))
        self._points, self._rows, noise = points, rows, points.residuals.noise[rows]
        by_noise, by_angle = noise * np.array([1, _NOISY])[:, None, None], _ANGLES_DEG[:, None] * per_deg
        self._variances = (by_noise**2).astype(np.float32) + (by_angle**2 / 2).astype(np.float32)
        self.fast_deg, self._least = _likeliest_deg(points.jumps[rows], self._variances)

    @cached_property
    def unlike_noise(self) -> bool:
        """A wobble scatters most the readings that depend most on the axis. Noise scatters them all."""
        jumps, noise = self._points.jumps[self._rows], self._points.residuals.noise[self._rows]
        return bool(
            self._least < _costs(jumps, ((_ANY_NOISE[:, None] * noise) ** 2).astype(np.float32)).min()
        )

    @property
    def slow_deg(self) -> float:
        return self._swing_deg if self.fast_deg < _FAST_SHARE * self._swing_deg else 0.0

    @property
    def whole_deg(self) -> float:
        """A jump carries its neighbours' swings too, so the whole residual is the truer measure."""
        return self.slow_deg or min(self.fast_deg, self._swing_deg or np.inf)

    @cached_property
    def _swing_deg(self) -> float:
        means, values = self._points.mean, self._points.residuals.values[self._rows]
        if np.count_nonzero(np.diff(np.sign(means - median(means)))) < _FEWEST_SWINGS:
            return 0.0
        return _likeliest_deg(values - median(values), self._variances)[0]


def clear_wobble(estimate: Estimate) -> Wobble | None:
    """The wobble that the scatter of the readings shows, if two channels or more agree on one."""
    if sum(_may_wobble(points, estimate.axis) for points in estimate.points.values()) < 2:
        return None
    swings = {series.channel.name: Swings(estimate, series) for series in estimate.problem.series}
    shaken = [each for each in swings.values() if each.fast_deg]
    pulsed = [each for each in swings.values() if not each.sensor.any_phase]
    nutation = any(each.fast_deg for each in pulsed)
    if len(shaken) < 2 or not (nutation or any(each.unlike_noise for each in shaken)):
        return None
    return _wobble(swings, nutation or not pulsed)


def slow_wobbles(estimate: Estimate) -> Iterator[Wobble]:
    """Those that would explain residuals which swing too slowly to count as scatter."""
    swings = {series.channel.name: Swings(estimate, series) for series in estimate.problem.series}
    if any(each.slow_deg for each in swings.values()):
        yield from filter(None, [_wobble(swings, nutation=True)])
        if not all(each.sensor.any_phase for each in swings.values()):
            yield from filter(None, [_wobble(swings, nutation=False)])


def _wobble(swings: dict[str, Swings], nutation: bool) -> Wobble | None:
    moved = {name: each for name, each in swings.items() if nutation or each.sensor.any_phase}
    *_, second_deg, largest_deg = sorted([0.0, 0.0, *(each.whole_deg for each in moved.values())])
    sensors = {each.sensor.name for each in moved.values()}
    shaken = {each.sensor.name for each in moved.values() if each.whole_deg}
    if (
        not second_deg * _SAME > largest_deg
        or 2 * len(shaken) <= len(sensors)
        or largest_deg == _ANGLES_DEG[-1]
    ):
        return None
    fast = tuple((name, each.whole_deg) for name, each in moved.items())
    instant_deg = [each.whole_deg for each in moved.values() if each.whole_deg and not each.sensor.sweeps]
    return Wobble(
        float(np.median(instant_deg or largest_deg)),
        nutation,
        fast,
        tuple(name for name, each in moved.items() if each.slow_deg),
    )


def _may_wobble(points: NormalPoints, axis: Floats) -> bool:
    """A quick test: it is noisy, and by as much as the least wobble would make it."""
    if points.noise_ratio < _NOISY - 0.2:
        return False
    per_rad = median(per_wobble_rad(cross(axis, points.residuals.by_axis)) / points.residuals.noise)
    return bool(np.sqrt(points.noise_ratio**2 - 1) > per_rad * np.radians(_ANGLES_DEG[1]) / 2)


def _likeliest_deg(deviations: Floats, variances: Singles) -> tuple[float, float]:
    """The angle, or 0 if none does clearly better than no wobble, and its cost."""
    costs = _costs(deviations, variances).min(axis=0)
    return float(_ANGLES_DEG[costs.argmin()]) * bool(costs[0] - costs.min() > _CLEAR), float(costs.min())


def _costs(deviations: Floats, variances: Singles) -> Floats:
    """Of Student's t with 8 degrees of freedom, so that spikes do not pass for a wobble."""
    ratios = (deviations**2 / 8).astype(np.float32) / variances
    costs: Floats = (np.log(variances) + 9 * np.log(1 + ratios)).sum(axis=-1, dtype=np.float64)
    return costs
