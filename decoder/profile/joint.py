"""What the fit across revolutions may take to stay the same from one arc to the next."""

from typing import Annotated, ClassVar

from pydantic import Field, PositiveFloat, field_validator

from decoder.profile.base import Section, suggestion

# Of a bias's sigma. At 1, each arc has a bias of its own.
Share = Annotated[float, Field(ge=0.01, le=1)]


class JointFit(Section):
    bias_change: Share = 0.1  # by which each bias differs from arc to arc
    bias_changes: dict[str, Share] = Field(
        default={}
    )  # the same for particular biases, by their names in an attitude
    bias_days: PositiveFloat = 60.0  # how long the rest of a bias lasts
    torque_days: PositiveFloat = 10.0  # how long the body's own moment and the drift last

    biases: ClassVar[set[str]] = set()  # the solver's sensors add theirs; with no solver, any name passes

    @field_validator("bias_changes")
    @classmethod
    def _check_names(cls, changes: dict[str, float]) -> dict[str, float]:
        if cls.biases and (unknown := changes.keys() - cls.biases):
            raise ValueError(f"no sensor has a bias {min(unknown)}{suggestion(min(unknown), cls.biases)}")
        return changes
