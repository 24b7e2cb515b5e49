"""`taiyo profile check`: whether a profile is sound, and what it makes of a sample."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from decoder.formats import format_for
from decoder.parameters import catalogue_of
from station.commands import values
from station.commands.decode import ROWS_SHOWN, read_checked, usable_profile
from station.terminal import JsonOption, print_json

profile = Typer(help="Work on a spacecraft's profile.", no_args_is_help=True)


@profile.command()
def check(
    file: Annotated[str, Argument(help="A TOML file, or a bundled profile's name.")],
    sample: Annotated[Path | None, Argument(help="A file of the spacecraft's frames.")] = None,
    as_json: JsonOption = False,
    everything: Annotated[bool, Option("--all", help="List every fault.")] = False,
) -> None:
    """Check a profile, and show each parameter's range in a sample. Nothing is stored."""
    craft = usable_profile(file)
    if sample and as_json:
        values.print_as_json(read_checked(sample, craft, None), craft)
        return
    catalogue, wire = catalogue_of(craft), format_for({craft.code: craft}, craft.code)
    names = [name for name in catalogue.shown if name in catalogue.in_frames]
    if as_json:
        print_json({"name": craft.name, "code": craft.code, "format": wire.name, "parameters": names})
        return
    print(f"The profile is sound: code {craft.code}, {wire.description}, {len(names)} parameters.")
    print(f"Measurements for the solver: {', '.join(catalogue.columns) or 'none, so it is only recorded'}.")
    if sample:
        values.print_summary(read_checked(sample, craft, None), craft, None if everything else ROWS_SHOWN)
