"""A spacecraft profile: everything that differs from one spinner to the next, read from TOML."""

import json
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, field_serializer, model_validator

from decoder.errors import InputError
from decoder.profile.base import OptionalSection, Section, explain, suggestion
from decoder.profile.cdf import CdfVariables
from decoder.profile.control import Body, Coils, GroundStation
from decoder.profile.joint import JointFit
from decoder.profile.limits import Limits
from decoder.profile.parameters import MAX_PARAMETERS, Name, Parameter
from decoder.profile.sensors import Sensors
from decoder.profile.telemetry import MAX_XTCE_BYTES, TAPE, Telemetry
from decoder.text import decode_text, is_unicode
from decoder.toml import parse_toml


class Attached(Section):
    """The text of the files that a profile names. It is stored with it, since other hosts lack them."""

    xtce: str | None = None


class Profile(Section):
    name: str = Field(min_length=1)
    code: int = Field(ge=0, le=99)
    norad_id: int | None = Field(default=None, gt=0)
    object_id: str | None = None
    body: Body = Field(default_factory=Body.model_construct)
    telemetry: Telemetry = Telemetry()
    sensors: Sensors = Sensors()
    joint: JointFit = JointFit()
    coils: Coils = Coils()
    station: GroundStation = Field(default_factory=GroundStation.model_construct)
    limits: Limits = Limits()
    cdf: CdfVariables = CdfVariables()
    parameters: dict[Name, Parameter] = Field(default={}, max_length=MAX_PARAMETERS)
    attached: Attached = Field(default=Attached(), exclude=True, repr=False)

    def __hash__(self) -> int:
        return hash((self.name, self.code))

    @field_serializer("body", "station")
    def _null_if_absent(self, section: OptionalSection) -> dict[str, object] | None:
        return section.model_dump() if section.given else None

    @model_validator(mode="before")
    @classmethod
    def _absent_if_null(cls, keys: object) -> object:
        if not isinstance(keys, dict):
            return keys
        return {key: value for key, value in keys.items() if value is not None}

    @model_validator(mode="after")
    def _check_spin_limits(self) -> Self:
        low, high = self.limits.spin_min_rpm, self.limits.spin_max_rpm
        if low and high and low >= high:
            raise ValueError("limits.spin_min_rpm must be below limits.spin_max_rpm")
        return self


def profile_text(name_or_path: str | Path = "taiyo") -> str:
    """The TOML of a bundled profile or of a file, with any XTCE file that it names attached."""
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
    return text + _attachment(text, Path(name).parent)


def _attachment(text: str, folder: Path) -> str:
    try:
        keys = parse_toml(text, "the profile")
        xtce = keys["telemetry"]["xtce"]
    except (InputError, KeyError, TypeError):
        return ""  # `parse_profile` says what is wrong, if anything is
    if not (xtce and isinstance(xtce, str)) or "attached" in keys:
        return ""
    # A string of JSON is one of TOML too, but for this one character.
    quoted = json.dumps(xtce_text(folder / xtce), ensure_ascii=False).replace("\x7f", "\\u007f")
    return f"\n[attached]\nxtce = {quoted}\n"


def xtce_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"there is no XTCE file {path}")
    if path.stat().st_size > MAX_XTCE_BYTES:
        raise InputError(f"{path}: an XTCE file may hold at most {MAX_XTCE_BYTES // 2**20} MiB")
    return decode_text(path.read_bytes(), f"the XTCE file {path}")


def with_xtce(profile: Profile | None, path: Path) -> Profile:
    """The profile with this XTCE file in place of its own. With none, one for packets end to end."""
    if profile is None:
        profile = Profile(name=path.stem or "packets", code=0, telemetry=Telemetry(format="ccsds"))
    if profile.telemetry.format == TAPE:
        raise InputError(f"{profile.name} sends paper tape, which an XTCE file cannot define")
    telemetry = profile.telemetry.model_copy(update={"xtce": path.name})
    return profile.model_copy(update={"telemetry": telemetry, "attached": Attached(xtce=xtce_text(path))})


def parse_profile(text: str, what: str = "the profile") -> Profile:
    try:
        return Profile.model_validate(parse_toml(text.removeprefix("\ufeff"), what))
    except ValidationError as error:
        raise InputError(f"{what}: {explain(error, Profile)}") from None


def load_profile(name_or_path: str | Path = "taiyo") -> Profile:
    return parse_profile(profile_text(name_or_path), f"profile {name_or_path}")
