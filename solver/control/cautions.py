"""What the person who approves a plan should know about it."""

from collections.abc import Sequence

from decoder.profile import Profile
from decoder.times import format_time
from solver.coils import CoilState, Step
from solver.control.prediction import Prediction
from solver.records import Calibration

# A gain whose sigma is still above this share of the profile's has hardly been seen.
_UNLEARNT_SHARE = 0.3


def running_coil_warnings(coils: CoilState, steps: Sequence[Step]) -> list[str]:
    """Of MAC and MSC, if they are on as the plan begins."""
    running: dict[float, list[str]] = {}
    for coil in ("MAC", "MSC"):
        times_s = [step.time_s for step in steps if step.coil == coil]
        if coils.setting(coil) and times_s:
            running.setdefault(times_s[0], []).append(coil)
    return [
        f"{' and '.join(names)} will stay on until the first step, at {format_time(time_s)}"
        for time_s, names in running.items()
    ]


def limit_warnings(profile: Profile, prediction: Prediction) -> list[str]:
    limits, from_normal_deg = profile.limits, prediction.from_normal_deg
    warnings = []
    inside = from_normal_deg <= limits.axis_from_normal_deg
    if inside[0] and not inside.all():
        warnings.append(
            f"the axis will go {from_normal_deg.max():.1f} degrees from the orbit normal, "
            f"past the limit of {limits.axis_from_normal_deg:g}"
        )
    last_rpm = round(float(prediction.track.spin_rpm[-1]), 1)
    if limits.spin_min_rpm is not None and last_rpm < limits.spin_min_rpm:
        warnings.append(f"the spin will end at {last_rpm:g} rpm, below the limit of {limits.spin_min_rpm:g}")
    if limits.spin_max_rpm is not None and last_rpm > limits.spin_max_rpm:
        warnings.append(f"the spin will end at {last_rpm:g} rpm, above the limit of {limits.spin_max_rpm:g}")
    return warnings


def sigma_warnings(
    profile: Profile, calibration: Calibration | None, steps: Sequence[Step], prediction: Prediction
) -> list[str]:
    """With no calibration the caller has chosen to take the profile at its word, so there is none."""
    sigma_deg = prediction.sigma_deg[-1]
    if calibration is None or sigma_deg <= profile.limits.plan_miss_deg:
        return []
    gains = {"MAC": calibration.mac_gain, "KP": calibration.kp_gain, "MSC": calibration.msc_gain}
    unlearnt = [
        f"{coil}'s gain only to {gain.sigma:.0%}"
        for coil, gain in gains.items()
        if gain.sigma > _UNLEARNT_SHARE * profile.sensors.disturbances.coil_gain_sigma
        and any(step.coil == coil and step.setting for step in steps)
    ]
    cause = f", as past attitudes give {' and '.join(unlearnt)}" if unlearnt else ""
    return [f"the end has a sigma of {sigma_deg:.1f} degrees{cause}; expect to plan again on the way"]
