"""The three coils and their settings.

MAC (magnetic attitude control) and KP (keeping) lie along the spin axis and turn it. MSC (magnetic spin
control) lies across it and changes the spin rate.
"""

from dataclasses import dataclass, replace
from typing import Literal

from decoder.profile import Profile

Coil = Literal["MAC", "KP", "MSC"]
COILS: tuple[Coil, ...] = ("MAC", "KP", "MSC")


@dataclass(frozen=True)
class Step:
    """From `time_s` on, the coil holds this setting."""

    time_s: float
    coil: Coil
    setting: int


@dataclass(frozen=True)
class CoilState:
    mac: int = 0
    kp: int = 0
    msc: int = 0

    def setting(self, coil: Coil) -> int:
        return {"MAC": self.mac, "KP": self.kp, "MSC": self.msc}[coil]

    def after(self, step: Step) -> "CoilState":
        return replace(self, **{step.coil.lower(): step.setting})


ALL_OFF = CoilState()


def highest_setting(profile: Profile, coil: Coil) -> int:
    """The lowest is its negative. It is 0 for a coil that is not fitted."""
    fitted = profile.coils
    if coil == "KP":
        return fitted.kp_max_level if fitted.kp_a_m2_per_level else 0
    return 1 if (fitted.mac_a_m2 if coil == "MAC" else fitted.msc_a_m2) else 0
