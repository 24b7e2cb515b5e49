"""Wire formats: bytes in, events out. A profile names its spacecraft's under `[telemetry] format`."""

from collections.abc import Mapping
from pkgutil import resolve_name

from decoder.errors import InputError
from decoder.formats.base import Reader, WireFormat
from decoder.profile import Profile
from decoder.profile.base import suggestion
from decoder.profile.telemetry import TAPE

__all__ = ["FORMATS", "Reader", "WireFormat", "check_format", "format_for"]

# One line registers a format. Each is imported at first use, so its libraries cost the others nothing.
FORMATS = {
    TAPE: "decoder.formats.tape.wire:TapeFormat",
}


def format_for(profiles: Mapping[int, Profile], code: int | None) -> WireFormat:
    """The format of this spacecraft. With no code, or no profile for it, that is paper tape."""
    profile = None if code is None else profiles.get(code)
    name = profile.telemetry.format if profile else TAPE
    if name not in FORMATS:
        raise InputError(
            f"telemetry.format = {name!r:.40} is not a known format{suggestion(name, FORMATS)}: "
            f"give one of {', '.join(sorted(FORMATS))}"
        )
    wire_format: WireFormat = resolve_name(FORMATS[name])()
    return wire_format


def check_format(profile: Profile) -> None:
    """Raise InputError if the profile names an unknown format, or gives it options that it cannot use."""
    format_for({profile.code: profile}, profile.code).check(profile)
