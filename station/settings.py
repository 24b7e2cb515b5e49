"""A station's settings. An option wins over its TAIYO_* environment variable."""

import json
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import Field, ValidationError, field_validator
from pydantic_core import from_json
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from typer import Option

from decoder.errors import InputError

Words = Annotated[list[str], NoDecode]
Command = Callable[..., None]
MOST_PROCESSES = 64  # of one role; more is surely a slip of the keyboard
# A repeatable option is named for one of its values.
_SINGULAR = {
    "orbit_urls": "orbit_url",
    "lines": "line",
    "line_profiles": "line_profile",
    "line_bauds": "line_baud",
    "profiles": "profile",
}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TAIYO_", env_ignore_empty=True)

    data_dir: Path = Field(
        Path("taiyo-data"), description="Where the spool and the embedded database live. Default: taiyo-data."
    )
    database_url: str | None = Field(
        None,
        repr=False,
        description="postgresql://..., or any form of libpq's. Default: an embedded PostgreSQL.",
    )
    host: str = Field("127.0.0.1", description="The address to listen on. Default: 127.0.0.1.")
    port: int = Field(8000, ge=0, le=65535, description="Default: 8000.")
    lines: Words = Field(
        [], description="A device, socket://HOST:PORT or rfc2217://HOST:PORT; NAME=URL names it. Repeatable."
    )
    line_profiles: Words = Field(
        [], description="[LINE=]PROFILE: that line, or all, carries its format. Default: paper tape."
    )
    line_bauds: Words = Field([], description="LINE=BAUD or LINE=BAUD:FRAMING, for one line. Repeatable.")
    teletype: str | None = Field(
        None,
        description="The line that commands go out on, or 'none'. Default: the first with paper tape.",
    )
    baud: int = Field(200, gt=0, description="Default: 200.")
    framing: str = Field("8N1", description="Data bits, parity and stop bits. Default: 8N1.")
    uplink_parity: Literal["none", "even"] = Field(
        "none", description="`even` sends commands with a parity bit in place of bit 7. Default: none."
    )
    mqtt: str | None = Field(
        None, description="The broker, as mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST/PREFIX."
    )
    mqtt_ca_file: Path | None = Field(None, description="The authority that signed the broker's certificate.")
    profiles: Words = Field([], description="Add or replace a spacecraft: a bundled name or a TOML file.")
    clock: str | None = Field(
        None, description="Start the station's clock at this time, for replays and rehearsals."
    )
    allow_self_approval: bool = Field(False, description="Let an author approve, for a one-person station.")
    notify: Words = Field(
        [],
        repr=False,
        description="Send alarms to this apprise URL; critical=URL gets only those. Repeatable.",
    )
    orbit_urls: Words = Field(
        [], repr=False, description="[CODE=]URL: refresh that spacecraft's orbit, or all, from here."
    )
    orbit_refresh_hours: float = Field(6, ge=2, le=720, description="At least 2. Default: 6.")
    no_joint: bool = Field(
        False, description="Make no fit across revolutions: serve each one's own attitude."
    )
    workers: int = Field(1, ge=0, le=MOST_PROCESSES, description="Solver processes. Default: 1.")
    api_workers: int = Field(1, ge=1, le=MOST_PROCESSES, description="API processes. Default: 1.")

    # Set by `taiyo serve` for the processes that it starts.
    supervised: bool = False
    run_id: str | None = None
    listen_fd: int | None = None

    @field_validator("lines", "line_profiles", "line_bauds", "profiles", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return from_json(value) if value.startswith("[") else [part.strip() for part in value.split(",")]

    @field_validator("notify", "orbit_urls", mode="before")
    @classmethod
    def _split_urls(cls, value: Any) -> Any:
        """At spaces, since a URL may hold commas."""
        if not isinstance(value, str):
            return value
        return from_json(value) if value.startswith("[") else value.split()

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


OPTIONS = {
    name: Option(f"--{_SINGULAR.get(name, name).replace('_', '-')}", help=field.description)
    for name, field in Settings.model_fields.items()
    if field.description
}


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Add --data-dir, --database-url and the options named to a subcommand that takes `Settings` first."""
    names, hints = ("data_dir", "database_url", *names), get_type_hints(Settings)
    options = {name: Annotated[hints[name] | None, OPTIONS[name]] for name in names}
    # Each defaults to None, which leaves the setting to its variable.
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=options[name]) for name in options
    ]

    def decorate(command: Command) -> Command:
        def run(**given: object) -> None:
            command(load(**{name: given.pop(name) for name in options}), **given)

        _, *own = signature(command).parameters.values()
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__signature__ = Signature([*own, *added])  # type: ignore[attr-defined]
        return run

    return decorate
