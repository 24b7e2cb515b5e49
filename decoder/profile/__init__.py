"""A spacecraft profile: everything that differs from one spinner to the next, read from TOML."""

import tomllib
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, model_validator

from decoder.errors import InputError
from decoder.profile.base import Section, explain, suggestion
from decoder.profile.control import Body, Coils, GroundStation
from decoder.profile.joint import JointFit
from decoder.profile.limits import Limits
from decoder.profile.sensors import Sensors
from decoder.profile.telemetry import Telemetry
from decoder.text import decode_text, is_unicode


class Profile(Section):
    name: str = Field(min_length=1)
    code: int = Field(ge=0, le=99)
    norad_id: int | None = Field(default=None, gt=0)
    object_id: str | None = None
    body: Body
    telemetry: Telemetry = Telemetry()
    sensors: Sensors = Sensors()
    joint: JointFit = JointFit()
    coils: Coils = Coils()
    station: GroundStation
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _check_spin_limits(self) -> Self:
        low, high = self.limits.spin_min_rpm, self.limits.spin_max_rpm
        if low and high and low >= high:
            raise ValueError("limits.spin_min_rpm must be below limits.spin_max_rpm")
        return self


def profile_text(name_or_path: str | Path = "taiyo") -> str:
    """The TOML of a bundled profile or of a file."""
    bundled = {path.stem: path for path in (Path(__file__).parent / "bundled").glob("*.toml")}
    name = str(name_or_path)
    if name.lower() in bundled:
        return bundled[name.lower()].read_text(encoding="utf-8")
    if not Path(name).exists() or Path(name).is_dir():
        raise InputError(
            f"no profile {name!r}{suggestion(name, bundled)}: "
            f"give a TOML file or a bundled name ({', '.join(sorted(bundled))})"
        )
    data = Path(name).read_bytes()
    text = decode_text(data, f"profile {name}")
    # A code page can only be guessed, which does no harm in a comment but would garble a name.
    if not is_unicode(data):
        for number, line in enumerate(text.split("\n"), 1):
            if not line.partition("#")[0].isascii():
                raise InputError(f"profile {name}: line {number} is not UTF-8; save the file as UTF-8")
    return text


def parse_profile(text: str, what: str = "the profile") -> Profile:
    try:
        return Profile.model_validate(tomllib.loads(text.removeprefix("\ufeff")))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{what} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{what} is nested too deeply to be a profile") from None
    except ValidationError as error:
        raise InputError(f"{what}: {explain(error, Profile)}") from None


def load_profile(name_or_path: str | Path = "taiyo") -> Profile:
    return parse_profile(profile_text(name_or_path), f"profile {name_or_path}")
