"""A spacecraft profile: everything that differs from one spinner to the next, read from TOML."""

import tomllib
from importlib.resources import files
from pathlib import Path

from pydantic import Field

from decoder.profile_base import Section
from decoder.profile_control import Body, Coils, GroundStation
from decoder.profile_limits import Limits
from decoder.profile_sensors import Sensors


class Profile(Section):
    name: str
    code: int = Field(ge=0, le=99)
    norad_id: int | None = None
    object_id: str | None = None
    body: Body
    sensors: Sensors = Sensors()
    coils: Coils = Coils()
    station: GroundStation
    limits: Limits = Limits()


def profile_text(name_or_path: str = "taiyo") -> str:
    """The TOML of a bundled profile or of a file."""
    bundled = files("decoder") / "profiles" / f"{name_or_path}.toml"
    return (bundled if bundled.is_file() else Path(name_or_path)).read_text()


def parse_profile(text: str) -> Profile:
    return Profile.model_validate(tomllib.loads(text))


def load_profile(name_or_path: str = "taiyo") -> Profile:
    return parse_profile(profile_text(name_or_path))
