"""What the fit across revolutions may take to stay the same from one arc to the next."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from decoder.profile.base import Section

# Of a bias's sigma. At 1, each arc has a bias of its own.
Share = Annotated[float, Field(ge=0.01, le=1)]


class JointFit(Section):
    bias_change: Share = 0.1  # by which each bias differs from arc to arc
    bias_changes: dict[str, Share] = Field(
        default={}
    )  # the same for particular biases, by their names in an attitude
    bias_days: PositiveFloat = 60.0  # how long the rest of a bias lasts
    torque_days: PositiveFloat = 10.0  # how long the body's own moment and the drift last
