"""A station's settings. An option wins over its TAIYO_* environment variable."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from decoder.errors import InputError

Words = Annotated[list[str], NoDecode]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TAIYO_", env_ignore_empty=True)

    data_dir: Path = Path("taiyo-data")
    database_url: str | None = None
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    lines: Words = []
    line_profiles: Words = []
    teletype: str | None = None
    baud: int = Field(200, gt=0)
    framing: str = "8N1"
    mqtt: str | None = None
    mqtt_ca_file: Path | None = None
    profiles: Words = []
    clock: str | None = None
    allow_self_approval: bool = False
    workers: int = Field(1, ge=0, le=64)
    api_workers: int = Field(1, ge=1, le=64)

    # Set by `taiyo serve` for the processes that it starts.
    supervised: bool = False
    run_id: str | None = None
    listen_fd: int | None = None

    @field_validator("lines", "line_profiles", "profiles", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return json.loads(value) if value.startswith("[") else [part.strip() for part in value.split(",")]

    def environment(self) -> dict[str, str]:
        """For a child process. Passwords in its arguments would show in `ps`."""
        values = {
            name: "" if value is None else value for name, value in self.model_dump(mode="json").items()
        }
        return {
            f"TAIYO_{name.upper()}": v if isinstance(v, str) else json.dumps(v) for name, v in values.items()
        }


def load(**options: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in options.items() if value not in (None, [])})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}") from None
