"""The answers that only the API gives. Everything else is served as the record that is stored."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field, create_model

from decoder.records import Json, Record, Time
from solver import sensors
from solver.records import Pass
from store.paging import Page
from store.tapes import Tape


class Health(Record):
    status: Literal["ok"]
    version: str


class Spacecraft(Record):
    code: int
    name: str
    profile: Json


class Passes(Page[Pass]):
    warnings: list[str]


class AddedTapes(Page[Tape]):
    capture_id: int
    added_frames: int
    warnings: list[str]


class Frame(Record):
    time: Time
    rev: int
    tape_id: int
    words: dict[str, int] = Field(description="The words that were received, by number.")


class Measurement(Record):
    time: Time
    rev: int | None


if not TYPE_CHECKING:
    _columns = {column.name: (float | None, ...) for column in sensors.columns()}
    Measurement = create_model("Measurement", __base__=Measurement, **_columns)
