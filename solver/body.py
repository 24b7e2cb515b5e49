"""Stand-ins for what a profile leaves out of its [body], so that measurements can be solved without it."""

from math import pi, radians

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.profile.control import Body
from solver.spin import measured_spin

_ANY_RPM = 10.0  # it cancels, since only the moment over the angular momentum turns the axis
# Assumed: coils are sized to turn the axis a few degrees an hour in a low orbit, give or take as much again.
_COILS_DEG_PER_HOUR, _FIELD_T, _COIL_GAIN_SIGMA = 6.0, 30_000e-9, 1.5


def with_body(profile: Profile, measurements: Measurements) -> Profile:
    """The same profile, if it has a rate and an inertia. Otherwise the fit finds the coils' torque."""
    keys = {name: getattr(profile.body, name) for name in profile.body.model_fields_set}
    if keys.keys() >= {"spin_rpm", "spin_inertia_kg_m2"}:
        return profile
    if "spin_rpm" not in keys:
        spin = measured_spin(measurements)
        timed = [
            name
            for name, values in measurements.columns().items()
            if name.endswith("_s") and np.isfinite(values).any()
        ]
        if timed and not spin:
            raise InputError(
                f"{timed[0]} cannot be read without the spin: give a spin_period_s column, "
                "or spin_rpm in the profile's [body]"
            )
        keys["spin_rpm"] = 60 / float(spin.knots_s.mean()) if spin else _ANY_RPM
    sensors = profile.sensors
    if "spin_inertia_kg_m2" not in keys:
        coils = profile.coils
        moment_a_m2 = coils.mac_a_m2 + coils.kp_max_level * coils.kp_a_m2_per_level or coils.msc_a_m2 or 1.0
        momentum = moment_a_m2 * _FIELD_T / radians(_COILS_DEG_PER_HOUR / 3600)
        keys["spin_inertia_kg_m2"] = momentum / (keys["spin_rpm"] * pi / 30)
        loose = sensors.disturbances.model_copy(update={"coil_gain_sigma": _COIL_GAIN_SIGMA})
        sensors = sensors.model_copy(update={"disturbances": loose})
    return profile.model_copy(update={"body": Body(**keys), "sensors": sensors})
