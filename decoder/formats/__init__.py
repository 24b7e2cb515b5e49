"""Wire formats: bytes in, events out. A profile names its spacecraft's under `[telemetry] format`."""

from collections.abc import Mapping
from pkgutil import resolve_name

from decoder.errors import InputError
from decoder.formats import guessing
from decoder.formats.base import Reader, WireFormat
from decoder.gathering import Gathered
from decoder.parameters import catalogue_of
from decoder.profile import Profile
from decoder.profile.base import suggestion
from decoder.profile.telemetry import TAPE
from decoder.tables.cdf import is_cdf

__all__ = [
    "FORMATS", "TABLE", "Reader", "WireFormat", "check_format", "format_for", "format_named",
    "format_of_file", "read_file",
]  # fmt: skip

# One line registers a format. Each is imported at first use, so its libraries cost the others nothing.
FORMATS = {
    TAPE: "decoder.formats.tape.wire:TapeFormat",
    "blocks": "decoder.formats.framed.blocks:BlockFormat",
    "kiss": "decoder.formats.framed.kiss:KissFormat",
    "hex": "decoder.formats.framed.hexlines:HexFormat",
    "ccsds": "decoder.formats.framed.ccsds:PacketFormat",
}
# Any spacecraft's measurements may come as a table, so no profile names this one.
TABLE = "table"


def format_named(name: str) -> WireFormat:
    wire_format: WireFormat = resolve_name(
        "decoder.formats.table:TableFormat" if name == TABLE else FORMATS[name]
    )()
    wire_format.name = name
    return wire_format


def format_for(profiles: Mapping[int, Profile], code: int | None) -> WireFormat:
    """The format of this spacecraft. With no code, or no profile for it, that is paper tape."""
    profile = None if code is None else profiles.get(code)
    name = profile.telemetry.format if profile else TAPE
    if name not in FORMATS:
        raise InputError(
            f"telemetry.format = {name!r:.40} is not a known format{suggestion(name, FORMATS)}: "
            f"give one of {', '.join(sorted(FORMATS))}"
        )
    return format_named(name)


def format_of_file(
    data: bytes, profiles: Mapping[int, Profile], code: int | None, *, or_table: bool = False
) -> WireFormat:
    """Separate frames may be saved as hex lines, whatever carried them; and those of a TNC, as KISS."""
    wire = format_for(profiles, code)
    if code is None or code not in profiles:
        return wire
    if or_table and is_cdf(data):
        return format_named(TABLE)
    if not wire.framed and (not or_table or wire.recognises(data, profiles[code])):
        return wire
    seen = guessing.guess(data)
    if seen and wire.framed and (seen.format == "hex" or (seen.format, wire.name) == ("kiss", "hex")):
        return format_named(str(seen.format))
    if not or_table or (seen and seen.format not in (None, TABLE)):
        return wire
    surely_table = seen is guessing.TABLE and wire.name == "hex"
    return format_named(TABLE) if surely_table or not wire.recognises(data, profiles[code]) else wire


def read_file(
    wire: WireFormat,
    data: bytes,
    profiles: Mapping[int, Profile],
    code: int | None,
    *,
    every_fault: bool = False,
) -> Gathered:
    """Of a file that holds nothing in this format, the diagnosis says what it looks like instead."""
    found = wire.read_file(data, profiles, code, every_fault=every_fault)
    if not found.parts and (seen := guessing.guess(data)) and seen.format != wire.name:
        found.diagnosis = f"it looks like {seen.looks_like}, not {wire.description}: {seen.advice}"
    elif not found.parts and wire.framed and wire.name != TABLE and code is not None:
        whose = f"{wire.description}, it holds none of {profiles[code].name}'s frames"
        found.diagnosis = f"read as {whose}: {found.why_no_tape()}"
    return found


def check_format(profile: Profile) -> None:
    """Raise InputError if the profile names an unknown format, or gives it options that it cannot use."""
    wire = format_for({profile.code: profile}, profile.code)
    catalogue_of(profile)
    wire.check(profile)
