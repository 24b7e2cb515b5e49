"""A spacecraft's parameters as they are served: what each is, and its latest value."""

from datetime import datetime
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from decoder.frames import RECEPTION
from decoder.parameters import catalogue_of, number
from decoder.profile import Profile
from decoder.profile import parameters as defined
from decoder.profile.base import suggestion
from decoder.records import Record, Time
from decoder.times import to_datetime
from store import settings, spacecraft, summaries
from store.errors import NotFound

# Data dated further past the station's clock than this have a wrong date, and are nobody's latest value.
AHEAD_S = 86_400


class Sample(Record):
    time: Time
    value: int | float
    state: str | None = Field(description="The value's name, if the profile gives it one.")
    time_of_reception: bool = Field(description="The frame has no time of its own.")


class Latest(Sample):
    limit_state: Literal["ok", "warning", "critical"] | None = Field(description="Null if it has no limits.")


class Parameter(Record):
    """`time`, `value` and the fields after them are those of its latest sample, or null."""

    name: str
    unit: str | None
    description: str | None
    limits: defined.ParameterLimits | None
    states: dict[int, str]
    time: Time | None = None
    value: int | float | None = None
    state: str | None = None
    time_of_reception: bool | None = None
    limit_state: Literal["ok", "warning", "critical"] | None = None


def require(profile: Profile, name: str) -> defined.Parameter:
    shown = catalogue_of(profile).shown
    if name not in shown:
        raise NotFound(f"{profile.name} has no parameter {name!r:.100}{suggestion(name, shown)}")
    return shown[name]


def state_of(parameter: defined.Parameter, value: float) -> str | None:
    return parameter.states.get(int(value)) if parameter.states and value == int(value) else None


def as_latest(parameter: defined.Parameter, time: datetime, value: float, timing: int) -> Latest:
    return Latest(
        time=time,
        value=number(value),
        state=state_of(parameter, value),
        time_of_reception=timing in RECEPTION,
        limit_state=parameter.limits.judge(value) if parameter.limits else None,
    )


def latest_values(db: Connection, code: int) -> dict[str, Latest]:
    """From the tapes that have been summarised."""
    profile, key = spacecraft.keyed_profile(db, code)
    shown = catalogue_of(profile).shown
    found = summaries.latest(db, code, key, list(shown), to_datetime(settings.now_s(db) + AHEAD_S))
    return {
        name: as_latest(shown[name], last.last_time, last.last_value, last.last_timing)
        for name, last in found.items()
    }


def listing(db: Connection, code: int) -> list[Parameter]:
    """Those that its frames can hold, and those that its tables of measurements have held."""
    catalogue, latest = catalogue_of(spacecraft.profile_of(db, code)), latest_values(db, code)
    return [
        Parameter(
            name=name,
            unit=one.unit,
            description=one.description,
            limits=one.limits,
            states=one.states,
            **dict(latest.get(name, ())),
        )
        for name, one in catalogue.shown.items()
        if name in catalogue.in_frames or name in latest
    ]
