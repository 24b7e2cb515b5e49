"""The profile's body, coils and ground station: what control planning needs."""

from typing import Annotated, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from decoder.profile.base import OptionalSection, Section

_INERTIA = "spin_inertia_kg_m2"
_MOST = 1e9  # in SI units: far past any spacecraft, and far short of where the dynamics overflow
_Moment = Annotated[float, Field(ge=0, le=_MOST)]


class Body(OptionalSection):
    absence = "this needs a [body] in the spacecraft's profile, with spin_rpm and spin_inertia_kg_m2"

    spin_rpm: PositiveFloat
    spin_inertia_kg_m2: float = Field(gt=0, le=_MOST)
    # The body's own moment along the axis, with every coil off.
    residual_a_m2: float = Field(default=0.0, ge=-_MOST, le=_MOST)
    spin_decay_days: PositiveFloat | None = None  # the time constant; None predicts no decay

    @model_validator(mode="wrap")
    @classmethod
    def _inertia_may_be_absent(cls, keys: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Measurements are solved without it. Whatever else asks for it is told what to add."""
        if not isinstance(keys, dict) or _INERTIA in keys:
            return validate(keys)
        checked = validate(keys | {_INERTIA: 1.0})
        return cls.model_construct(**checked.model_dump(exclude={_INERTIA}, exclude_unset=True))


class Coils(Section):
    """A moment of 0 means that the spacecraft has no such coil."""

    mac_a_m2: _Moment = 0.0
    kp_a_m2_per_level: _Moment = 0.0
    kp_max_level: int = Field(default=127, ge=0, le=999)
    msc_a_m2: _Moment = 0.0
    timer_steps: PositiveInt = 64


class GroundStation(OptionalSection):
    absence = "this needs a [station] in the spacecraft's profile, with name, latitude_deg and longitude_deg"

    name: str
    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    height_m: float = 0.0
    mask_deg: float = Field(default=5.0, ge=0, lt=90)
    min_uplink_s: NonNegativeFloat = 120.0  # a shorter pass carries no load
