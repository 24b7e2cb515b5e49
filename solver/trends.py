"""Many revolutions at once (the paper's section 5): the axis about the normal, its drift, and the spin."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.polynomial import chebyshev

from decoder.errors import InputError
from decoder.measurements import Flags, Floats
from decoder.profile import Profile
from decoder.times import to_datetime
from solver.dynamics.drift import fit_moment, predict_drift
from solver.dynamics.torque import momentum_per_rpm
from solver.environment.frames import (
    DAY_S,
    angle_deg,
    cross,
    direction_deg,
    length,
    normalised,
    rotate,
    rotate_back,
    unit_vector,
)
from solver.orbits.orbit import Orbit, nearest_sets
from solver.records import PastAttitude
from solver.records.trends import (
    CurvePoint,
    FromNormal,
    Moment,
    Offset,
    OffsetPoint,
    Polynomial,
    SpinDecay,
    SpinPoint,
    Trend,
)
from solver.robust import rms, spread

_HIGHEST_DEGREE = 6  # the paper's
_WORTH_A_DEGREE = 1.2  # assumed: a lower degree is kept unless a higher one predicts this much better
_UNDRAWN_GAP_SHARE = 0.25  # of the trend's span; a gap must also be thrice the usual one
_LONGEST_GAP_S = 10 * DAY_S  # assumed: a longer silence may hide a manoeuvre
_TREND_SPAN_S = 90 * DAY_S  # about one turn of Taiyo's node
_MOMENT_SPAN_S = 30 * DAY_S  # it covers the 20 days of the paper's revs 1021 to 1261
_FORECAST_S = 3 * DAY_S
_CURVE_POINTS = 100
_FASTEST_DECAY_S = 50 * DAY_S  # assumed: a spin that falls faster is being driven down

Part = TypeVar("Part")


@dataclass(frozen=True)
class _History:
    records: Sequence[PastAttitude]
    time_s: Floats
    axes: Floats

    @classmethod
    def of(cls, records: Sequence[PastAttitude]) -> "_History":
        ordered = sorted(records, key=lambda record: record.epoch)
        axes = unit_vector([r.ra_deg for r in ordered], [r.dec_deg for r in ordered])
        return cls(ordered, np.array([record.epoch.timestamp() for record in ordered]), axes)

    def since(self, first: int) -> "_History":
        return _History(self.records[first:], self.time_s[first:], self.axes[first:])

    def latest(self, span_s: float) -> "_History":
        """The newest attitudes, back to a long gap."""
        if not self.records:
            return self
        breaks = np.flatnonzero(np.diff(self.time_s) > _LONGEST_GAP_S) + 1
        return self.since(int(breaks.max(initial=np.searchsorted(self.time_s, self.time_s[-1] - span_s))))


def summarise(attitudes: Sequence[PastAttitude], orbits: Sequence[Orbit], profile: Profile) -> Trend:
    """A part that cannot be made is None, with its reason. Ambiguous attitudes count only toward the spin."""
    certain = _History.of([attitude for attitude in attitudes if attitude.quality != "ambiguous"])
    spinning = _History.of([attitude for attitude in attitudes if attitude.spin_rpm])
    spin = [SpinPoint(rev=a.rev, time=a.epoch, spin_rpm=a.spin_rpm) for a in spinning.records if a.spin_rpm]
    reasons: dict[str, str] = {}

    def part(name: str, make: Callable[[], Part]) -> Part | None:
        try:
            return make()
        except InputError as reason:
            reasons[name] = str(reason)
            return None

    return Trend(
        count=len(attitudes),
        ambiguous=len(attitudes) - len(certain.records),
        from_normal=part("from_normal", lambda: _from_normal(certain, orbits, profile)),
        trend=part("trend", lambda: _trend(certain.latest(_TREND_SPAN_S), orbits)),
        moment=part("moment", lambda: _moment(certain.latest(_MOMENT_SPAN_S), orbits, profile)),
        spin_decay=part("spin_decay", lambda: _spin_decay(spinning)),
        spin=spin,
        reasons=reasons,
    )


def _orbit_frames(orbits: Sequence[Orbit], time_s: Floats) -> Floats:
    """Rows: toward the ascending node, 90 degrees on in the plane, and the normal. NaN once decayed."""
    if not orbits:
        raise InputError("there is no orbit")
    normal = np.full((len(time_s), 3), np.nan)
    for orbit, rows in nearest_sets(orbits, time_s):
        with suppress(InputError):
            normal[rows] = orbit.normal(time_s[rows])
    node = normalised(cross(np.array([0.0, 1e-9, 1.0]), normal))  # the nudge gives an equatorial orbit a node
    return np.stack([node, cross(normal, node), normal], axis=1)


def _offset(time_s: float, in_orbit: Floats) -> Offset:
    off_deg = float(angle_deg(in_orbit, [0, 0, 1]))
    x_deg, y_deg = (off_deg * normalised(in_orbit * [1, 1, 0])[:2]).tolist()
    return Offset(
        time=to_datetime(time_s),
        from_normal_deg=round(off_deg, 4),
        x_deg=round(x_deg, 4),
        y_deg=round(y_deg, 4),
    )


def _from_normal(history: _History, orbits: Sequence[Orbit], profile: Profile) -> FromNormal:
    limit_deg = profile.limits.axis_from_normal_deg
    in_orbit = rotate(_orbit_frames(orbits, history.time_s), history.axes)
    points = []
    for k in np.flatnonzero(np.isfinite(in_orbit).all(axis=1)).tolist():
        offset = _offset(history.time_s[k], in_orbit[k])
        within = offset.from_normal_deg <= limit_deg
        points.append(OffsetPoint(**vars(offset), rev=history.records[k].rev, within_limit=within))
    if not points:
        raise InputError("there is no unambiguous attitude with an orbit")
    return FromNormal(
        limit_deg=limit_deg,
        worst_deg=max(point.from_normal_deg for point in points),
        beyond_limit=sum(not point.within_limit for point in points),
        points=points,
    )


def _curve(
    orbits: Sequence[Orbit], times_s: Floats, axes: Floats, after_gap: Flags | None = None
) -> list[CurvePoint]:
    gaps = [False] * len(times_s) if after_gap is None else after_gap.tolist()
    in_orbit = rotate(_orbit_frames(orbits, times_s), axes)
    return [
        CurvePoint.at(*direction_deg(axis), **vars(_offset(time_s, local)), after_gap=gap)
        for time_s, axis, local, gap in zip(times_s, axes, in_orbit, gaps, strict=True)
        if np.isfinite(local).all()
    ]


def _trend(history: _History, orbits: Sequence[Orbit]) -> Polynomial:
    """A polynomial in the orbit's own frame, where an axis that follows the node stands still."""
    time_s, times = history.time_s, len(np.unique(history.time_s))
    if times < 3:
        raise InputError("a trend needs 3 unambiguous attitudes, at most 10 days apart")
    in_orbit = rotate(_orbit_frames(orbits, time_s), history.axes)
    if not np.isfinite(in_orbit).all():
        raise InputError("the orbit does not reach these attitudes")
    curve_s = np.linspace(time_s[0], time_s[-1], _CURVE_POINTS)
    curve_s, after_gap = _outside_gaps(curve_s, np.unique(time_s))
    powers, curve_powers = (
        chebyshev.chebvander(np.interp(each_s, time_s[[0, -1]], [-1, 1]), _HIGHEST_DEGREE).astype(np.float64)
        for each_s in (time_s, curve_s)
    )
    degree = _degree(powers, curve_powers, in_orbit, min(_HIGHEST_DEGREE, max(1, times // 2 - 1)))
    powers, curve_powers = powers[:, : degree + 1], curve_powers[:, : degree + 1]
    coefficients = np.linalg.lstsq(powers, in_orbit, rcond=1e-6)[0]
    axes = rotate_back(_orbit_frames(orbits, curve_s), curve_powers @ coefficients)
    return Polynomial(
        start=to_datetime(time_s[0]),
        end=to_datetime(time_s[-1]),
        count=len(time_s),
        degree=degree,
        rms_deg=round(rms(angle_deg(powers @ coefficients, in_orbit)), 4),
        curve=_curve(orbits, curve_s, axes, after_gap),
    )


def _outside_gaps(curve_s: Floats, time_s: Floats) -> tuple[Floats, Flags]:
    """The curve's times without those in a long gap but with its ends, and which of them ends a gap."""
    gaps_s = np.diff(time_s)
    usual_s = np.sort(gaps_s)[(len(gaps_s) - 1) // 2]
    long = gaps_s > max(_UNDRAWN_GAP_SHARE * (time_s[-1] - time_s[0]), 3 * usual_s)
    starts_s, ends_s = time_s[:-1][long], time_s[1:][long]
    inside = ((curve_s[:, None] > starts_s) & (curve_s[:, None] < ends_s)).any(axis=1)
    curve_s = np.unique(np.concatenate([curve_s[~inside], starts_s, ends_s]))
    return curve_s, np.isin(curve_s, ends_s)


def _degree(powers: Floats, curve_powers: Floats, axes: Floats, highest: int) -> int:
    """The lowest that predicts each attitude from the others about as well as any does."""
    errors = []
    for degree in range(1, highest + 1):
        own = powers[:, : degree + 1]
        inverse = np.linalg.pinv(own, rcond=1e-6)
        # Where the curve is less certain than one attitude, it is swinging freely between them.
        if degree > 1 and np.sum((curve_powers[:, : degree + 1] @ inverse) ** 2, axis=1).max() > 1:
            break
        leverage = np.sum(own * inverse.T, axis=1)
        errors.append(rms(length(axes - own @ (inverse @ axes)) / np.maximum(1 - leverage, 1e-9)))
    return next(degree for degree, error in enumerate(errors, 1) if error <= _WORTH_A_DEGREE * min(errors))


def _moment(history: _History, orbits: Sequence[Orbit], profile: Profile) -> Moment:
    """Over the newest attitudes that share one setting of the axial coils."""
    for coil in ("mac", "kp"):
        # A revolution can switch a coil and still end with the setting that it began with.
        busy = [k for k, record in enumerate(history.records) if coil in record.switched]
        history = history.since(max(busy, default=-1) + 1)
        seen = [(k, record.coils.get(coil)) for k, record in enumerate(history.records)]
        seen = [(k, setting) for k, setting in seen if setting is not None]
        history = history.since(max((k + 1 for k, setting in seen if setting != seen[-1][1]), default=0))
    time_s = history.time_s
    if not orbits:
        raise InputError("there is no orbit")
    if len(time_s) < 3 or time_s[-1] - time_s[0] < 1.5 * orbits[0].period_s:
        raise InputError(
            "the moment needs 3 unambiguous attitudes over two revolutions with the coils unchanged"
        )
    fit = fit_moment(orbits, time_s, history.axes)
    rpm = float(np.median([r.spin_rpm for r in history.records if r.spin_rpm] or [profile.body.spin_rpm]))
    momentum = momentum_per_rpm(profile) * rpm
    curve_s = np.linspace(time_s[0], time_s[-1] + min(_FORECAST_S, time_s[-1] - time_s[0]), _CURVE_POINTS)
    return Moment(
        start=to_datetime(time_s[0]),
        end=to_datetime(time_s[-1]),
        count=len(time_s),
        rad_s_per_t=round(fit.rad_s_per_t, 6),
        a_m2=round(fit.rad_s_per_t * momentum, 5),
        sigma_a_m2=round(fit.sigma_rad_s_per_t * momentum, 5),
        rms_deg=round(rms(fit.miss_deg), 4),
        worst_deg=round(float(fit.miss_deg.max()), 4),
        curve=_curve(orbits, curve_s, predict_drift(orbits, fit.time_s, fit.axis, fit.rad_s_per_t, curve_s)),
    )


def _spin_decay(history: _History) -> list[SpinDecay]:
    """One entry for each run of attitudes between spin manoeuvres."""
    if len(history.records) < 3:
        raise InputError("the decay needs 3 attitudes with a spin rate")
    log_rpm = np.log(np.array([record.spin_rpm for record in history.records]))
    change, gap_s = np.diff(log_rpm), np.diff(history.time_s)
    # A manoeuvre is a step of six times the scatter: always one over 2 %, and never one under 0.1 %.
    noise = float(np.clip(6 * spread(change - np.median(change)), 1e-3, 2e-2))
    driven = np.array([bool(record.coils.get("msc")) for record in history.records])
    breaks = (change > noise) | (change < -noise - gap_s / _FASTEST_DECAY_S) | driven[:-1] | driven[1:]
    runs = np.split(np.arange(len(log_rpm)), np.flatnonzero(breaks) + 1)
    decays = [
        _decay(history.time_s[run], log_rpm[run]) for run in runs if len(np.unique(history.time_s[run])) >= 3
    ]
    if not decays:
        raise InputError("the decay needs 3 attitudes between spin manoeuvres")
    return decays


def _decay(time_s: Floats, log_rpm: Floats) -> SpinDecay:
    days = (time_s - time_s.mean()) / DAY_S
    slope = float(days @ (log_rpm - log_rpm.mean()) / (days @ days))
    fitted = log_rpm.mean() + slope * days
    # No spin rate is known to better than 1 in 50,000, however well a few happen to line up.
    scatter = max(rms(log_rpm - fitted) * np.sqrt(len(days) / (len(days) - 2)), 2e-5)
    sigma = float(scatter / np.sqrt(days @ days))
    seen = slope < -3 * sigma
    return SpinDecay(
        start=to_datetime(time_s[0]),
        end=to_datetime(time_s[-1]),
        count=len(time_s),
        start_rpm=round(float(np.exp(fitted[0])), 5),
        end_rpm=round(float(np.exp(fitted[-1])), 5),
        time_constant_days=round(-1 / slope, 1) if seen else None,
        sigma_days=round(sigma / slope**2, 1) if seen else None,
        reason=None if seen else "no decay shows above the scatter",
    )
