"""The bodies that the routes take."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from decoder.times import format_time, parse_time
from solver.determine import METHODS
from solver.passes import MAX_DAYS

MAX_ID = 2**31 - 1  # PostgreSQL's integer

_TIME = (
    r"^(19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}"
    r"([T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?(Z|[+-][0-9]{2}:[0-9]{2})?)?$"
)
TimeText = Annotated[
    str,
    StringConstraints(pattern=_TIME),
    AfterValidator(lambda text: format_time(parse_time(text))),
    Field(examples=["1975-06-01T21:30:00Z"]),
]
# PostgreSQL's text cannot hold NUL, and a terminal that shows a note would obey the other controls.
Words = Annotated[str, StringConstraints(max_length=1000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$")]


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("write something")
    return text


SomeWords = Annotated[Words, AfterValidator(_not_blank)]


class Body(BaseModel):
    # A misspelt field must not be ignored: the plan would silently be another one.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Axis(Body):
    """J2000."""

    ra_deg: float = Field(ge=-360, le=360)
    dec_deg: float = Field(ge=-90, le=90)


class Interval(Body):
    start: TimeText
    end: TimeText

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError("the span ends before it starts")
        return self


class SolveRequest(Body):
    """This replaces the revolution's earlier guidance, and holds for its later solves too."""

    method: Literal[METHODS] = "fit"  # type: ignore[valid-type]
    prior: Axis | None = Field(None, description="Roughly where the axis is.")
    prior_sigma_deg: float | None = Field(None, ge=0.01, le=90, description="How roughly. Default: 15.")
    branch: Axis | None = Field(None, description="Take the candidate nearest this.")
    exclude: list[Interval] = Field([], max_length=100)
    note: Words | None = None


class ManualStep(Body):
    time: TimeText
    coil: Literal["MAC", "KP", "MSC"]
    setting: int = Field(ge=-999, le=999)


class PlanRequest(Body):
    goal: Literal["acquire", "keep", "spin", "safe", "manual"]
    at: TimeText | None = Field(None, description="Default: five minutes from now, by the station's clock.")
    days: float | None = Field(None, gt=0, le=MAX_DAYS, description="Default: as long as the goal needs.")
    target_rpm: float | None = Field(
        None, gt=0, le=1000, description="For `spin`. Default: the profile's rate."
    )
    target: Axis | None = Field(None, description="For `acquire`. Default: the orbit normal.")
    steps: list[ManualStep] = Field([], max_length=1000, description="For `manual`.")
    replaces: int | None = Field(
        None,
        ge=1,
        le=MAX_ID,
        description="A plan to correct. Its waiting commands, and later ones, are cancelled.",
    )
    nominal: bool = Field(False, description="Plan with the profile's coils, and not with the learnt ones.")

    @model_validator(mode="after")
    def _fits_its_goal(self) -> Self:
        if bool(self.steps) != (self.goal == "manual"):
            raise ValueError("steps go with the goal manual, which needs at least one")
        unused = {
            "safe": ("days", "target", "target_rpm", "replaces"),
            "manual": ("days", "target", "target_rpm"),
        }
        for name in unused.get(self.goal, ()):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} does not go with the goal {self.goal}")
        return self


class Note(Body):
    note: Words | None = None


class Approval(Note):
    sha256: str | None = Field(
        None, pattern=r"^[0-9a-fA-F]{64}$", description="Of the text that you reviewed."
    )


class Resend(Note):
    attempts: int = Field(ge=0, le=MAX_ID, description="The command's `attempts` when you decided.")
