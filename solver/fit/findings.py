"""The faults that a fit models, as the result names them."""

from collections.abc import Iterator, Sequence

import numpy as np

from decoder.measurements import COLUMNS, Measurements
from decoder.times import to_datetime
from solver.environment.frames import angle_deg
from solver.fit.faults import Faults, Leak, Slew, Widening, Wobble
from solver.fit.grid import STEP_S
from solver.fit.refine import Estimate
from solver.fit.storm import QUIET_NT
from solver.records.attitudes import Finding, FindingKind, time_zone_s
from solver.sensors.registry import ATTITUDE_CHANNELS, PHRASES

# These are faults of the inputs, which someone should correct. The others are facts of the flight.
DEGRADING = ("time_zone", "reversed_sign", "orbit_plane")
_CLOCK_SIGMAS = 4.0  # of the orbit's error, or the fit's: a lesser offset is nothing unusual


def findings(estimate: Estimate) -> tuple[Finding, ...]:
    faults, found = estimate.problem.faults, list[Finding]()
    if faults.clock_s:
        found.append(_time_zone(faults.clock_s))
    timing = estimate.problem.orbit_terms.start
    if abs(estimate.unknowns[timing]) > _CLOCK_SIGMAS * np.sqrt(
        max(estimate.step.covariance[timing, timing], 1)
    ):
        found.append(_clock(estimate.ahead_s))
    for name in faults.reversed:
        message = f"{PHRASES[name]} ({name}) reads with its sign reversed, and was turned round; correct it"
        found.append(Finding(kind="reversed_sign", message=message, channels=[name]))
    if faults.slew:
        found.append(_slew(estimate, faults.slew))
    if faults.wobble and faults.wobble.nutation:
        found.append(_nutation(estimate, faults.wobble))
    if faults.leak:
        found.append(_leak(estimate, faults.leak))
    return (*found, *(widened(estimate, fault) for fault in sorted(faults.widened - {"clock"})))


def zero_readings(measurements: Measurements) -> Iterator[Finding]:
    for name, column in COLUMNS.items():
        if column.zero_is_no_reading and (count := int(np.sum(measurements.column(name) == 0))):
            message = f"{PHRASES[name]} ({name}) is zero in {count} of its readings, taken as no crossing"
            yield _sized("zero_readings", message, count, "readings", channels=[name])


def corrections(found: Sequence[Finding]) -> Faults:
    """What was done to the measurements before they were fitted."""
    reversed_channels = tuple(each.channels[0] for each in found if each.kind == "reversed_sign")
    return Faults(time_zone_s(found), reversed_channels)


def _time_zone(clock_s: float) -> Finding:
    offset = f"{abs(clock_s) / 3600:g} h ({abs(clock_s):.0f} s) {'ahead of' if clock_s > 0 else 'behind'}"
    message = (
        f"the clock is {offset} UTC, which looks like a time zone. This result's epoch and times are true "
        "UTC, and so differ from the data's time stamps by that much; correct the stamps"
    )
    return _sized("time_zone", message, clock_s, "s")


def _clock(ahead_s: float) -> Finding:
    stamps, craft = ("behind", "ahead of") if ahead_s > 0 else ("ahead of", "behind")
    message = (
        f"the clock is {abs(ahead_s):.1f} s {stamps} UTC, or the spacecraft is that far {craft} its orbit. "
        "The fit allows for either, and gives times as they were stamped"
    )
    return _sized("clock", message, -ahead_s, "s")


def _slew(estimate: Estimate, slew: Slew) -> Finding:
    around_s = np.clip([slew.start_s - STEP_S, slew.end_s + STEP_S], *estimate.problem.span_s)
    size_deg = float(angle_deg(*estimate.axes(around_s)))
    start, end = to_datetime(round(slew.start_s)), to_datetime(round(slew.end_s))
    message = (
        f"a slew that no coil monitor shows turned the axis {size_deg:.1f} degrees, from about "
        f"{start:%Y-%m-%d %H:%M} to {end:%H:%M}; the track and the final axis follow it"
    )
    return _sized("slew", message, size_deg, "deg", start=start, end=end)


def _nutation(estimate: Estimate, wobble: Wobble) -> Finding:
    message = f"the body shows nutation of about {wobble.angle_deg:.1f} degrees"
    if all(series.channel.sensor.any_phase for series in estimate.problem.series):
        message += ", or a principal axis tilted by as much, which these sensors cannot tell from it"
    return _sized("nutation", f"{message}; the axis given is the angular momentum", wobble.angle_deg, "deg")


def _leak(estimate: Estimate, leak: Leak) -> Finding:
    problem = estimate.problem
    added = {
        name: float(estimate.unknowns[problem.bias_index[bias]]) * problem.bias_sigmas[bias]
        for name in estimate.points
        for column, bias in ATTITUDE_CHANNELS[name].leaks
        if column == name
    }
    start = None if leak.start_s is None else to_datetime(round(leak.start_s))
    when = f"from about {start:%Y-%m-%d %H:%M}" if start else "as the monitors go from least to most"
    parts = " and ".join(
        f"{size:+.0f} {COLUMNS[name].unit} to {PHRASES[name]}" for name, size in added.items()
    )
    message = f"a coil or another current leaks into the readings: {when}, it adds {parts}"
    largest = max(added, key=lambda name: abs(added[name]))
    return _sized("coil_leak", message, added[largest], COLUMNS[largest].unit, channels=[*added], start=start)


def widened(estimate: Estimate, fault: Widening) -> Finding:
    problem = estimate.problem
    terms = problem.widening(fault)[0]
    if fault == "storm":
        ring_nt = float(estimate.unknowns[terms[0]]) * QUIET_NT
        message = f"the field is disturbed as in a magnetic storm, by {ring_nt:.0f} nT southward"
        return _sized(fault, message, ring_nt, "nT")
    if fault == "orbit_plane":
        size_deg = float(np.linalg.norm(estimate.unknowns[terms])) * problem.orbit_errors.plane_sigma_deg
        message = (
            f"the orbit's plane seems {size_deg:.1f} degrees off, which the fit allows for; check the orbit"
        )
        return _sized(fault, message, size_deg, "deg")
    angles_deg = {
        name: float(estimate.unknowns[k]) * problem.bias_sigmas[name]
        for name, k in problem.bias_index.items()
        if k in terms
    }
    if fault == "tilted_axis":
        wobble = problem.faults.wobble
        size_deg = max(wobble.angle_deg if wobble else 0.0, *map(abs, angles_deg.values()))
        message = (
            f"the principal axis is tilted about {size_deg:.1f} degrees from the sensors' axis; "
            "the axis given is the one that the body spins about"
        )
        return _sized(fault, message, size_deg, "deg")
    size_deg = float(np.linalg.norm([*angles_deg.values()]))
    names = [name for name, points in estimate.points.items() if points.residuals.by_bias.keys() & angles_deg]
    message = (
        f"the sensor of {' and '.join(PHRASES[name] for name in names)} is misaligned by about "
        f"{size_deg:.1f} degrees, and is sampled at the Sun pulse"
    )
    return _sized(fault, message, size_deg, "deg", channels=names)


def _sized(kind: FindingKind, message: str, size: float, unit: str, **more: object) -> Finding:
    return Finding.model_validate(
        {"kind": kind, "message": message, "size": round(size, 2), "unit": unit, **more}
    )
