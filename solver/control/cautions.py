"""What the person who approves a plan should know about it."""

from collections.abc import Sequence

from decoder.measurements import Floats
from decoder.profile import Profile
from decoder.times import format_time
from solver.control.loads import Load
from solver.dynamics import CoilState, Track
from solver.orbits.orbit import Orbit, stale_warnings


def plan_warnings(
    orbit: Orbit,
    profile: Profile,
    coils: CoilState,
    loads: Sequence[Load],
    track: Track,
    from_normal_deg: Floats,
) -> list[str]:
    limits = profile.limits
    warnings = []
    if not loads:
        warnings.append("the goal is already met, so there is nothing to send")
    elif coils.mac or coils.msc:
        running = " and ".join(name for name, on in (("MAC", coils.mac), ("MSC", coils.msc)) if on)
        warnings.append(
            f"{running} will stay on until the first step, at {format_time(loads[0].steps[0].time_s)}"
        )
    if any(
        step.coil == "KP" for load in loads for step in load.steps if step.time_s > loads[0].steps[0].time_s
    ):
        warnings.append("MAC alone would not arrive in time, so KP switches with it at full level")
    warnings += stale_warnings(orbit, track.time_s[0], limits.orbit_age_days)

    inside = from_normal_deg <= limits.axis_from_normal_deg
    if inside[0] and not inside.all():
        warnings.append(
            f"the axis will go {from_normal_deg.max():.1f} degrees from the orbit normal, "
            f"past the limit of {limits.axis_from_normal_deg:g}"
        )
    last_rpm = round(float(track.spin_rpm[-1]), 1)
    if limits.spin_min_rpm is not None and last_rpm < limits.spin_min_rpm:
        warnings.append(f"the spin will end at {last_rpm:g} rpm, below the limit of {limits.spin_min_rpm:g}")
    if limits.spin_max_rpm is not None and last_rpm > limits.spin_max_rpm:
        warnings.append(f"the spin will end at {last_rpm:g} rpm, above the limit of {limits.spin_max_rpm:g}")
    return warnings
