"""From a file's bytes to its measurements. `taiyo solve` and the station both read tables through this."""

from collections.abc import Callable

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.tables.measurements import Group, read_measurements_csv


def read_table(data: bytes, profile: Profile, warn: Callable[[str], None]) -> list[Group]:
    """The rows of each revolution, earliest first. `warn` hears what was ignored."""
    if not data.strip():
        raise InputError("the file is empty")
    return read_measurements_csv(data, warn)
