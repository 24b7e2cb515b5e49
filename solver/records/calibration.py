"""What past attitudes have shown of the real coils and body."""

from collections.abc import Sequence

from pydantic import Field

from decoder.profile import Profile
from decoder.records import Record


class Estimate(Record):
    value: float
    sigma: float


class Calibration(Record):
    """A gain is the coil's real moment over the profile's. It takes up any error in the inertia too."""

    mac_gain: Estimate
    kp_gain: Estimate
    msc_gain: Estimate
    residual_a_m2: Estimate
    spin_decay_per_day: Estimate = Field(description="One over the time constant; 0 is no decay.")
    covariance: list[list[float]] = Field(description="Of the five estimates, in the order above.")
    drift_deg_per_day: float = Field(description="One sigma, each way, of the motion that the model lacks.")
    attitudes: int = Field(description="How many informed it. With none, these are the profile's values.")
    intervals_dropped: int = Field(
        default=0, description="Spans between attitudes whose coils were unknown, or that did not fit."
    )

    def values(self) -> list[float]:
        """In the order of `covariance`."""
        estimates = self.mac_gain, self.kp_gain, self.msc_gain, self.residual_a_m2, self.spin_decay_per_day
        return [estimate.value for estimate in estimates]

    def applied_to(self, profile: Profile) -> Profile:
        """The gains multiply, so `profile` must be the one that was calibrated, not an earlier result."""
        return with_values(profile, self.values())


def with_values(profile: Profile, values: Sequence[float]) -> Profile:
    """The profile of a spacecraft that has these five values of a `Calibration`."""
    mac_gain, kp_gain, msc_gain, residual_a_m2, decay_per_day = values
    coils = {
        "mac_a_m2": mac_gain * profile.coils.mac_a_m2,
        "kp_a_m2_per_level": kp_gain * profile.coils.kp_a_m2_per_level,
        "msc_a_m2": msc_gain * profile.coils.msc_a_m2,
    }
    body = {"residual_a_m2": residual_a_m2, "spin_decay_days": 1 / decay_per_day if decay_per_day else None}
    return profile.model_copy(
        update={"coils": profile.coils.model_copy(update=coils), "body": profile.body.model_copy(update=body)}
    )
