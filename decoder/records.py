"""The base of the typed records that are stored or served. A record's JSON form is made at the edge."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, JsonValue, PlainSerializer, WithJsonSchema

from decoder.times import format_time

Json = dict[str, JsonValue]
Time = Annotated[
    datetime,
    PlainSerializer(format_time, return_type=str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]


class Record(BaseModel):
    # Built at first use: most processes use few of the records, and each costs a millisecond of start-up.
    model_config = ConfigDict(
        frozen=True, from_attributes=True, defer_build=True, json_schema_serialization_defaults_required=True
    )

    def to_json(self) -> Json:
        return self.model_dump(mode="json")
