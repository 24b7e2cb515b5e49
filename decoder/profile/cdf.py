"""The profile's names for the variables in a mission's CDF files."""

from typing import Annotated

from pydantic import Field

from decoder.profile.base import Section

_Names = tuple[Annotated[str, Field(pattern=r"^[ -~]{1,256}$")], ...]


class CdfVariables(Section):
    """Of each list, the first that a file has is used, so that sister spacecraft can share a profile."""

    field: _Names = ()  # a three-axis magnetometer's samples
    position: _Names = ()
    velocity: _Names = ()
    frame: str = "J2000"  # of the position and the velocity
