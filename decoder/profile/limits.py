"""The profile's operating limits: when to warn, raise an alarm or refuse to plan."""

from pydantic import Field, PositiveFloat

from decoder.profile.base import Section


class Limits(Section):
    axis_from_normal_deg: PositiveFloat = 10.0
    spin_min_rpm: PositiveFloat | None = None
    spin_max_rpm: PositiveFloat | None = None
    orbit_age_days: PositiveFloat = 7.0
    attitude_age_days: PositiveFloat = 3.0
    damaged_fraction: float = Field(default=0.02, gt=0, le=1)
    line_silence_s: PositiveFloat = 60.0
    # Assumed: a lower pass is short, and often lost behind the horizon.
    missed_pass_elevation_deg: float = Field(default=10.0, ge=0, le=90)
    plan_miss_deg: PositiveFloat = 2.0
